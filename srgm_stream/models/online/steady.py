"""Has the MTBF been shown to meet its target? A verdict that is harder to gain than to keep.

It is gained when the odds from `rate_filter` are as high as a demonstration test with no failure
leaves them (three target MTBFs at 95% confidence). It is kept until a failure takes their logarithm
below a third of that. To gain it under the strict rule, the e-process of `strict` must also reach
1/(1 - confidence). See docs/signals.md.

>>> model, rule = Steady(), Rule(target_mtbf=1.0)
>>> round(model.quiet_needed(rule), 2)
3.0
>>> model.update(Observations.from_gaps([4.0, 1.0]))
>>> model.standing(rule, quiet=0.0).ready
True
>>> model.update(Observations.from_gaps([0.01] * 3))
>>> model.standing(rule, quiet=1.0).ready
False
"""

import copy
import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online import rate_filter, strict
from srgm_stream.models.online.base import Observations, State
from srgm_stream.models.online.burstiness import RunningBurstiness
from srgm_stream.models.online.recent import Recent

Flags = NDArray[np.bool_]

_MEMORY, _ANCHOR = 512, 128
"""The rule starts from the last multiple of `_ANCHOR` entries that is `_MEMORY` or more back.

So a backlog of any size costs one bounded pass, and the result still depends on the events alone.
"""
_KEEP = 1 / 3
_LONGEST = 1e18
"""In target MTBFs. A longer gap says no more, and could overflow."""
_NEWTON_STEPS = 100


class Rule(NamedTuple):
    target_mtbf: float
    confidence: float = 0.95
    strict: bool = False


class Standing(NamedTuple):
    """A verdict, and the figures that decided it."""

    ready: bool
    chance: float
    """That the MTBF is above the target."""
    chance_to_gain: float
    chance_to_keep: float
    log_evidence: float | None
    """Of the strict rule, if it is in force."""


class Paths:
    """The rule's state just after an entry, in each of several campaigns or simulated futures.

    The first axis of its arrays runs over the paths. They are replaced and never changed in place,
    so a shallow copy is independent.
    """

    def __init__(self, rule: Rule, entries: int = 0) -> None:
        self.rule = rule
        self.entries = entries
        self.ready: Flags = np.zeros(1, dtype=np.bool_)
        self._weights = rate_filter.START[None]
        self._evidence = strict.start(entries)[None]
        self._burstiness = RunningBurstiness.start(entries)

    def keep(self, paths: Flags | NDArray[np.intp]) -> Self:
        """Keep the paths with this mask, or these indices, which may repeat."""
        self.ready, self._weights = self.ready[paths], self._weights[paths]
        self._evidence, self._burstiness = self._evidence[paths], self._burstiness.of(paths)
        return self

    def step(self, gaps: Floats, counts: Floats | None = None) -> Floats:
        """One more entry on each path. A count above 1 is a counted period as long as its gap.

        Returns the time into the gap from which the path is ready, or infinity.
        """
        counts = np.ones_like(gaps) if counts is None else counts
        waits = self.advance(gaps[None], counts[None], np.where(counts > 1, gaps, 0.0)[None])
        wait: Floats = waits[0]
        return wait

    def advance(self, gaps: Floats, counts: Floats, widths: Floats, exact: bool = True) -> Floats:
        """Take in entries, a row each with a column for each path, as in `Observations`.

        Returns the time into each gap from which the path is ready, or infinity. Unless `exact`,
        that is rounded up to the gap's end, which is quicker. Failure-free time only raises the
        odds, so they need only be tested on each side of an entry, whenever anyone looks.
        """
        target = self.rule.target_mtbf
        gaps, widths = (np.minimum(each, _LONGEST * target) / target for each in (gaps, widths))
        self._burstiness, quiet_phi, phi, spans = self._burstiness.after(gaps, counts, widths)
        priors, posteriors = rate_filter.run(self._weights, self.entries, gaps, counts, spans, phi)
        self._weights = posteriors[-1] @ rate_filter.TRANSITION
        evidence = self._gather_evidence(gaps / phi, counts / phi)
        self.entries += len(gaps)

        quiet = np.maximum(gaps - widths, 0.0) / quiet_phi
        before = self._margin(priors, evidence[:-1], quiet)[0] >= 0.0
        odds = rate_filter.log_odds(posteriors)[0]
        gain, keep = _thresholds(self.rule.confidence)
        after = odds >= gain
        if self.rule.strict:
            after &= self._strict_margin(evidence[1:], np.zeros_like(gaps))[0] >= 0.0
        ready = _latched(self.ready, before | after, odds < keep)
        self.ready = ready[-1].copy()

        waits = np.where(ready[:-1], 0.0, np.where(before | after, gaps, np.inf))
        if exact and (gained := before & ~ready[:-1]).any():
            waits[gained] = self._solve(priors[gained], evidence[:-1][gained]) * quiet_phi[gained]
        return waits * target

    def quiet_needed(self) -> Floats:
        """The failure-free time after the last entry from which each path is ready."""
        waits, waiting = np.zeros(self.ready.size), ~self.ready
        if waiting.any():
            waits[waiting] = self._solve(self._weights[waiting], self._evidence[waiting])
        # A little more, so that rounding cannot leave the odds just short.
        return waits * self._burstiness.phi() * self.rule.target_mtbf * (1 + 1e-12)

    def standing(self, quiet: float) -> Standing:
        """Of the first path, after so much failure-free time."""
        target = self.rule.target_mtbf
        tempered = min(quiet / target, _LONGEST) / self._burstiness.phi()
        odds = float(rate_filter.log_odds(self._weights, tempered)[0][0])
        gain, keep = _thresholds(self.rule.confidence)
        gained, evidence = odds >= gain, None
        if self.rule.strict:
            evidence = float(strict.log_evidence(self._evidence, tempered)[0][0])
            gained = gained and evidence >= -math.log1p(-self.rule.confidence)
        chance, to_gain, to_keep = expit([odds, gain, keep]).tolist()
        return Standing(gained or bool(self.ready[0]), chance, to_gain, to_keep, evidence)

    def _gather_evidence(self, times: Floats, failures: Floats) -> Floats:
        """The strict rule's terms before each entry, and last after them all."""
        terms = np.repeat(self._evidence[None], len(times) + 1, axis=0)
        if self.rule.strict:
            for index, logs in enumerate(strict.log_ratios(times, failures), 1):
                added = strict.start(self.entries + index)
                terms[index] = np.logaddexp(terms[index - 1] + logs, added)
            self._evidence = terms[-1].copy()
        return terms

    def _margin(self, weights: Floats, evidence: Floats, quiet: Floats) -> tuple[Floats, Floats]:
        """By how much readiness is gained after `quiet`, if not negative, and the slope of that."""
        odds, slope = rate_filter.log_odds(weights, quiet)
        margin = odds - _thresholds(self.rule.confidence)[0]
        if not self.rule.strict:
            return margin, slope
        other, other_slope = self._strict_margin(evidence, quiet)
        return np.minimum(margin, other), np.where(margin < other, slope, other_slope)

    def _strict_margin(self, evidence: Floats, quiet: Floats) -> tuple[Floats, Floats]:
        total, slope = strict.log_evidence(evidence, quiet)
        return total + math.log1p(-self.rule.confidence), slope

    def _solve(self, weights: Floats, evidence: Floats) -> Floats:
        """The least quiet with no negative margin, by Newton's method inside a bracket."""
        quiet: Floats = np.zeros(len(weights))
        low, high = quiet, np.full(len(weights), np.inf)
        for _ in range(_NEWTON_STEPS):
            margin, slope = self._margin(weights, evidence, quiet)
            low, high = np.where(margin < 0.0, quiet, low), np.where(margin < 0.0, high, quiet)
            previous, quiet = quiet, quiet - margin / slope
            quiet = np.where((low <= quiet) & (quiet <= high), quiet, (low + high) / 2)
            if (np.abs(quiet - previous) <= 1e-8 * quiet).all():
                break
        return quiet


def first_entry(entries: int) -> int:
    """How many of a campaign's entries lie before those that the rule is taken through."""
    return max(entries - _MEMORY, 0) // _ANCHOR * _ANCHOR


@lru_cache(maxsize=64)
def _thresholds(confidence: float) -> tuple[float, float]:
    """The log odds at which readiness is gained, and below which it is lost."""
    demonstration = -math.log1p(-confidence) * (1 - 2e-12)
    gain = float(rate_filter.log_odds(rate_filter.START, np.array(demonstration))[0])
    return gain, _KEEP * gain


def _latched(first: Flags, gains: Flags, losses: Flags) -> Flags:
    """The state before each row, and after the last. Within a row, a loss follows a gain."""
    rows = np.arange(1, len(gains) + 1)[:, None]
    last_gain = np.maximum.accumulate(np.where(gains, rows, first - 1))
    last_loss = np.maximum.accumulate(np.where(losses, rows, -1))
    return np.concatenate((first[None], last_gain > last_loss))


class _Progress(NamedTuple):
    """How far one rule has been taken through the entries."""

    anchor: int
    earlier: Paths
    newest_count: float
    """A simultaneous failure may yet raise it, and the rule then goes on from `earlier`."""
    present: Paths


class Steady:
    """Keeps the latest entries, and takes a rule through them only when it is asked."""

    def __init__(self, wanted: bool = True) -> None:
        """A model that is not `wanted` keeps nothing, and must not be asked."""
        self._wanted = wanted
        self._recent = Recent(_MEMORY + _ANCHOR)
        self._progress: dict[Rule, _Progress] = {}
        self._quiet_needed: dict[Rule, tuple[Paths, float]] = {}

    def update(self, observations: Observations) -> None:
        if self._wanted and observations.gaps.size:
            self._recent.update(observations)

    def standing(self, rule: Rule, quiet: float) -> Standing:
        """The verdict after `quiet` failure-free test time since the last failure."""
        return self._present(rule).standing(quiet)

    def quiet_needed(self, rule: Rule) -> float:
        """The failure-free test time since the last failure from which the verdict is ready."""
        paths = self._present(rule)
        if (known := self._quiet_needed.get(rule)) is None or known[0] is not paths:
            known = self._quiet_needed[rule] = paths, float(paths.quiet_needed()[0])
        return known[1]

    def branch(self, rule: Rule, paths: int) -> Paths:
        """So many copies of the state at the last failure, to take through possible futures."""
        return copy.copy(self._present(rule)).keep(np.zeros(paths, dtype=np.intp))

    def state(self) -> State:
        return self._recent.state()

    def restore(self, state: State) -> None:
        self._recent.restore(state)
        self._progress = {}

    def _present(self, rule: Rule) -> Paths:
        entries, rows = self._recent.entries, self._recent.rows()
        if not entries:
            return Paths(rule)
        anchor = first_entry(entries)
        known = self._progress.get(rule)
        if known is None or known.anchor != anchor:
            earlier = Paths(rule, anchor)
        elif rows[1, entries - known.present.entries] != known.newest_count:
            earlier = _advanced(known.earlier, rows[:, 1 : entries - known.earlier.entries])
        elif known.present.entries < entries:
            earlier = known.present
        else:
            return known.present
        present = _advanced(earlier, rows[:, : entries - earlier.entries])
        self._progress[rule] = _Progress(anchor, earlier, float(rows[1, 0]), present)
        return present


def _advanced(paths: Paths, rows: Floats) -> Paths:
    """A copy, after entries that are given newest first."""
    if rows.size:
        gaps, counts, widths = rows[:, ::-1, None]
        paths = copy.copy(paths)
        paths.advance(gaps, counts, widths, exact=False)
    return paths

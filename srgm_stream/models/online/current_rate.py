"""What MTBF do the latest failures show? The estimate, and its lower bound.

Failures and test time are discounted by each later failure, and the bound is the chi-squared
bound of a demonstration test on what remains. Bursty failures carry less information, which
widens it. When the latest failures contradict the past, they alone count. See docs/signals.md.

>>> rate = CurrentRate()
>>> round(rate.mtbf_lower(quiet=3.0, confidence=0.95), 2)
1.0
>>> rate.update(Observations.from_gaps([10.0]))
>>> round(rate.mtbf_lower(quiet=0.0, confidence=0.95), 2)
2.11
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.base import Observations, State
from srgm_stream.models.online.recent import (
    COARSE_CLOCK,
    WINDOWS,
    Recent,
    deviances,
    dispersion,
    spans,
)

_DISCOUNT = 0.93
"""The weight that the past keeps at each independent failure."""
_SURPRISE = 5e-4
"""Latest failures as unlikely as this at the discounted rate set the past aside."""
_FEWEST = 2
"""Failures, after the one that opens it, in the shortest window that can do so."""
_PRIOR_PAIRS = 2.0
_PRIOR_DEVIANCE = 2.0


class _Sample(NamedTuple):
    """Test time and failures from which to bound the MTBF."""

    time: float
    failures: float
    until: float = math.inf
    """The failure-free time after which it no longer applies."""


class CurrentRate:
    """The current MTBF and its lower bound."""

    def __init__(self) -> None:
        self._recent = Recent()
        self._clear_cache()

    def update(self, observations: Observations) -> None:
        if observations.gaps.size:
            self._recent.update(observations)
            self._clear_cache()

    def mtbf(self, quiet: float = 0.0) -> float | None:
        """The point estimate. None until there are both failures and test time."""
        estimates = (
            (time + quiet) / failures
            for time, failures, until in self._weighed()[1]
            if failures and quiet < until
        )
        return min(estimates, default=None) or None

    def mtbf_lower(self, quiet: float, confidence: float) -> float:
        """The one-sided lower bound, which never falls as `quiet` grows."""
        return min(
            (time + quiet) / most for time, most, until in self._at(confidence) if quiet < until
        )

    def burstiness(self) -> float:
        """How many of the latest failures carry the information of one independent failure."""
        return self._weighed()[0]

    def latest(self, entries: int) -> Floats:
        """Gaps, counts and widths of the latest entries, simultaneous failures merged."""
        return self._recent.rows()[:, :entries]

    def state(self) -> State:
        return self._recent.state()

    def restore(self, state: State) -> None:
        self._recent.restore(state)
        self._clear_cache()

    def _clear_cache(self) -> None:
        self._samples: tuple[float, list[_Sample]] | None = None
        self._bounded: tuple[float, list[_Sample]] | None = None

    def _weighed(self) -> tuple[float, list[_Sample]]:
        if self._samples is None:
            phi = _burstiness(self._recent.rows(time_zero=False))
            self._samples = phi, _weigh(self._recent.rows(), phi)
        return self._samples

    def _at(self, confidence: float) -> list[_Sample]:
        """The samples, with their failures raised to their upper confidence limit."""
        if self._bounded is None or self._bounded[0] != confidence:
            phi, samples = self._weighed()
            limits = [
                _Sample(time, phi * float(gammaincinv(failures / phi + 1.0, confidence)), until)
                for time, failures, until in samples
            ]
            self._bounded = confidence, limits
        return self._bounded[1]


def _burstiness(rows: Floats) -> float:
    """φ from the rises in the rate alone, so that fast growth is not mistaken for noise."""
    gaps, counts = rows[0], rows[1]
    if gaps.size < 3:
        return 1.0
    deviance, change = deviances(gaps, counts)
    count = float(counts.sum()) / counts.size
    # The margin keeps rounding, and so the unit of time, from deciding between equal gaps.
    rises = deviance[change < -1e-9]
    return max(1.0, dispersion(rises, count, _PRIOR_DEVIANCE, _PRIOR_PAIRS))


def _weigh(rows: Floats, phi: float) -> list[_Sample]:
    """The discounted history, then each window of the latest failures that contradicts it."""
    gaps, counts, widths = rows[0], rows[1], rows[2]
    if not gaps.size:
        return [_Sample(0.0, 0.0)]
    log_discount = math.log(_DISCOUNT) / phi
    step = -math.expm1(log_discount)
    totals = rows[:2].cumsum(axis=1)
    later = totals[1] - 1.0
    opening = np.exp(log_discount * later)
    all_failures = float(totals[1, -1])
    failures = -math.expm1(log_discount * all_failures) / step
    time, recent_time = float(opening @ gaps), totals[0] - gaps
    if all_failures > gaps.size:
        coarse = np.count_nonzero((counts > 1.0) & (widths == 0.0)) >= COARSE_CLOCK
        inside = spans(rows, gaps[gaps > 0.0].min() if coarse else 0.0)
        others = counts - 1.0
        weights = np.exp(log_discount * (later - others)) * -np.expm1(log_discount * others) / step
        time = float(opening @ (gaps - inside) + weights @ (inside / np.maximum(others, 1.0)))
        recent_time += inside

    samples = [_Sample(time, failures)]
    if mtbf := time / (failures + phi):
        starts = WINDOWS[: WINDOWS.searchsorted(gaps.size)]
        times, sizes = np.minimum(recent_time[starts], time), later[starts]
        chances = gammainc(sizes / phi, times / (mtbf * phi))
        for span, size, chance in zip(
            times.tolist(), sizes.tolist(), chances.tolist(), strict=True
        ):
            # A window longer than the discounted time is the past, not the latest.
            if chance < _SURPRISE and size >= _FEWEST and span < time:
                until = mtbf * phi * float(gammaincinv(size / phi, _SURPRISE)) - span
                samples.append(_Sample(span, size, until))
    return samples

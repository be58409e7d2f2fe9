"""Is reliability growing or decaying? θ is the recent MTBF over the earlier MTBF.

Several windows of the latest failures are each compared with the 60 entries before them by an F
test, whose degrees of freedom are divided by the burstiness of the campaign. The level of each
test is small enough to look after every event. See docs/signals.md.

>>> trend = Trend()
>>> trend.update(Observations.from_gaps([3600.0] * 50 + [360.0] * 10))
>>> estimate = trend.estimate(quiet=0.0)
>>> estimate.decay, round(estimate.theta, 2)
(True, 0.1)
>>> trend.estimate(quiet=36_000.0).decay
False
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from scipy.special import betainc, betaincinv

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.base import Observations, State
from srgm_stream.models.online.onset import Onset, find_onset
from srgm_stream.models.online.recent import KEPT, WINDOWS, Recent, deviances, dispersion, spans

_LEVEL = 2.5e-4
"""Of each one-sided test, and of each end of the interval."""
_LOOKS = 100
"""Beyond so many entries the level falls in proportion, so false alarms thin out with age."""
_FEWEST = 5
"""Failures in the shortest window that can signal."""
_SHOWN = 20
"""Without decay, θ is that of the first window with this many failures, or half of all."""
_EARLIER = KEPT - 1 - int(WINDOWS[-1])
_PRIOR_PAIRS = 4.0
_PRIOR_DEVIANCE = 3.0
_PRIOR_VARIATION = 0.25
"""Until a campaign shows otherwise, it is bursty, and its rate varies so much between periods."""
_SMALL_SAMPLE = 6.0
"""φ is raised by this over the number of entries, as Student's t widens a normal interval."""

_AGES = np.arange(KEPT) - WINDOWS[:, None]
_SIDES = np.concatenate((_AGES < 0, (_AGES > 0) & (_AGES <= _EARLIER))).T.astype(np.float64)
"""Which whole entries (rows) lie after the start of each window, then which lie before it."""


class TrendEstimate(msgspec.Struct, frozen=True):
    theta: float | None = None
    """Recent MTBF over earlier MTBF."""
    theta_lower: float | None = None
    theta_upper: float | None = None
    decay: bool = False
    """True exactly when `theta_upper` is below 1."""
    laplace: float | None = None
    """Over the whole campaign: standard normal at a constant rate, negative under growth."""
    onset: Onset | None = None
    """Where a decay began. `Trend.estimate` leaves it unset, since it knows nothing of builds."""


class _Comparison(NamedTuple):
    """θ is (time + quiet)/expected, and its interval θ·lower to θ·upper."""

    time: float
    expected: float
    lower: float
    upper: float


class Trend:
    """The unit-free θ, the decay signal and the Laplace statistic."""

    def __init__(self) -> None:
        self._recent = Recent()
        self._laplace = _Laplace()
        self._comparisons: list[_Comparison] | None = None

    def update(self, observations: Observations) -> None:
        if observations.gaps.size:
            self._recent.update(observations)
            self._laplace.update(observations)
            self._comparisons = None

    def estimate(self, quiet: float = 0.0) -> TrendEstimate:
        """The trend after `quiet` further failure-free test time."""
        if self._comparisons is None:
            level = _LEVEL * _LOOKS / max(self._recent.entries, _LOOKS)
            self._comparisons = _compare(self._recent.rows(time_zero=False), level)
        laplace = self._laplace.statistic(quiet)
        if not self._comparisons:
            return TrendEstimate(laplace=laplace)
        shown, lowest = self._comparisons[0], 1.0
        for comparison in self._comparisons:
            upper = (comparison.time + quiet) / comparison.expected * comparison.upper
            if upper < lowest:
                shown, lowest = comparison, upper
        theta = (shown.time + quiet) / shown.expected
        upper = theta * shown.upper
        if not math.isfinite(upper):
            return TrendEstimate(laplace=laplace)
        return TrendEstimate(theta, theta * shown.lower, upper, lowest < 1.0, laplace)

    def onset(
        self, failures: int, last_failure_time: float, builds: Sequence[tuple[str, float]] = ()
    ) -> Onset | None:
        """Where the rate most likely rose, supposing that it did. See `find_onset`."""
        return find_onset(self._recent.rows(time_zero=False), failures, last_failure_time, builds)

    def state(self) -> State:
        return {"recent": self._recent.state(), "laplace": msgspec.to_builtins(self._laplace)}

    def restore(self, state: State) -> None:
        self._recent.restore(state["recent"])
        self._laplace = _Laplace(**state["laplace"])
        self._comparisons = None


def _compare(rows: Floats, level: float) -> list[_Comparison]:
    """The window shown when there is no decay, then every window that is significant."""
    size = rows.shape[1]
    gaps, counts = rows[0], rows[1]
    failures = float(counts.sum())
    if failures <= _FEWEST:
        return []
    starts = WINDOWS[: WINDOWS.searchsorted(size)]
    sums = rows[:2] @ _SIDES[:size]
    after, before = sums[:, : starts.size], sums[:, WINDOWS.size : WINDOWS.size + starts.size]
    # A tie may only mean a coarse clock, whose tick is at most the shortest gap.
    inside = spans(rows.take(starts, axis=1), gaps.min())
    time, recent = after[0] + inside, after[1] + (counts[starts] - 1.0)
    earlier_time, earlier = before[0] + (gaps[starts] - inside), before[1] + 1.0

    phi = _burstiness(gaps, counts)
    a, b = recent / phi, earlier / phi
    chances = betainc(a, b, time / (time + earlier_time)).tolist()
    sizes = recent.tolist()
    usable = [i for i, n in enumerate(sizes) if n >= _FEWEST]
    if not usable:
        return []
    enough = min(_SHOWN, failures // 2)
    shown = next((i for i in usable if sizes[i] >= enough), usable[-1])

    def comparison(i: int) -> _Comparison:
        # The window's share of the time is Beta(a, b) when θ is 1.
        low = max(float(betaincinv(a[i], b[i], level)), 1e-100)
        high = max(float(betaincinv(b[i], a[i], level)), 1e-100)
        odds = sizes[i] / float(earlier[i])
        expected = odds * float(earlier_time[i])
        lower, upper = odds * high / max(1.0 - high, 1e-16), odds * (1.0 - low) / low
        return _Comparison(float(time[i]), expected, min(lower, 1.0), max(upper, 1.0))

    return [comparison(shown), *(comparison(i) for i in usable if chances[i] < level)]


def _burstiness(gaps: Floats, counts: Floats) -> float:
    size = counts.size
    count = float(np.minimum(counts[1:], counts[:-1]).sum()) / (size - 1) if size > 1 else 1.0
    prior = _PRIOR_DEVIANCE + _PRIOR_VARIATION**2 * (count - 1.0)
    phi = dispersion(deviances(gaps, counts)[0], count, prior, _PRIOR_PAIRS)
    # Large counts rest on the estimate of φ alone, so their margin is up to three times as wide.
    margin = _SMALL_SAMPLE * (3.0 - 2.0 * math.pow(count, -0.25))
    return max(1.0, phi * (1.0 + margin / (size + _PRIOR_PAIRS)))


class _Laplace(msgspec.Struct):
    """Running sums for the Laplace test. Failures at time zero give no gap and are left out."""

    time: float = 0.0
    failures: float = 0.0
    moment: float = 0.0
    """The sum of the failures' times, counted ones at the middle of their period."""
    grouping: float = 0.0
    """Σ gap·width², for the variance that counting in periods removes."""
    width: float = 0.0
    """Of the last entry."""

    def update(self, observations: Observations) -> None:
        columns = (observations.gaps, observations.counts, observations.widths)
        time, failures, moment, grouping = self.time, self.failures, self.moment, self.grouping
        for gap, count, width in zip(*(column.tolist() for column in columns), strict=True):
            time += gap
            if time:
                failures += count
                moment += count * (time - 0.5 * width)
                grouping += gap * width * width
        self.time, self.failures, self.moment, self.grouping = time, failures, moment, grouping
        self.width = width

    def statistic(self, quiet: float) -> float | None:
        end, failures, moment = self.time + quiet, self.failures, self.moment
        if not quiet and not self.width:
            # The failure that ends the observation is at the end by construction.
            failures, moment = failures - 1.0, moment - end
        if failures < 1.0:
            return None
        variance = 1.0 - (self.grouping + quiet * self.width**2) / end / end / end
        if variance < 1e-9:
            return None
        return (moment / failures / end - 0.5) * math.sqrt(12.0 * failures / variance)

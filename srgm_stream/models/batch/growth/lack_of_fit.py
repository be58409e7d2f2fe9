"""Does any growth curve follow the history, and if none does, what does it look like?

Weights only rank the curves against each other, so the best of them may still miss by far. The
history is cut into cells, and the curves' Poisson deviance is held against that of two rivals: a
trend with one step in it, and growth that levels off. Failing those, Kolmogorov's distance catches
histories that change course more than once. Every test allows for bursts, and none speaks unless
each curve also misses the cumulative failures by a twentieth of them.

>>> history = History.from_gaps([10] * 40 + [1] * 40)
>>> found = lack_of_fit(history, [lambda times: times * 80 / 440])
>>> found.step_time, round(found.rate_ratio)
(400.0, 10)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtrc, xlogy

from srgm_stream.durations import format_duration
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import LackOfFit
from srgm_stream.models.batch.history import History

Curve = Callable[[Floats], Floats]
"""Fitted cumulative failures at test times."""

_LEAST_FAILURES = 15
_MOST_CELLS = 96
_MOST_BUILDS = 50
_COARSE_CELLS = 12
_VISIBLE_MISS = 0.05
_LEAST_STEP = 2.0
# Each limit is passed by under 1% of histories that do follow a curve.
_STEP_GAIN = 10.0
_STEP_GAIN_AT_ONE_BUILD = 6.0
_LEVELLING_GAIN = 4.5
_KOLMOGOROV = 1.05

_SLOPES = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6])[:, None]
_POWERS = np.array([0.3, 0.45, 0.6, 0.8, 1.3])[:, None]
_FADES = np.geomspace(3, 300, 12)[:, None]
_EARLY_SHARES = np.linspace(0.05, 0.95, 19)[:, None, None]
_NO_FIT = "No model fits this history: "


@dataclass(frozen=True, slots=True)
class _Cells:
    """Stretches of test time with about equal failures. A build's start is always an edge."""

    edges: Floats
    counts: Floats
    builds: dict[int, str]
    """By the number of the cell that it opens."""

    @classmethod
    def of(cls, history: History) -> Self:
        seen = np.append(0.0, np.cumsum(history.counts))
        shares = np.arange(1, _MOST_CELLS + 1) / _MOST_CELLS
        rows = np.searchsorted(seen[1:], shares * seen[-1])
        starts = history.ends - history.widths
        builds = {}
        for name, began in history.builds[-_MOST_BUILDS:]:
            row = min(int(np.searchsorted(history.ends, began)), len(starts) - 1)
            splits_a_period = starts[row] < began < history.ends[row]
            if 0 < began < history.total_time and not splits_a_period:
                builds[began] = name
        opened = starts[rows][history.widths[rows] > 0]
        edges = np.sort([0, *history.ends[rows], *opened, *builds, history.total_time])
        # Edges that only rounding tells apart are one, the later.
        edges = edges[np.append(np.diff(edges) > 1e-12 * edges[1:], True)]
        counts = np.diff(seen[np.searchsorted(history.ends, edges, side="right")])
        return cls(edges, counts, {int(edges.searchsorted(at)): n for at, n in builds.items()})

    def expected(self, cumulative: Floats) -> Floats:
        """From curves at the edges, one a row, to each cell's part of all the failures."""
        rises = np.fmax(np.diff(cumulative), 0)
        shares: Floats = np.fmax(rises / rises.sum(axis=-1, keepdims=True), 1e-100)
        return shares * float(self.counts.sum())

    def deviance(self, expected: Floats) -> Floats:
        own = xlogy(self.counts, self.counts).sum()
        return 2 * (own - np.log(expected) @ self.counts)  # type: ignore[no-any-return]

    def noise(self, expected: Floats) -> float:
        """How many times noisier than Poisson the failures are, from one cell to the next."""
        means = (self.counts[1:] + self.counts[:-1]) / (expected[1:] + expected[:-1])
        pairs = sum(
            xlogy(self.counts[side], self.counts[side] / np.fmax(means * expected[side], 1e-200))
            for side in (slice(1, None), slice(-1))
        )
        return max(1.0, 2 * float(np.sum(pairs)) / (len(means) + 1) / 1.2)

    def slow_noise(self, expected: Floats, size: int) -> float:
        """The same about a curve of `size` parameters, over long stretches. 1 if by chance."""
        stretch = np.cumsum(expected) - expected / 2
        stretch = (stretch * _COARSE_CELLS / self.counts.sum()).astype(int)
        observed, fitted = np.bincount(stretch, self.counts), np.bincount(stretch, expected)
        freedom = np.count_nonzero(fitted) - size
        deviance = 2 * xlogy(observed, observed / np.fmax(fitted, 1e-200)).sum()
        return (
            float(deviance / freedom) if freedom > 1 and chdtrc(freedom, deviance) < 0.05 else 1.0
        )


class _Rival(NamedTuple):
    expected: Floats
    needed_gain: float
    """By how much its deviance must be below every curve's, in units of the noise."""
    finding: LackOfFit


def lack_of_fit(history: History, curves: Sequence[Curve]) -> LackOfFit | None:
    """None if one of `curves` fits, or there are too few failures to tell."""
    failures = float(history.counts.sum())
    if not curves or failures < _LEAST_FAILURES:
        return None
    cells = _Cells.of(history)
    if len(cells.counts) < 5:
        return None
    fitted = cells.expected(np.array([np.append(0, curve(cells.edges[1:])) for curve in curves]))
    misses = np.abs(np.cumsum(fitted - cells.counts, axis=1)).max(axis=1) / failures
    if misses.min() < _VISIBLE_MISS:
        return None
    best = fitted[cells.deviance(fitted).argmin()]

    def excess(rival: _Rival) -> float:
        noise = max(cells.noise(rival.expected), cells.slow_noise(rival.expected, 3))
        gain = cells.deviance(best) - cells.deviance(rival.expected)
        return float(gain) / noise - rival.needed_gain

    rivals = [rival for rival in (_step(cells, best), _levelling(cells)) if rival]
    if excess(rival := max(rivals, key=excess)) > 0:
        return rival.finding
    if misses.min() * math.sqrt(failures / cells.noise(best)) > _KOLMOGOROV:
        return LackOfFit(
            f"{_NO_FIT}the failure rate changes course more than once, and the nearest curve "
            f"misses by {misses.min():.0%} of the failures."
        )
    return None


def burstiness(history: History, curve: Curve) -> float:
    """How many times noisier than a Poisson process the failures are about a curve, at least 1."""
    cells = _Cells.of(history)
    return cells.noise(cells.expected(np.append(0, curve(cells.edges[1:]))))


def _step(cells: _Cells, best: Floats) -> _Rival | None:
    """The likeliest trend times one step, at an edge of the cells."""
    times, total = cells.edges / cells.edges[-1], cells.counts.sum()
    shapes = [times, -np.expm1(-_SLOPES * times), np.expm1(_SLOPES[:4] * times), times**_POWERS]
    trends = np.vstack([cells.expected(np.vstack(shapes)), best])
    seen, before = np.cumsum(cells.counts)[:-1], np.cumsum(trends, axis=1)[:, :-1]
    after = np.cumsum(trends[:, ::-1], axis=1)[:, -2::-1]
    early, late = seen / before, (total - seen) / after
    deviances = cells.deviance(trends)[:, None] - 2 * (
        xlogy(seen, early) + xlogy(total - seen, late)
    )
    deviances[1:] += 2  # A trend is one parameter more than a constant rate.
    deviances[(late < _LEAST_STEP * early) & (early < _LEAST_STEP * late)] = np.inf

    # A step at the start of a build is one of few places to look, so it needs less evidence.
    needed = np.full(len(seen), _STEP_GAIN)
    opened = [cell - 1 for cell in cells.builds if 0 < cell <= len(seen)]
    if opened:
        needed[opened] = min(_STEP_GAIN_AT_ONE_BUILD + 2 * math.log(len(opened)), _STEP_GAIN - 2)
    trend, cut = np.unravel_index((deviances + needed).argmin(), deviances.shape)
    if not np.isfinite(deviances[trend, cut]):
        return None
    factors = np.where(np.arange(len(cells.counts)) <= cut, early[trend, cut], late[trend, cut])
    ratio = float(late[trend, cut] / early[trend, cut]) if seen[cut] else math.inf
    finding = _step_finding(float(cells.edges[cut + 1]), ratio, cells.builds.get(int(cut) + 1))
    return _Rival(np.fmax(trends[trend] * factors, 1e-100), float(needed[cut]), finding)


def _step_finding(time: float, ratio: float, build: str | None) -> LackOfFit:
    if ratio in (0, math.inf):
        change = f"failures {'began' if ratio else 'stopped'} abruptly"
    else:
        size = float(f"{max(ratio, 1 / ratio):.2g}")
        verb = "rose" if ratio > 1 else "fell"
        change = f"the failure rate {verb} about {size:,g}-fold in one step"
    place = f" at build {build}" if build else ""
    reason = f"{_NO_FIT}{change}{place}, after {format_duration(time)} of testing."
    return LackOfFit(reason, time, ratio if ratio < math.inf else None, build)


def _levelling(cells: _Cells) -> _Rival:
    """The likeliest constant rate with an early excess that dies away."""
    times = cells.edges / cells.edges[-1]
    early, steady = cells.expected(-np.expm1(-_FADES * times)), cells.expected(times)
    mixed = (_EARLY_SHARES * early + (1 - _EARLY_SHARES) * steady).reshape(-1, len(steady))
    expected = mixed[cells.deviance(mixed).argmin()]
    mtbf = format_duration(float(cells.edges[-1] - cells.edges[-2]) / expected[-1])
    reason = f"{_NO_FIT}failures thinned out at first, then levelled off at about one in {mtbf}."
    return _Rival(expected, _LEVELLING_GAIN, LackOfFit(reason))

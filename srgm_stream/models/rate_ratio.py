"""Does one build fail at a different rate from another, and by what factor?

Each rate has a gamma distribution about its estimate, so their ratio has an F distribution: for
Poisson counts this is Jeffreys' interval for the share of the failures that fall on one side.
Failures that come in bursts carry less information, so counts and exposures are first divided by
Pearson's dispersion φ. Exposure is test time, or trials. See docs/compare.md.

>>> ratio, lower, upper = rate_ratio(Rate(30, 100.0), Rate(30, 300.0), confidence=0.95)
>>> [round(each, 2) for each in (ratio, lower, upper)]
[0.33, 0.2, 0.55]
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from srgm_stream.models.arrays import Floats

_PRIOR, _PRIOR_DEGREES = 1.5, 4.0
"""Until the data show otherwise, failures are somewhat bursty."""
_SMALL_SAMPLE = 5.0
"""A φ from few entries is raised by about this over their number, as Student's t would have it."""
_OUTLIER = 30.0
"""A step between stages counts as at most this many medians, so that a regression is not noise."""
_POWER = 0.8
_FACTORS = (1.5, 1.2, 1.1, 1.05)
"""Differences worth planning for, if the one seen is smaller."""


class Rate(NamedTuple):
    failures: float
    exposure: float
    variance: float = 1.0
    """Of the count, as a multiple of a Poisson count's."""


class Series(NamedTuple):
    """Failures along an exposure. An entry is a failure, simultaneous ones, a period or a stage."""

    ends: Floats
    widths: Floats
    """The entry's failures fell in so much exposure before its end."""
    counts: Floats
    exposure: float

    def failures_within(self, exposure: float) -> float:
        """An entry that this cuts counts in proportion."""
        beyond = np.maximum(self.ends - exposure, 0.0)
        shares = np.where(beyond, 1.0 - beyond / np.maximum(self.widths, beyond + 1e-300), 1.0)
        return float(self.counts @ shares)


def rate_ratio(a: Rate, b: Rate, confidence: float) -> tuple[float | None, float, float | None]:
    """B's rate over A's, and its central interval. Without a failure in A, neither has a limit."""
    tail = (1.0 - confidence) / 2
    shape_a, shape_b = a.failures / a.variance + 0.5, b.failures / b.variance + 0.5
    scale = (a.exposure / a.variance) / (b.exposure / b.variance)
    low = float(betaincinv(shape_b, shape_a, tail))
    lower = scale * low / (1.0 - low) if b.failures else 0.0
    if not a.failures:
        return None, lower, None
    high = float(betaincinv(shape_a, shape_b, tail))
    ratio = (b.failures / b.exposure) / (a.failures / a.exposure)
    return ratio, min(lower, ratio), max(scale * (1.0 - high) / high, ratio)


def exposure_needed(a: Rate, b: Rate, confidence: float) -> tuple[float, float] | None:
    """A factor between the rates, and the further exposure of each that would likely show it.

    The factor is the one seen, or else the largest round one that the data could not yet show.
    None without any failure, or if the data could show even the smallest.
    """
    if not (failures := a.failures + b.failures):
        return None
    # Half a failure more keeps a side with none from having a rate of 0.
    rate_a, rate_b = (
        (side.failures + 0.5) / (side.exposure + 0.5 * (a.exposure + b.exposure) / failures)
        for side in (a, b)
    )
    score = float(ndtri((1.0 + confidence) / 2) + ndtri(_POWER))
    for least in _FACTORS:
        factor = max(rate_a / rate_b, rate_b / rate_a, least)
        # Solve u/(A + more) + v/(B + more) = 1, the log ratio's variance over the one needed.
        needed = (math.log(factor) / score) ** 2
        u, v = a.variance / rate_a / needed, b.variance / rate_b / needed
        first, second = a.exposure - u, b.exposure - v
        more = (math.hypot(first - second, 2.0 * math.sqrt(u * v)) - first - second) / 2
        if more > 0.0:
            return factor, more
    return None


def dispersion_in_time(sides: Iterable[Series]) -> float:
    """φ, from how far each entry's count is from what its gap would bring at the side's rate."""
    total = degrees = 0.0
    for ends, _, counts, exposure in sides:
        if counts.size > 1:
            gaps = np.diff(ends, prepend=0.0, append=exposure)
            residuals = np.append(counts, 0.0) - gaps * counts.sum() / exposure
            total += counts.size * float(residuals @ residuals / counts.sum())
            degrees += counts.size - 1
    return _shrunk(total, degrees)


def dispersion_in_stages(runs: Iterable[Series]) -> float:
    """φ, from the steps in the failure rate between neighbouring stages of each run."""
    squares = [np.empty(0)]
    for _, trials, counts, _ in runs:
        pooled = (counts[1:] + counts[:-1]) / (trials[1:] + trials[:-1])
        variances = pooled * (1.0 - pooled) * (1.0 / trials[1:] + 1.0 / trials[:-1])
        varied = variances > 0.0
        squares.append(np.diff(counts / trials)[varied] ** 2 / variances[varied])
    found = np.concatenate(squares)
    most = _OUTLIER * max(float(np.median(found)), 0.5) if found.size else 0.0
    # Neighbouring steps share a stage, so each is worth about two thirds of a degree of freedom.
    return _shrunk(float(np.minimum(found, most).sum()) * 2 / 3, found.size * 2 / 3)


def _shrunk(total: float, degrees: float) -> float:
    total *= 1.0 + _SMALL_SAMPLE / (degrees + 2.0)
    return max((total + _PRIOR * _PRIOR_DEGREES) / (degrees + _PRIOR_DEGREES), 1.0)

"""Sums over a posterior in one dimension, at a cost that does not grow with its range."""

from collections.abc import Callable

import numpy as np

from srgm_stream.models.arrays import Floats

_NEGLIGIBLE_LOG = 45.0
_SCAN_POINTS = 256
_MOST_TERMS = 512


def bulk(
    log_density: Callable[[Floats], Floats], low: float, high: float, resolution: float = 0.0
) -> tuple[float, float]:
    """The part of [low, high] beyond which the density is negligible, found by zooming in."""
    for _ in range(12):
        if high - low <= resolution:
            break
        # A Poisson peak has one width on the scale of square roots, wherever it lies.
        points = np.linspace(low**0.5, high**0.5, _SCAN_POINTS) ** 2
        values = log_density(points)
        kept = np.flatnonzero(values >= values.max() - _NEGLIGIBLE_LOG)
        low, high = points[max(kept[0] - 1, 0)], points[min(kept[-1] + 1, _SCAN_POINTS - 1)]
        if kept[-1] - kept[0] > _SCAN_POINTS // 4:
            break
    return float(low), float(high)


def condense(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Few terms for a weighted sum of a smooth function of positive values.

    Values that lie close together give way to two with the same weight, mean and variance.
    """
    if len(values) <= _MOST_TERMS:
        return values, weights
    logs = np.log(values / values.min())
    bins = (logs * (_MOST_TERMS // 2 / max(logs.max(), 1.0))).astype(int)
    bins = np.unique(bins, return_inverse=True)[1]
    totals = np.bincount(bins, weights)
    means = np.bincount(bins, weights * values) / totals
    spreads = np.sqrt(np.bincount(bins, weights * (values - means[bins]) ** 2) / totals)
    return np.append(means - spreads, means + spreads), np.tile(totals / 2, 2)

"""Bounds on a count not yet seen, such as the faults that remain or the failures to come."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import betainc, ndtri

from srgm_stream.models.arrays import Floats

ENDLESS = 1000
"""With this many left for each one seen, the data no longer tell finite from infinite."""
NO_UPPER_BOUND = "The data set no upper bound on the faults that remain."


@dataclass(frozen=True, slots=True)
class CountMixture:
    """Negative binomials: Poisson counts whose means are each uncertain by a gamma distribution.

    The last axis runs over the parts. What `masses` leaves short of 1 is the chance that the count
    has no bound.

    >>> CountMixture(np.array([0.9]), np.array([4.0]), np.array([1e9])).quantile(0.5).tolist()
    4.0
    >>> CountMixture(np.array([0.9]), np.array([4.0]), np.array([1e9])).bound(0.95) is None
    True
    """

    masses: Floats
    means: Floats
    shapes: Floats
    _bounds: dict[float, float] = field(default_factory=dict)

    @classmethod
    def blend(cls, parts: Iterable[tuple[float, "CountMixture"]]) -> Self:
        """The mixture of mixtures, each with its weight."""
        columns = [np.stack([weight * p.masses, p.means, p.shapes]) for weight, p in parts]
        return cls(*np.hstack([np.empty((3, 0)), *columns]))

    def quantile(self, level: float) -> Floats:
        """The least whole count that is not exceeded with this chance; inf if there is none."""
        spare = self.masses.sum() - level
        if spare <= 0:
            return np.full(self.means.shape[:-1], np.inf)
        odds = self.means / (self.means + self.shapes)
        deviations = np.sqrt(self.means * (1 + self.means / self.shapes))
        high = np.ceil((self.means + deviations / np.sqrt(spare)).max(axis=-1))  # by Chebyshev
        low = np.full_like(high, -1.0)
        while (open_ := high - low > np.maximum(1, 1e-9 * high)).any():
            middle = np.floor(np.sqrt(low + 2) * np.sqrt(high + 2) - 2)
            middle = np.where(open_, np.maximum(np.minimum(middle, high - 1), low + 1), high)
            enough = betainc(middle[..., None] + 1, self.shapes, odds) @ self.masses <= spare
            low = np.where(open_ & ~enough, middle, low)
            high = np.where(enough, middle, high)
        return np.asarray(high)

    def bound(self, level: float) -> float | None:
        """The quantile of a single count, or None where it has no bound."""
        if (count := self._bounds.get(level)) is None:
            count = self._bounds[level] = float(self.quantile(level))
        return count if np.isfinite(count) else None


def first_count(reached: Callable[[int], bool], low: float, high: float) -> float:
    """The least whole number from `low` at which `reached` turns true for good, else `high`."""
    return float(int(low) + bisect_left(range(int(low), int(high)), True, key=reached))


def likelihood_bounds(
    log_likelihood: Callable[[Floats], Floats], most: float, confidence: float
) -> tuple[float, float | None]:
    """One-sided bounds by likelihood ratio. The upper is None if even `most` is plausible."""
    low, high = 0.0, most
    for _ in range(12):
        counts = np.unique(np.geomspace(low + 1, high + 1, 48).round()) - 1
        likelihoods = log_likelihood(counts)
        best = int(likelihoods.argmax())
        if len(counts) > high - low:
            break
        low, high = counts[max(best - 1, 0)], counts[min(best + 1, len(counts) - 1)]
    cut = likelihoods[best] - ndtri(confidence) ** 2 / 2

    def plausible(count: float) -> bool:
        return bool(log_likelihood(np.array([float(count)]))[0] >= cut)

    lower = first_count(plausible, 0, counts[best])
    if plausible(most):
        return lower, None
    return lower, first_count(lambda count: not plausible(count), counts[best], most)

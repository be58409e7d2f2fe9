"""Seeded failure times, in hours."""

from collections.abc import Iterator

import numpy as np

HOUR = 3600.0
BURSTS = 0.5
"""The shape of gamma gaps that come in bursts. At 1 they are exponential."""


def generators(runs: int, seed: int) -> Iterator[np.random.Generator]:
    return (np.random.default_rng([seed, run]) for run in range(runs))


def gaps_with_means(rng, means, shape=1.0):
    return rng.gamma(shape, np.asarray(means, dtype=float) / shape)


def times_in_phases(rng, phases, shape=1.0):
    """A phase is its last hour and its MTBF."""
    ends = np.array([0.0, *(end for end, _ in phases)])
    expected = np.append(0.0, np.cumsum(np.diff(ends) / [mtbf for _, mtbf in phases]))
    plenty = int(expected[-1] + 10 * (expected[-1] / shape) ** 0.5 + 20)
    reached = gaps_with_means(rng, np.ones(plenty), shape).cumsum()
    return np.interp(reached[reached < expected[-1]], expected, ends)

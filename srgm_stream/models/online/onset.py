"""Where did a rise in the failure rate begin, and in which build?

Suppose that the rate rose by a factor ρ at some moment. If m of the latest n failures and a share u
of their test time came after it, the likelihood is ρ^m·(1 + (ρ-1)u)^(-n), with the earlier rate
integrated out. It is averaged over ρ, and tempered by the burstiness. See docs/signals.md.

>>> from srgm_stream.models.online.base import Observations
>>> from srgm_stream.models.online.recent import Recent
>>> recent = Recent()
>>> recent.update(Observations.from_gaps([10.0] * 40 + [1.0] * 15))
>>> builds = [("a", 0.0), ("b", 200.0), ("c", 400.0), ("d", 410.0)]
>>> onset = find_onset(recent.rows(), 55, 415.0, builds)
>>> onset.failure, onset.build
(41, 'c')
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from operator import itemgetter

import msgspec
import numpy as np
from numpy.typing import NDArray

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.recent import deviances, dispersion

_FACTORS = np.geomspace(1.5, 30.0, 12)[:, None]
_TAIL = 0.05
"""The posterior's mass on each side of the interval."""
_AT_A_BUILD = 0.8
"""The prior chance that the rate changed as a build began, and not in the course of one."""
_MOST_BUILDS = 1000
"""Only the starts of so many latest builds are tried, which bounds the cost."""
_PRIOR_DEVIANCE = 2.0
_PRIOR_PAIRS = 4.0

_start = itemgetter(1)


class Onset(msgspec.Struct, frozen=True):
    failure: int
    """The first failure at the higher rate, counting the campaign's first as 1."""
    failure_lower: int
    failure_upper: int
    """With `failure_lower`, a 90% interval."""
    test_time: float
    """When the higher rate began."""
    build: str | None = None


def find_onset(
    rows: Floats, failures: int, last_failure_time: float, builds: Sequence[tuple[str, float]] = ()
) -> Onset | None:
    """The likeliest start of a rise. None with fewer than two entries.

    `rows` are the gaps, counts and widths of the latest entries, newest first, all gaps positive.
    `failures` is the campaign's total. `builds` are names with the test time at which each began,
    in that order.
    """
    gaps, counts, widths = rows[:, ::-1]
    if gaps.size < 2:
        return None
    to_the_end = np.append(gaps[::-1].cumsum()[::-1], 0.0)
    later = np.append(counts[::-1].cumsum()[::-1], 0.0)
    ends = last_failure_time - to_the_end[1:]
    phi = max(
        1.0, dispersion(deviances(gaps, counts)[0], counts.mean(), _PRIOR_DEVIANCE, _PRIOR_PAIRS)
    )

    # A candidate is a moment, and the first entry after it. There is one before each entry but the
    # oldest: the start of its counted period, or else of its gap.
    firsts = np.arange(1, gaps.size)
    spans = np.where(widths, to_the_end[1:] + widths, to_the_end[:-1])[1:]
    starts = _starts_within(builds, float(ends[0]), last_failure_time)
    # A build's start is given to within rounding, and a failure at that moment precedes it.
    slack = 1e-12 * last_failure_time
    build_firsts = np.minimum(ends.searchsorted(starts + slack), gaps.size - 1)
    all_firsts = np.concatenate((firsts, build_firsts))
    all_spans = np.concatenate((spans, last_failure_time - starts))
    shares = np.minimum(all_spans / to_the_end[0], 1.0)
    logs = later[all_firsts] * np.log(_FACTORS) - later[0] * np.log1p((_FACTORS - 1.0) * shares)
    weights = np.exp((logs - logs.max()) / phi).sum(axis=0)

    # The interval ignores the builds, so that it also holds for a change in the course of one.
    cumulative = weights[: firsts.size].cumsum()
    lower, upper = firsts[cumulative.searchsorted(cumulative[-1] * np.array([_TAIL, 1 - _TAIL]))]
    weights[: firsts.size] *= (1.0 - _AT_A_BUILD) / firsts.size
    weights[firsts.size :] *= _AT_A_BUILD / max(starts.size, 1)
    best, build = int(weights.argmax()), None
    if builds:
        owners = _owners(builds, ends[all_firsts] - slack)
        owners[firsts.size :] = _owners(builds, starts)
        owner = np.bincount(owners - owners.min(), weights).argmax() + owners.min()
        best = int(np.where(owners == owner, weights, -1.0).argmax())
        build = builds[owner][0] if owner >= 0 else None

    first = all_firsts[best]
    numbers = failures + 1 - later
    return Onset(
        failure=int(numbers[first]),
        failure_lower=int(numbers[min(lower, first)]),
        failure_upper=int(numbers[max(upper, first) + 1]) - 1,
        test_time=float(np.concatenate((last_failure_time - spans, starts))[best]),
        build=build,
    )


def _starts_within(builds: Sequence[tuple[str, float]], begin: float, end: float) -> Floats:
    stop = bisect_left(builds, end, key=_start)
    first = max(bisect_left(builds, begin, key=_start), stop - _MOST_BUILDS)
    return np.array([builds[index][1] for index in range(first, stop)], dtype=np.float64)


def _owners(builds: Sequence[tuple[str, float]], times: Floats) -> NDArray[np.int64]:
    """The index of the build under test at each time, or -1 before the first."""
    found = [bisect_right(builds, time, key=_start) - 1 for time in times.tolist()]
    return np.array(found, dtype=np.int64)

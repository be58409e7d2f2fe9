"""When does more testing stop paying for itself?

Okumoto and Goel's cost model. A fault found in test saves `fix_in_field - fix_in_test`, so testing
pays while the failure intensity exceeds `test_per_time` over that saving. The cheapest release
time is the total test time at which it last does, and may lie in the past.
"""

from collections.abc import Callable, Sequence
from dataclasses import asdict

import numpy as np

from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Costs, Fit, LackOfFit
from srgm_stream.models.batch.history import History

_SEARCHED = np.geomspace(1e-9, 1e9, 73)
"""Test times, as multiples of the test so far."""
_ZOOMS = 3


def cheapest_release_time(
    intensity: Callable[[Floats], Floats], history: History, costs: Costs
) -> float | None:
    """0 where testing never paid. None where it pays without end, or the costs are unusable."""
    threshold = _break_even(costs)
    if isinstance(threshold, str):
        return None
    # A narrow peak of intensity lies among the failures, so some of their times are tried too.
    failures = history.ends[history.counts > 0]
    times = np.union1d(history.total_time * _SEARCHED, failures[:: len(failures) // 64 + 1])
    rates = intensity(times)
    if not (rates > threshold).any():
        return 0.0
    if rates[-1] > threshold:
        return None
    for _ in range(_ZOOMS):
        last = _last_paying(rates, threshold)
        times = np.linspace(times[last], times[last + 1], 24)
        rates = np.concatenate([rates[[last]], intensity(times[1:-1]), rates[[last + 1]]])
    ends = _last_paying(rates, threshold) + np.array([1, 0])
    return float(np.interp(threshold, np.nan_to_num(rates[ends]), times[ends]))


def _last_paying(rates: Floats, threshold: float) -> int:
    return int(np.flatnonzero(rates > threshold)[-1])


def median_cheapest_time(
    ranked: Sequence[Fit], costs: Costs | None, lack: LackOfFit | None
) -> tuple[float | None, str | None]:
    """The ranked models' median by weight, or else a sentence on why there is none."""
    if costs is None:
        return None, None
    if isinstance(problem := _break_even(costs), str):
        return None, problem
    if not ranked or lack:
        return None, "No growth model fits the history, so none can say when testing stops paying."
    times = np.array([fit.details["cheapest_release_time"] for fit in ranked], dtype=np.float64)
    order = np.argsort(times)  # None has become NaN, which sorts last.
    weights = np.cumsum([ranked[index].weight or 0.0 for index in order])
    median = float(times[order[np.searchsorted(weights, weights[-1] / 2)]])
    if np.isnan(median):
        return None, "Failures do not thin out, so at these costs testing never stops paying."
    if not median:
        return 0.0, "Testing never pays: test_per_time is more than the faults found ever saved."
    return median, None


def _break_even(costs: Costs) -> float | str:
    """The intensity at which testing just pays, or a sentence on why there is none."""
    for name, cost in asdict(costs).items():
        if cost is not None and cost < 0:
            return f"The cost {name} is negative, so there is no cheapest release time."
    if costs.fix_in_test is None or costs.fix_in_field is None or costs.test_per_time is None:
        unset = " and ".join(name for name, cost in asdict(costs).items() if cost is None)
        return f"Set {unset} under [costs] for a cheapest release time."
    if costs.fix_in_field <= costs.fix_in_test:
        return "Testing never pays, since fix_in_field is no more than fix_in_test."
    if not costs.test_per_time:
        return "Testing never stops paying, since test_per_time is 0."
    return costs.test_per_time / (costs.fix_in_field - costs.fix_in_test)

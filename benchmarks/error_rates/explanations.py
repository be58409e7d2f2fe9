"""Are the build in which a decay began, and the rig that fails far more, rightly named?

Every campaign goes through `Campaign`, and is looked at after each event.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.error_rates.drawing import (
    BURSTS,
    HOUR,
    gaps_with_means,
    generators,
    times_in_phases,
)
from srgm_stream import Campaign
from srgm_stream.models.online.outliers import outlier_rigs

_BUILD_ENDS = np.array([20, 40, 60, 80, 84, 88, 92])
"""In hours. The MTBF is 1 in the first four builds and then 0.2, so each has about 20 failures."""
_FIRST_BAD = 4
RIGS, RIG_FAILURES = 4, 400


def onsets(runs: int, seed=0, shape=1.0) -> np.ndarray:
    """Whether the first onset shown after the jump names its build, and holds its first failure.

    One row for each campaign in which decay is signalled.
    """
    found, jump = [], _BUILD_ENDS[_FIRST_BAD - 1]
    for rng in generators(runs, seed):
        times = times_in_phases(rng, [(jump, 1.0), (_BUILD_ENDS[-1], 0.2)], shape)
        marks = [(time, "failure") for time in times] + [(end, "progress") for end in _BUILD_ENDS]
        campaign, first = Campaign(), np.count_nonzero(times < jump) + 1
        for time, kind in sorted(marks):
            build = str(_BUILD_ENDS.searchsorted(time))
            campaign.add({"type": kind, "elapsed": float(time * HOUR), "build": build})
            if time > jump and campaign.trace().decay:
                onset = campaign.snapshot().trend.onset
                held = onset.failure_lower <= first <= onset.failure_upper
                found.append((onset.build == str(_FIRST_BAD), held))
                break
    return np.array(found)


def outliers(runs: int, seed=0, shape=1.0, factor=1.0) -> float:
    """Among equal rigs, the share of campaigns in which any is ever an outlier.

    With a `factor` on one rig's rate, the share in which it is one within 30 of its failures.
    """
    return np.mean([_named(rng, shape, factor) for rng in generators(runs, seed)])


def _named(rng, shape: float, factor: float) -> bool:
    gaps = gaps_with_means(rng, np.ones((RIGS, RIG_FAILURES)), shape) * HOUR
    gaps[0] /= factor
    order = gaps.cumsum(axis=1).argsort(axis=None)[:RIG_FAILURES]
    campaign, times, failures = Campaign(), [0.0] * RIGS, [0] * RIGS
    for rig, gap in zip((order // RIG_FAILURES).tolist(), gaps.flat[order].tolist(), strict=True):
        campaign.add({"interval": gap, "rig": str(rig)})
        times[rig] += gap
        failures[rig] += 1
        # A snapshot is slow, and names no rig that the test spares at its least burstiness.
        if any(outlier_rigs(times, failures)):
            odd = {name for name, each in campaign.snapshot().rigs.items() if each.outlier}
            if odd if factor == 1 else "0" in odd:
                return True
        if factor != 1 and failures[0] == 30:
            break
    return False


def report(runs: int, seed: int) -> Iterator[str]:
    for name, shape in ("independent", 1.0), ("in bursts", BURSTS):
        found = onsets(runs, seed, shape)
        named, held = found.mean(axis=0)
        yield (
            f"onset, {name} ({len(found)} of {runs} signalled): names the build in {named:.1%}, "
            f"interval holds the failure in {held:.1%}"
        )
        yield (
            f"rigs, {name} ({runs}): an equal one is ever named in "
            f"{outliers(runs, seed, shape):.1%}, one at five times the rate within 30 failures in "
            f"{outliers(runs, seed, shape, factor=5):.1%}"
        )

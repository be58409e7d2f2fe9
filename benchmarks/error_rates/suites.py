"""Decay in a suite of 2,000 tests that fail at 0.2%, and not independently.

Every campaign goes through `Campaign`, with one event a build, and is looked at after each.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.error_rates.decay import Events, delays, signals
from benchmarks.error_rates.drawing import generators

TESTS, FAILURE_RATE = 2000, 0.002
BUILDS, BEFORE_THE_BREAK = 500, 100
NOISE = {
    "loaded runners": {"loaded": True},
    "outages": {"outages": True},
    "both, with names": {"loaded": True, "outages": True, "names": True},
}


def builds(rng, count, loaded=False, outages=False, names=False, broken_from=None) -> Events:
    """Loaded runners vary the rate by build. An outage fails the same 35 tests, in 2% of builds."""
    for build in range(count):
        rate = FAILURE_RATE * (rng.gamma(2, 0.5) if loaded else 1.0)
        failed = set(rng.choice(TESTS, rng.binomial(TESTS, rate), replace=False).tolist())
        if outages and rng.random() < 0.02:
            failed.update(range(35))
        if broken_from is not None and build >= broken_from:
            failed.update(range(100, 120))
        results = {"passed": TESTS - len(failed), "failed": len(failed)}
        named = {"failed_tests": [f"test {test}" for test in sorted(failed)]} if names else {}
        yield {"type": "trials", "stage": f"build {build}", **results, **named}


def pages(runs: int, seed=0, count=BUILDS, **noise) -> float:
    """The mean number of times that the signal comes on in a steady campaign."""
    campaigns = (signals(builds(rng, count, **noise)) for rng in generators(runs, seed))
    return np.mean([sum(b > a for a, b in pairwise([False, *each])) for each in campaigns])


def builds_to_a_page(runs: int, seed=0, **noise):
    """When 20 tests break and stay broken."""
    scenario = partial(builds, count=BEFORE_THE_BREAK + 20, broken_from=BEFORE_THE_BREAK, **noise)
    return delays(scenario, runs, seed, skip=BEFORE_THE_BREAK)


def report(runs: int, seed: int) -> Iterator[str]:
    runs = max(runs // 2, 1)
    for name, noise in NOISE.items():
        found = builds_to_a_page(runs, seed, **noise)
        yield (
            f"{name} ({runs}): {pages(runs, seed, **noise):.2f} pages in {BUILDS} steady builds; "
            f"20 broken tests in a median of {np.median(found):g}, {np.mean(found <= 3):.1%} in 3"
        )

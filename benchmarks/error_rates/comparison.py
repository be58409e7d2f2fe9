"""How often `compare` calls two builds different. Their events go through `Campaign`."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.error_rates import decay, suites
from benchmarks.error_rates.drawing import BURSTS, HOUR, generators, times_in_phases
from srgm_stream import Campaign
from srgm_stream.campaign.sides import part
from srgm_stream.release.comparison import compare

Pair = Callable[[np.random.Generator, float], decay.Events]
"""Draws builds a and b, the second at so many times the first's failure rate."""


def times(rng, factor, failures=30, shape=1.0) -> decay.Events:
    for build, mean in ("a", 1.0), ("b", 1 / factor):
        for event in decay.failures(rng, np.full(failures, mean), shape):
            yield {**event, "build": build}


def counts(rng, factor, shape=1.0) -> decay.Events:
    """Ten periods of each build, long enough for about 30 failures."""
    for build, mean in ("a", 1.0), ("b", 1 / factor):
        found = times_in_phases(rng, [(30 * mean, mean)], shape)
        for count in np.histogram(found, 10, (0, 30 * mean))[0].tolist():
            yield {"type": "counts", "interval": 3 * mean * HOUR, "failures": count, "build": build}


def trials(rng, factor, rate=0.05) -> decay.Events:
    """One stage of each build, large enough for about 30 failures."""
    for stage, chance in ("a", rate), ("b", rate * factor):
        size = round(30 / chance)
        failed = int(rng.binomial(size, chance))
        yield {"type": "trials", "stage": stage, "passed": size - failed, "failed": failed}


def loaded_runners(rng, factor) -> decay.Events:
    """The last two of 30 builds of a large suite, whose failure rate varies by build."""
    *earlier, a, b = suites.builds(rng, 30, loaded=True)
    return [*earlier, {**a, "stage": "a"}, {**b, "stage": "b"}]


PAIRS: dict[str, Pair] = {
    "times": times,
    "times in bursts": partial(times, shape=BURSTS),
    "counts": counts,
    "counts in bursts": partial(counts, shape=BURSTS),
    "trials": trials,
}
EQUAL_ONLY: dict[str, Pair] = {
    "5 failures each": partial(times, failures=5),
    "5 failures each, in bursts": partial(times, failures=5, shape=BURSTS),
    "200 failures each": partial(times, failures=200),
    "200 failures each, in bursts": partial(times, failures=200, shape=BURSTS),
    "trials on loaded runners": loaded_runners,
}


def called_different(pair: Pair, factor: float, runs: int, seed=0) -> float:
    """Either way if the builds are equal, and else only the right way."""
    found = 0
    for rng in generators(runs, seed):
        campaign = Campaign()
        for event in pair(rng, factor):
            campaign.add(event)
        outcome = compare(part(campaign, "a"), part(campaign, "b")).outcome
        found += outcome == "worse" or (outcome == "better" and factor == 1)
    return found / runs


def report(runs: int, seed: int) -> Iterator[str]:
    for name, pair in (PAIRS | EQUAL_ONLY).items():
        line = (
            f"{name} ({runs}): equal builds differ in {called_different(pair, 1, runs, seed):.1%}"
        )
        if name in PAIRS:
            line += f", threefold found in {called_different(pair, 3, runs, seed):.1%}"
        yield line

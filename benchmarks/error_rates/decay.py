"""How often decay is signalled without cause, and how soon with it.

Every campaign goes through `Campaign` with default settings and is looked at after each event.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from benchmarks.error_rates.drawing import BURSTS, HOUR, gaps_with_means, generators
from srgm_stream import Campaign

Events = Iterable[dict]
Scenario = Callable[[np.random.Generator], Events]


def failures(rng, means, shape=1.0) -> Events:
    """Gamma gaps with these means, in hours."""
    return ({"interval": gap * HOUR} for gap in gaps_with_means(rng, means, shape).tolist())


def stamped(rng, tick_hours) -> Events:
    """A hundred failures at a constant rate, on a wall clock that ticks seldom."""
    times = np.cumsum(gaps_with_means(rng, np.ones(100))) // tick_hours * tick_hours * HOUR
    return ({"timestamp": 1.7e9 + time} for time in times.tolist())


def periods(rng, means, variation=0.0) -> Events:
    """Daily counts, whose rate varies from day to day by this coefficient."""
    if variation:
        means = rng.gamma(variation**-2, np.asarray(means) * variation**2)
    for count in rng.poisson(means).tolist():
        yield {"type": "counts", "interval": 24 * HOUR, "failures": count}


def stages(rng, pass_rates, trials) -> Events:
    """Each stage is reported in two halves."""
    for stage, rate in enumerate(pass_rates):
        for passed in rng.binomial(trials // 2, rate, 2).tolist():
            failed = trials // 2 - passed
            yield {"type": "trials", "stage": f"s{stage}", "passed": passed, "failed": failed}


def one_stage(rng, pass_rates) -> Events:
    """One stage, reported ten trials at a time."""
    for passed in rng.binomial(10, pass_rates).tolist():
        yield {"type": "trials", "stage": "only", "passed": passed, "failed": 10 - passed}


def signals(events: Events, skip=0) -> Iterator[bool]:
    """Whether there is decay, after each event but the first `skip`."""
    campaign = Campaign()
    for index, event in enumerate(events):
        campaign.add(event)
        if index >= skip:
            yield campaign.trace().decay


def delays(scenario: Scenario, runs: int, seed=0, skip=0):
    """For each campaign, the events after the first `skip` until decay; infinite if never."""
    return np.array(
        [
            next((n for n, decay in enumerate(signals(scenario(rng), skip), 1) if decay), math.inf)
            for rng in generators(runs, seed)
        ]
    )


def ever(scenario: Scenario, runs: int, seed=0) -> float:
    return float(np.isfinite(delays(scenario, runs, seed)).mean())


def after_recovery(runs: int, seed=0) -> float:
    """The share with decay 30 failures after a fivefold rate, which lasted 20, has ended."""
    means = [1.0] * 50 + [0.2] * 20 + [1.0] * 30
    return np.mean([next(signals(failures(rng, means), 99)) for rng in generators(runs, seed)])


STEPS = np.arange(100)
STEADY: dict[str, Scenario] = {
    "constant": partial(failures, means=np.ones(100)),
    "bursty": partial(failures, means=np.ones(100), shape=BURSTS),
    "growing": partial(failures, means=1.03**STEPS),
    "shrinking": partial(failures, means=0.97**STEPS),
    "coarse wall clock": partial(stamped, tick_hours=3),
    "counts of 5": partial(periods, means=np.full(30, 5)),
    "counts of 1,000, varying 30%": partial(periods, means=np.full(30, 1000), variation=0.3),
    "20 stages of 100 at 90%": partial(stages, pass_rates=[0.9] * 20, trials=100),
    "one stage of 1,000 at 90%": partial(one_stage, pass_rates=[0.9] * 100),
    "1,000 failures": partial(failures, means=np.ones(1000)),
}
CHANGES: dict[str, tuple[Scenario, int]] = {
    "fivefold jump": (partial(failures, means=[1.0] * 50 + [0.2] * 50), 50),
    "fivefold jump after 1,000": (partial(failures, means=[1.0] * 1000 + [0.2] * 50), 1000),
    "counts from 5 to 25": (partial(periods, means=[5] * 10 + [25] * 20), 10),
    "stages from 95% to 80%": (partial(stages, pass_rates=[0.95] * 5 + [0.8] * 10, trials=100), 10),
    "one stage from 99% to 80%": (partial(one_stage, pass_rates=[0.99] * 100 + [0.8] * 50), 100),
}
_MAIN = {"constant", "bursty", "growing", "shrinking", "fivefold jump"}


def report(runs: int, seed: int) -> Iterator[str]:
    def size(name: str) -> int:
        return runs if name in _MAIN else max(runs // 2, 1)

    for name, scenario in STEADY.items():
        yield f"{name} ({size(name)}): ever in {ever(scenario, size(name), seed):.1%}"
    for name, (scenario, skip) in CHANGES.items():
        found = delays(scenario, size(name), seed, skip)
        within = ", ".join(f"{np.mean(found <= n):.1%} in {n}" for n in (4, 20))
        yield f"{name} ({size(name)}): in a median of {np.median(found):g} events, {within}"
    yield f"30 failures after recovery ({runs}): {after_recovery(runs, seed):.1%}"

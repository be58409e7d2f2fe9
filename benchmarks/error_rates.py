"""How often decay is signalled and a release called ready, in seeded simulated campaigns.

Every campaign goes through `Campaign` with default settings and is judged after each event.

    python -m benchmarks.error_rates [--runs 1000] [--seed 0]
"""

import argparse
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from srgm_stream import Campaign
from srgm_stream.release.snapshot import Trace
from srgm_stream.settings import CampaignSettings

HOUR = 3600.0
SETTINGS = CampaignSettings(release={"mtbf": "1h"})

Events = Iterable[dict]
Scenario = Callable[[np.random.Generator], Events]


def draw_gaps(rng, means, shape=1.0):
    return rng.gamma(shape, np.asarray(means) * HOUR / shape)


def failures(rng, means, shape=1.0) -> Events:
    """Gamma gaps with these means, in hours."""
    return ({"interval": gap} for gap in draw_gaps(rng, means, shape).tolist())


def stamped(rng, tick_hours) -> Events:
    """A hundred failures at a constant rate, on a wall clock that ticks seldom."""
    times = np.cumsum(draw_gaps(rng, np.ones(100))) // (tick_hours * HOUR) * tick_hours * HOUR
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


def soak(rng, phases, shape=1.0) -> Events:
    """Failures, and progress every 6 minutes. A phase is its last hour and its MTBF in hours."""
    marks, start = [], 0.0
    for end, mtbf in phases:
        time = start
        while (time := time + rng.gamma(shape, mtbf / shape)) < end:
            marks.append((time, "failure"))
        start = end
    marks += [(step / 10, "progress") for step in range(1, round(start * 10) + 1)]
    return ({"type": kind, "elapsed": hours * HOUR} for hours, kind in sorted(marks))


def traces(events: Events, skip=0) -> Iterator[Trace]:
    campaign = Campaign("simulated", SETTINGS)
    for index, event in enumerate(events):
        campaign.add(event)
        if index >= skip:
            yield campaign.trace()


def campaigns(scenario: Scenario, runs: int, seed: int) -> Iterator[Events]:
    return (scenario(np.random.default_rng([seed, run])) for run in range(runs))


def decay_delays(scenario: Scenario, runs: int, seed=0, skip=0):
    """For each campaign, the events after the first `skip` until decay; infinite if never."""
    return np.array(
        [
            next((n for n, trace in enumerate(traces(events, skip), 1) if trace.decay), math.inf)
            for events in campaigns(scenario, runs, seed)
        ]
    )


def ready_hours(scenario: Scenario, runs: int, seed=0):
    """For each campaign, the hour at which it is first ready; infinite if never."""
    return np.array(
        [
            next((t.test_time / HOUR for t in traces(events) if t.verdict == "ready"), math.inf)
            for events in campaigns(scenario, runs, seed)
        ]
    )


def last_traces(scenario: Scenario, runs: int, seed=0) -> Iterator[Trace]:
    for events in map(list, campaigns(scenario, runs, seed)):
        yield from traces(events, skip=len(events) - 1)


def ever(firsts) -> float:
    return float(np.isfinite(firsts).mean())


STEPS = np.arange(100)
DECAY: dict[str, Scenario] = {
    "constant": partial(failures, means=np.ones(100)),
    "bursty": partial(failures, means=np.ones(100), shape=0.5),
    "growing": partial(failures, means=1.03**STEPS),
    "shrinking": partial(failures, means=0.97**STEPS),
    "coarse wall clock": partial(stamped, tick_hours=3),
    "counts of 5": partial(periods, means=np.full(30, 5)),
    "counts of 1,000, varying 30%": partial(periods, means=np.full(30, 1000), variation=0.3),
    "20 stages of 100 at 90%": partial(stages, pass_rates=[0.9] * 20, trials=100),
    "1,000 failures": partial(failures, means=np.ones(1000)),
}
CHANGES: dict[str, tuple[Scenario, int]] = {
    "fivefold jump": (partial(failures, means=[1.0] * 50 + [0.2] * 50), 50),
    "fivefold jump after 1,000": (partial(failures, means=[1.0] * 1000 + [0.2] * 50), 1000),
    "counts from 5 to 25": (partial(periods, means=[5] * 10 + [25] * 20), 10),
    "stages from 95% to 80%": (partial(stages, pass_rates=[0.95] * 5 + [0.8] * 10, trials=100), 10),
}
READY: dict[str, Scenario] = {
    "0.7 h": partial(soak, phases=[(50, 0.7)]),
    "3 h": partial(soak, phases=[(50, 3.0)]),
    "0.7 h, bursty": partial(soak, phases=[(50, 0.7)], shape=0.5),
    "1 h": partial(soak, phases=[(50, 1.0)]),
}
RECOVERY = partial(failures, means=[1.0] * 50 + [0.2] * 20 + [1.0] * 30)
END: dict[str, Scenario] = {
    "fall": partial(soak, phases=[(40, 5.0), (45, 0.2)]),
    "1,000 failures at 2 h": partial(failures, means=np.full(1000, 2.0)),
    "1,000 failures at 3 h": partial(failures, means=np.full(1000, 3.0)),
}
MAIN = {"constant", "bursty", "growing", "shrinking", "fivefold jump", "0.7 h", "3 h", "fall"}


def no_failures(_) -> Events:
    return [{"type": "progress", "interval": 360.0}] * 500


def report(runs: int, seed: int) -> Iterator[str]:
    """The main scenarios, then the further ones with a fifth of the runs."""
    share = np.mean([trace.decay for trace in last_traces(RECOVERY, runs, seed)])
    yield f"decay 30 failures after recovery: {share:.1%}"
    yield f"ready with no failure: hour {ready_hours(no_failures, 1)[0]:.1f}"
    for further, size in (False, runs), (True, max(runs // 5, 1)):
        yield f"-- {size} campaigns each"
        for table, measure in (DECAY, _alarms), (CHANGES, _delay), (READY, _ready), (END, _end):
            for name, scenario in table.items():
                if (name not in MAIN) == further:
                    yield f"{name}: {measure(scenario, size, seed)}"


def _alarms(scenario: Scenario, runs: int, seed: int) -> str:
    return f"ever decay in {ever(decay_delays(scenario, runs, seed)):.1%}"


def _delay(change: tuple[Scenario, int], runs: int, seed: int) -> str:
    delays = decay_delays(change[0], runs, seed, skip=change[1])
    return f"decay in a median of {np.median(delays):g} events, {np.mean(delays <= 20):.1%} in 20"


def _ready(scenario: Scenario, runs: int, seed: int) -> str:
    hours = ready_hours(scenario, runs, seed)
    return f"ever ready in {ever(hours):.1%}, median hour {np.median(hours):.1f}"


def _end(scenario: Scenario, runs: int, seed: int) -> str:
    share = np.mean([trace.verdict == "ready" for trace in last_traces(scenario, runs, seed)])
    return f"ready at the end in {share:.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for line in report(arguments.runs, arguments.seed):
        print(line, flush=True)


if __name__ == "__main__":
    main()

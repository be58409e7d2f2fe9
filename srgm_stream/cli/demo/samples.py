"""The demo's campaigns: for each, a description, its settings and its events."""

import random
from collections.abc import Iterator
from itertools import count, cycle, repeat
from typing import Any, NamedTuple

from srgm_stream.cli.demo.system40 import GAPS_SECONDS

_HOUR = 3600.0
_REGRESSIONS = ("cache-race", "stale-lock", "pool-leak")
_TIMED = {"time_unit": "s", "refit_interval": "2s"}

Events = Iterator[dict[str, Any]]


class Sample(NamedTuple):
    description: str
    settings: dict[str, Any]
    events: Events
    """One for each tick of the demo. An empty one lets the tick pass."""


def samples() -> dict[str, Sample]:
    """By campaign name. Every call gives the same events."""
    return {
        "system-40": Sample(
            "Musa's System 40, as published",
            _TIMED | {"release": {"mtbf": "4d"}},
            ({"interval": gap} for gap in GAPS_SECONDS),
        ),
        "growing": Sample(
            "simulated: each fix lengthens the gaps, until it is ready",
            _TIMED | {"release": {"mtbf": "8h"}},
            _growing(random.Random(1)),
        ),
        "regressing": Sample(
            "simulated: build 2.3 brings a new fault, and build 2.4 fixes it",
            _TIMED | {"release": {"mtbf": "8h"}},
            _regressing(random.Random(2)),
        ),
        "ci": Sample(
            "simulated: pass/fail results, build by build",
            {"refit_interval": "2s", "release": {"pass_rate": 0.95}},
            _builds(random.Random(3)),
        ),
    }


def _growing(chance: random.Random) -> Events:
    mean_gap = 0.5 * _HOUR
    while True:
        yield {"interval": round(chance.expovariate(1 / mean_gap), 1)}
        mean_gap = min(1.05 * mean_gap, 100 * _HOUR)


def _regressing(chance: random.Random) -> Events:
    """Over and over: three sound builds, one with a new fault, and then the build that fixes it."""
    numbers, unfixed = count(101), set[str]()

    def test(build: str, failures: int, regression: str | None = None) -> Events:
        for fault in sorted(unfixed):
            yield {"type": "fix", "fault": fault, "build": build}
        unfixed.clear()
        for _ in range(failures):
            # More regular than real gaps, so that chance never spoils the story.
            gap = round(chance.gammavariate(4, (3 if regression else 30) * _HOUR / 4), 1)
            fault = regression if regression and chance.random() < 0.9 else f"bug-{next(numbers)}"
            unfixed.add(fault)
            rig = chance.choice(("rig-a", "rig-b", "rig-c"))
            yield {"interval": gap, "build": build, "fault": fault, "rig": rig}
            if regression:
                yield from _pause(2)

    for major, regression in enumerate(cycle(_REGRESSIONS), 2):
        for minor in range(3):
            yield from test(f"{major}.{minor}", 12)
        yield from test(f"{major}.3", 36, f"{regression}-{next(numbers)}")
        yield from test(f"{major}.4", 40)


def _builds(chance: random.Random) -> Events:
    """A suite of 400 tests. Its broken tests are fixed build by build, and one test is flaky."""
    broken = [f"checkout.test_case_{number}" for number in chance.sample(range(399), 70)]
    for build in count(1):
        failing = sorted(broken[: int(len(broken) * 0.8**build)])
        yield {
            "type": "trials",
            "stage": f"build-{build}",
            "passed": 400 - len(failing),
            "failed": len(failing),
            "failed_tests": failing,
            "flaky_tests": ["login.test_session_timeout"] if chance.random() < 0.4 else [],
        }
        yield from _pause(7 if build < 30 else 120)


def _pause(ticks: int) -> Events:
    return repeat({}, ticks)

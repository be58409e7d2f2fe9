"""The demo's campaigns: for each, a description, its settings and its events."""

import random
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from srgm_stream.cli.demo.system40 import GAPS_SECONDS

_HOUR = 3600.0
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
            "simulated: a bad change multiplies the failure rate, and is later mended",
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
    while True:
        for mean_gap, failures in ((20 * _HOUR, 50), (0.5 * _HOUR, 40), (0.1 * _HOUR, 40)):
            for _ in range(failures):
                yield {"interval": round(chance.expovariate(1 / mean_gap), 1)}


def _builds(chance: random.Random) -> Events:
    for build in count(1):
        failed = sum(chance.random() < 0.005 + 0.2 * 0.8**build for _ in range(400))
        yield {
            "type": "trials",
            "stage": f"build-{build}",
            "passed": 400 - failed,
            "failed": failed,
        }
        yield from [{}] * (7 if build < 30 else 120)

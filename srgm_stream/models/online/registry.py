"""Every online model by name.

The engine feeds each one, checkpoints save it, the pages replay it, and its estimate stands under
its name in the JSON and in the trace. To add a model, write an `OnlineModel` with a method
`estimate(quiet)` that returns a msgspec struct, and list it here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from srgm_stream.models.online.base import OnlineModel
from srgm_stream.models.online.current_rate import CurrentRate
from srgm_stream.models.online.forecast import Forecast
from srgm_stream.models.online.sequential import Sequential
from srgm_stream.models.online.steady import Steady
from srgm_stream.models.online.trend import Trend


@dataclass(frozen=True, slots=True)
class Setup:
    """What an online model may know of its campaign's settings."""

    mission_time: float
    confidence: float
    options: Mapping[str, Mapping[str, Any]]
    """The [models] tables, by name."""
    has_rate_target: bool = True


def _own_estimate(model: Any, quiet: float, setup: Setup) -> Any:
    return model.estimate(quiet)


@dataclass(frozen=True, slots=True)
class Registered:
    """How to create a model, and how to ask it for its estimate."""

    create: Callable[[Setup], OnlineModel]
    estimate: Callable[[Any, float, Setup], Any] | None = _own_estimate
    """Takes the model and the test time since the last failure. None if it only serves checks."""


MODELS: dict[str, Registered] = {
    "sequential": Registered(
        lambda setup: Sequential(**setup.options["sequential"]),
        lambda model, quiet, setup: model.estimate(),
    ),
    "trend": Registered(lambda _: Trend()),
    "forecast": Registered(
        lambda _: Forecast(), lambda model, quiet, setup: model.estimate(quiet, setup.mission_time)
    ),
    "rate": Registered(lambda _: CurrentRate(), None),
    "steady": Registered(lambda setup: Steady(setup.has_rate_target), None),
}

"""What every batch model is asked and what it answers."""

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Literal

import msgspec

from srgm_stream.errors import ArgumentError

Status = Literal["ok", "insufficient_data", "no_finite_estimate", "not_applicable", "failed"]


def is_number(value: object) -> bool:
    """Whether an argument is a finite number. True and False are not."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


@dataclass(frozen=True, slots=True)
class Costs:
    """What a fault costs to fix before and after release, and what a second of testing costs."""

    fix_in_test: float | None = None
    fix_in_field: float | None = None
    test_per_time: float | None = None

    def __post_init__(self) -> None:
        for name, cost in asdict(self).items():
            if cost is not None and not is_number(cost):
                raise ArgumentError(f"{name} must be a finite number, not {cost!r}")


@dataclass(frozen=True, slots=True)
class Question:
    """The spans and the confidence that a fit's figures refer to."""

    mission_time: float = 3600.0
    """`reliability` is the chance of no failure in this much more test time."""
    horizon: float = 86_400.0
    """`expected_failures` are those in this much more test time."""
    confidence: float = 0.95
    """Of each bound alone: at 0.95, lower and upper enclose a 90% interval."""
    costs: Costs | None = None
    """With them, the growth models give their `cheapest_release_time`."""

    def __post_init__(self) -> None:
        for name in ("mission_time", "horizon"):
            if not is_number(span := getattr(self, name)) or span < 0:
                raise ArgumentError(f"{name} must be a number of seconds, 0 or more, not {span!r}")
        if not is_number(self.confidence) or not 0 < self.confidence < 1:
            raise ArgumentError(
                f"confidence must lie between 0 and 1, as 0.95 does, not {self.confidence!r}"
            )
        if not isinstance(self.costs, Costs | None):
            raise ArgumentError(f"costs must be a Costs, not a {type(self.costs).__name__}")


class Fit(msgspec.Struct, frozen=True, kw_only=True):
    """One model's answer. A figure it lacks is None; none is ever NaN or infinite."""

    status: Status
    reason: str | None = None
    """Why the status is not `ok`, or a caveat, as a sentence."""
    parameters: dict[str, float] = {}
    log_likelihood: float | None = None
    aic: float | None = None
    bic: float | None = None
    weight: float | None = None
    """Akaike weight among the models with a likelihood of the same data."""
    goodness_of_fit: float | None = None
    """The curve's greatest distance from the cumulative failures, as a share of them. 0 is best."""
    intensity: float | None = None
    """Failures a second, now."""
    reliability: float | None = None
    expected_failures: float | None = None
    remaining_faults: float | None = None
    remaining_faults_lower: float | None = None
    remaining_faults_upper: float | None = None
    details: dict[str, float | tuple[float | str | None, ...] | None] = {}
    """Figures that only this model has. In JSON they stand beside the others."""


class LackOfFit(msgspec.Struct, frozen=True):
    """No growth curve follows the history. Their weights then only say which misses it least."""

    reason: str
    """What the history looks like instead, as a sentence."""
    step_time: float | None = None
    """The test time of a step in the failure rate, where a step explains the history."""
    rate_ratio: float | None = None
    """The rate after that step over the rate before it."""
    build: str | None = None
    """The build that began at the step."""


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """The ranked models taken together."""

    ranking: tuple[str, ...] = ()
    """Best first."""
    remaining_faults: float | None = None
    """The median over the models, by weight."""
    remaining_faults_lower: float | None = None
    remaining_faults_upper: float | None = None
    """None where plausible models have no finite total."""
    reason: str | None = None
    """Why a figure of the remaining faults is missing, as a sentence."""
    lack_of_fit: LackOfFit | None = None
    """None unless the history is known to fit no model."""
    cheapest_release_time: float | None = None
    """Given costs, the median over the models, by weight."""
    cheapest_release_reason: str | None = None
    """Why the costs give no such time, as a sentence."""


class Fits(msgspec.Struct, frozen=True, kw_only=True):
    """Every model's answer on one history."""

    models: dict[str, Fit] = {}
    comparison: Comparison = Comparison()

"""The settings that may differ from one campaign to the next."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    field_validator,
    model_validator,
)

from srgm_stream.durations import SECONDS, UNIT_NAMES, TimeUnit
from srgm_stream.errors import ArgumentError
from srgm_stream.settings.base import UNIT_SECONDS, Duration, Probability, Seconds, Table
from srgm_stream.settings.messages import explain
from srgm_stream.settings.models import ModelSettings

_SEVERITIES = (
    "debug|info|trivial|cosmetic|lowest",
    "minor|low|warning|warn",
    "medium|normal|moderate",
    "major|high|error",
    "critical|highest|fatal",
    "blocker",
)


class ReleaseSettings(Table):
    mtbf: Duration | None = None
    """The least acceptable mean time between failures."""
    reliability: Probability | None = None
    """The least acceptable chance of a `mission_time` without failure."""
    max_remaining_faults: Annotated[float, Field(ge=0)] | None = None
    """The most faults that may be left to find."""
    pass_rate: Probability | None = None
    """The least acceptable pass rate of the latest stage."""
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    """The confidence of the one-sided bound that each check tests."""


class CampaignSettings(Table):
    """How one campaign's events are read and judged."""

    time_unit: TimeUnit = "s"
    """The unit of bare numbers, in events and in settings that are test time."""
    mission_time: Duration = 3600.0
    """The "next interval" of every reliability and failure probability."""
    horizon: Duration = 86_400.0
    """The further test time over which the batch models give `expected_failures`."""
    refit_interval: Seconds = 30.0
    """The least time between two refits of a campaign."""
    max_silence: Duration | None = None
    """A feed quiet for longer is stale. On a wall clock, no more counts between two events."""
    max_clock_skew: Seconds = 3600.0
    """A timestamp further ahead of this machine's clock is rejected."""
    max_time_jump: Seconds = 365 * 86_400.0
    """A timestamp further outside the campaign's span is rejected, as is a wild `elapsed`."""
    min_severity: str | None = None
    """Failures of a lower severity do not count. A missing or unlisted severity does."""
    severities: tuple[str, ...] = _SEVERITIES
    """The scale, lowest first. Names joined by a vertical bar rank equally."""
    accept_incomplete_history: bool = False
    """Give verdicts although events are known to be missing."""
    release: ReleaseSettings = ReleaseSettings()
    models: ModelSettings = ModelSettings()

    if not TYPE_CHECKING:  # Type checkers are to see the fields as the arguments.

        def __init__(self, /, **values):
            try:
                super().__init__(**values)
            except ValidationError as error:
                problems = explain(error, type(self))
                raise ArgumentError("; ".join(text for _, text in problems)) from None

        # Without this, `model_validate` would come here too, and lose the place of each problem.
        __init__.__pydantic_base_init__ = True

    def ignored_severities(self) -> frozenset[str]:
        """The names below `min_severity`, in lower case."""
        if self.min_severity is None:
            return frozenset()
        below: set[str] = set()
        for rank in self.severities:
            names = {name.strip().lower() for name in rank.split("|")}
            if self.min_severity.strip().lower() in names:
                return frozenset(below)
            below |= names
        raise ValueError(
            f"min_severity {self.min_severity!r} is not among severities: "
            + ", ".join(self.severities)
        )

    @field_validator("time_unit", mode="before")
    @classmethod
    def _any_spelling(cls, value: object) -> object:
        return UNIT_NAMES.get(str(value).strip().lower(), value)

    @model_validator(mode="wrap")
    @classmethod
    def _in_time_unit(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        given = data.get("time_unit") if isinstance(data, dict) else None
        token = UNIT_SECONDS.set(SECONDS[UNIT_NAMES.get(str(given).strip().lower(), "s")])
        try:
            settings = handler(_hoist_severity(data))
        finally:
            UNIT_SECONDS.reset(token)
        settings.ignored_severities()
        return settings


def _hoist_severity(data: Any) -> Any:
    """`min_severity` decides releases, so it is also understood under [release]."""
    release = data.get("release") if isinstance(data, dict) else None
    if not isinstance(release, dict) or "min_severity" not in release:
        return data
    rest = dict(release)
    return {**data, "min_severity": rest.pop("min_severity"), "release": rest}

"""Keeping the online models level with a timeline, late events and retractions included."""

import copy

import msgspec

from srgm_stream.campaign.clock import Clock
from srgm_stream.campaign.timeline import Timeline
from srgm_stream.models.online.base import OnlineModel, State
from srgm_stream.models.online.current_rate import CurrentRate
from srgm_stream.models.online.forecast import Forecast
from srgm_stream.models.online.sequential import Sequential
from srgm_stream.models.online.trend import Trend
from srgm_stream.settings import CampaignSettings

STRIDE = 2048
"""Rows taken in one step, and between two marks."""


class Mark(msgspec.Struct, frozen=True):
    """Everything that had been learnt after `rows` rows."""

    rows: int
    clock: Clock
    models: list[State]


class Online:
    """The models, and marks to go back to, so that a change costs in proportion to its age."""

    def __init__(self, settings: CampaignSettings) -> None:
        self.sequential = Sequential(**dict(settings.models.sequential))
        self.trend = Trend()
        self.forecast = Forecast()
        self.rate = CurrentRate()
        self._models: tuple[OnlineModel, ...] = (
            self.sequential,
            self.trend,
            self.forecast,
            self.rate,
        )
        self.clock = Clock(max_silence=settings.max_silence)
        self.rows = 0
        self._marks = [self._mark()]

    def step(self, timeline: Timeline, wall: bool) -> bool:
        """Take in up to STRIDE rows. True once none is left."""
        first_changed = timeline.take_first_unread()
        if first_changed < self.rows:
            self._marks = [mark for mark in self._marks if mark.rows <= first_changed]
            self._return_to(self._marks[-1])
        if self.rows < len(timeline):
            rows = timeline.rows(self.rows, (self.rows // STRIDE + 1) * STRIDE)
            self.clock.wall = wall
            if observations := self.clock.observe(rows):
                for model in self._models:
                    model.update(observations)
            self.rows += len(rows)
            if self.rows % STRIDE == 0:
                self._marks = [*filter(self._worth_keeping, self._marks), self._mark()]
        return self.rows == len(timeline)

    def mtbf_lower(self, quiet: float, confidence: float) -> float:
        """The bound that is shown and judged. It never claims more than the forecast expects."""
        bound = self.rate.mtbf_lower(quiet, confidence)
        return min(bound, self.forecast.mtbf(quiet) or bound)

    def state(self) -> list[Mark]:
        """The marks, and last the present."""
        return [*self._marks, self._mark()]

    def restore(self, state: list[Mark]) -> None:
        *self._marks, present = state
        self._return_to(present)

    def _mark(self) -> Mark:
        return Mark(self.rows, copy.copy(self.clock), [model.state() for model in self._models])

    def _return_to(self, mark: Mark) -> None:
        self.rows, self.clock = mark.rows, copy.copy(mark.clock)
        for model, state in zip(self._models, mark.models, strict=True):
            model.restore(state)

    def _worth_keeping(self, mark: Mark) -> bool:
        """The further back, the sparser: the number of marks grows as a logarithm."""
        index, age = mark.rows // STRIDE, (self.rows - mark.rows) // STRIDE
        return index == 0 or age <= 2 * (index & -index)

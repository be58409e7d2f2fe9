"""What a campaign has been told: which events it admits, and where each one goes."""

import math
from array import array
from datetime import UTC, datetime, timedelta

import msgspec
import numpy as np

from srgm_stream.campaign.ids import DigestSet, digest
from srgm_stream.campaign.timeline import COUNTS, FAILURE, PAUSE, START, TICK, Timeline
from srgm_stream.campaign.trials import Trials
from srgm_stream.durations import format_duration
from srgm_stream.errors import EventError
from srgm_stream.events import Event
from srgm_stream.settings import CampaignSettings

_ROW_KINDS = {"failure": FAILURE, "counts": COUNTS, "start": START, "pause": PAUSE, "end": PAUSE}
# The date of a test report or of a triage decision says nothing of how long the rigs ran.
_DATE_IS_A_LABEL = ("trials", "retract")
_WILD_FACTOR, _SETTLED_ROWS = 1000, 5


class Summary(msgspec.Struct):
    """All of an event log that is not in its timeline."""

    events: int = 0
    last_setback: int = 0
    """`events` at the last one that could make an earlier result too hopeful."""
    wall: bool | None = None
    """The kind of clock, once a timed event has fixed it."""
    last_received: float | None = None
    ended_at: float | None = None
    paused: bool = False
    switched_at: float = -math.inf
    """The clock's reading at the furthest `start` or `pause`."""
    trials: Trials = msgspec.field(default_factory=Trials)
    untimed_ids: bytearray = bytearray()


class EventLog:
    """An event is admitted whole or not at all."""

    def __init__(
        self,
        settings: CampaignSettings,
        summary: Summary | None = None,
        timeline: Timeline | None = None,
    ) -> None:
        self._settings = settings
        self.summary = Summary() if summary is None else summary
        self.timeline = Timeline() if timeline is None else timeline
        self.last_was_in_order = True
        untimed = np.frombuffer(bytes(self.summary.untimed_ids), dtype=np.uint64)
        self._ids = DigestSet(np.concatenate((self.timeline.ids(), untimed)))

    @property
    def last_event_at(self) -> float | None:
        """In epoch seconds. A wall clock's is its own, so old events never make it fresh."""
        return self.timeline.latest if self.summary.wall else self.summary.last_received

    def _check_time(self, event: Event, now: float) -> None:
        """Refuse a time that would pass for a long stretch of failure-free testing."""
        if event.elapsed is not None:
            self._check_elapsed(event.elapsed)
        at = event.timestamp
        if at is None or self.summary.wall is False or event.type in _DATE_IS_A_LABEL:
            return
        timeline, settings = self.timeline, self._settings
        outside = max(timeline.earliest - at, at - timeline.latest) if self.summary.wall else 0.0
        if at - now > settings.max_clock_skew:
            cause = f"{format_duration(at - now)} in the future (the limit is max_clock_skew)"
        elif outside > settings.max_time_jump:
            cause = (
                f"{format_duration(outside)} {'after' if at > timeline.latest else 'before'} "
                "the campaign's other events (the limit is max_time_jump)"
            )
        else:
            return
        raise EventError("implausible_time", f"timestamp: {_date(at)} is {cause}")

    def admit(self, event: Event, received: float, now: float | None) -> bool:
        """The one way into a campaign. False for a duplicate; an EventError changes nothing.

        `received` is when the event reached us, in epoch seconds. `now` is None in a replay of
        the journal, whose times were found plausible when they came.
        """
        if now is not None and (event.interval is None or event.elapsed is not None):
            self._check_time(event, now)
        summary, timeline, kind = self.summary, self.timeline, event.type
        id = 0
        if event.id is not None:
            id = digest(event.id)
            if id in self._ids:
                return False

        at, wall = event.elapsed, False
        if at is None:
            if event.interval is not None:
                at = event.interval if summary.wall is None else timeline.latest + event.interval
            elif kind not in _DATE_IS_A_LABEL and (kind != "end" or summary.wall is not False):
                at, wall = event.timestamp, True
        if at is not None and wall is not summary.wall and summary.wall is not None:
            raise _wrong_clock(wall)

        late = at is not None and at < timeline.latest
        if kind != "failure" and kind != "progress":
            self._apply(event, at, id, received)
        if at is not None:
            summary.wall = wall
            self._append(event, at, id)
        elif id:
            summary.untimed_ids += array("Q", [id]).tobytes()
        if id:
            self._ids.add(id)

        summary.events += 1
        self.last_was_in_order = not late
        if late or kind in ("failure", "trials", "retract") or event.failures:
            summary.last_setback = summary.events
        if kind != "retract" and (
            summary.last_received is None or received > summary.last_received
        ):
            summary.last_received = received
        return True

    def _check_elapsed(self, elapsed: float) -> None:
        # One wild total, such as a date in the wrong field, would make every later event late.
        so_far = self.timeline.latest
        if (
            elapsed - so_far > self._settings.max_time_jump
            and elapsed > _WILD_FACTOR * so_far > 0
            and len(self.timeline) >= _SETTLED_ROWS
        ):
            raise EventError(
                "implausible_time",
                f"elapsed: {format_duration(elapsed)} is far beyond the {format_duration(so_far)} "
                "of testing so far (the limit is max_time_jump)",
            )

    def _apply(self, event: Event, at: float | None, id: int, received: float) -> None:
        """The effects that do not go through the timeline."""
        summary = self.summary
        if event.type == "trials":
            summary.trials.add(event, id)
        elif event.type == "retract":
            target = digest(event.target)
            if target not in self._ids:
                raise EventError(
                    "unknown_target", f"target: no earlier event has the id {event.target!r:.80}"
                )
            self.timeline.withdraw(target)
            summary.trials.withdraw(target)
        elif event.type == "end":
            summary.ended_at = received
        elif event.type in ("start", "pause") and at is not None and at >= summary.switched_at:
            summary.paused, summary.switched_at = event.type == "pause", at
            if not summary.paused and at >= self.timeline.latest:
                summary.ended_at = None

    def _append(self, event: Event, at: float, id: int) -> None:
        kind = _ROW_KINDS.get(event.type, TICK)
        count = event.faults if kind == FAILURE else event.failures
        if event.severity and self._settings.counts(event.severity) is False:
            count, kind = 0, TICK if kind == FAILURE else kind
        fault = 0 if event.fault is None else digest(event.fault)
        effort = math.nan if event.effort is None else event.effort
        self.timeline.append(at, effort, id, fault, count, kind)


def _wrong_clock(event_on_wall: bool) -> EventError:
    return EventError(
        "wrong_clock",
        "this campaign counts test time, so a timestamp alone will not do: add interval or elapsed"
        if event_on_wall
        else "this campaign runs on the wall clock: give a timestamp, and no interval or elapsed",
    )


def _date(timestamp: float) -> str:
    try:
        return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=timestamp):%Y-%m-%d %H:%M} UTC"
    except OverflowError:
        return f"{timestamp:g}"

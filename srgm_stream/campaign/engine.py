"""One campaign's events, and the estimates that follow them."""

import time
from collections.abc import Mapping
from typing import Any

from srgm_stream.campaign.caveats import REPLACED, Hole
from srgm_stream.campaign.clock import new_clock
from srgm_stream.campaign.event_log import EventLog
from srgm_stream.campaign.evidence import Evidence, gather
from srgm_stream.campaign.faults import FaultStates
from srgm_stream.campaign.online import Online
from srgm_stream.campaign.refit import Refit
from srgm_stream.campaign.tally import Tally
from srgm_stream.durations import SECONDS
from srgm_stream.errors import ArgumentError, EventError
from srgm_stream.events import Caveat, as_json, decode_event, encode_event
from srgm_stream.events.wire import parse
from srgm_stream.settings import CampaignSettings

_OUTGROWN_FAILURES = 1000
"""With so many failures since a hole, no online model remembers what came before it."""


class Engine:
    """Events in, estimates out. It knows nothing of verdicts."""

    def __init__(self, name: str = "default", settings: CampaignSettings | None = None) -> None:
        if not isinstance(name, str) or not isinstance(settings, CampaignSettings | None):
            raise ArgumentError("a campaign takes a name as text, and a CampaignSettings")
        self.name = name
        self.settings = settings or CampaignSettings()
        self.log = EventLog(self.settings)
        self.online = Online(self.settings)
        self.tally = Tally(new_clock(self.settings))
        self.last_refit: Refit | None = None
        self._since_holes: dict[bool, tuple[Hole, int, Online]] = {}
        """By whether the hole is that of a replaced file."""
        self._fault_states: tuple[int, FaultStates] | None = None

    @property
    def record(self) -> EventLog:
        """The released name of `log`."""
        return self.log

    def add(self, event: Mapping[str, Any] | Caveat) -> bool:
        """Take one event, with the fields of the JSON form. False if it is a duplicate.

        An invalid event raises EventError and changes nothing.
        """
        unit_seconds = SECONDS[self.settings.time_unit]
        data = as_json(event) if isinstance(event, Caveat) else encode_event(event)
        decoded = decode_event(data, self.name, lambda _: unit_seconds)
        if decoded.campaign != self.name and parse(data).campaign is not None:
            raise EventError("invalid_field", f"campaign: {decoded.campaign} is not {self.name}")
        if decoded.type == "caveat":
            return sum(map(self.log.note, decoded.caveats)) > 0
        now = time.time()
        return self.log.admit(decoded, now, now)

    def evidence(self) -> Evidence:
        """A copy of the data, to fit or plot elsewhere."""
        self._rewind()
        while not self.tally.step(self.log.timeline, self.log.summary):
            pass
        return gather(self.settings, self.log, self.tally, self.fault_states())

    def unread_rows(self) -> int:
        """Those that the online models or the totals have yet to take in."""
        timeline, summary = self.log.timeline, self.log.summary
        return max(len(timeline) - self.online.rows, self.tally.unread_rows(timeline, summary))

    def step(self) -> bool:
        """A bounded share of the work that `snapshot` would do. True once none is left."""
        return self.step_models() & self.tally.step(self.log.timeline, self.log.summary)

    def step_models(self) -> bool:
        """The same for the online models alone, which is all that a checkpoint holds."""
        self._rewind()
        return self.online.step(self.log.timeline, bool(self.log.summary.wall))

    def catch_up(self) -> None:
        """Bring the estimates level with the events. The methods below need that."""
        while not self.step():
            pass

    def fault_states(self) -> FaultStates:
        summary = self.log.summary
        if self._fault_states is None or self._fault_states[0] != summary.events:
            self._fault_states = summary.events, FaultStates.of(summary, self.tally)
        return self._fault_states[1]

    def online_since(self, hole: Hole) -> Online:
        """The online models as they would be if the campaign had begun at this hole."""
        timeline, wall = self.log.timeline, bool(self.log.summary.wall)
        if not (first_row := timeline.rows_before(hole.at, hole.number)) and hole.at <= 0:
            return self.online
        slot = hole.key == REPLACED
        if self._since_holes.get(slot, ())[:2] != (hole, first_row):
            clock = new_clock(self.settings, wall)
            clock.reading, clock.uncounted, clock.paused = (
                hole.at,
                hole.at * (not wall),
                hole.paused,
            )
            self._since_holes[slot] = hole, first_row, Online(self.settings, clock, first_row)
        online = self._since_holes[slot][2]
        while online.clock.failures < _OUTGROWN_FAILURES:
            if online.step(timeline, wall):
                return online
        return self.online

    def _rewind(self) -> None:
        """Send every estimate back to the first row that a late or retracted event has changed."""
        first_changed = self.log.timeline.take_first_unread()
        self.online.rewind(first_changed)
        self.tally.rewind(first_changed)
        for slot, (_, first_row, online) in list(self._since_holes.items()):
            if first_changed < first_row:
                del self._since_holes[slot]
            else:
                online.rewind(first_changed)

"""One campaign's events, and the models that follow them."""

import time
from collections.abc import Mapping
from typing import Any

from srgm_stream.campaign.event_log import EventLog
from srgm_stream.campaign.evidence import Evidence
from srgm_stream.campaign.online import Online
from srgm_stream.campaign.refit import Refit, refit
from srgm_stream.durations import SECONDS
from srgm_stream.errors import ArgumentError, EventError
from srgm_stream.events import decode_event, encode_event
from srgm_stream.settings import CampaignSettings


class Engine:
    """Events in, estimates out. It knows nothing of verdicts."""

    def __init__(self, name: str = "default", settings: CampaignSettings | None = None) -> None:
        if not isinstance(name, str) or not isinstance(settings, CampaignSettings | None):
            raise ArgumentError("a campaign takes a name as text, and a CampaignSettings")
        self.name = name
        self.settings = settings or CampaignSettings()
        self.log = EventLog(self.settings)
        self.online = Online(self.settings)
        self.last_refit: Refit | None = None

    @property
    def record(self) -> EventLog:
        """The released name of `log`."""
        return self.log

    def add(self, event: Mapping[str, Any]) -> bool:
        """Take one event, with the fields of the JSON form. False if it is a duplicate.

        An invalid event raises EventError and changes nothing.
        """
        unit_seconds = SECONDS[self.settings.time_unit]
        decoded = decode_event(encode_event(event), self.name, lambda _: unit_seconds)
        if "campaign" in event and decoded.campaign != self.name:
            raise EventError("invalid_field", f"campaign: {decoded.campaign} is not {self.name}")
        now = time.time()
        return self.log.admit(decoded, now, now)

    def refit(self) -> None:
        """Fit the batch models here and now."""
        self.last_refit = refit(self.evidence())

    def evidence(self) -> Evidence:
        """A copy of the data, to fit or plot elsewhere."""
        summary = self.log.summary
        passed, failed = tuple(summary.trials.passed), tuple(summary.trials.failed)
        rows = self.log.timeline.rows()
        return Evidence(summary.events, self.settings, bool(summary.wall), rows, passed, failed)

    def step(self) -> bool:
        """A bounded share of the work that `snapshot` would do. True once none is left."""
        return self.online.step(self.log.timeline, bool(self.log.summary.wall))

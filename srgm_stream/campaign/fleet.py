"""Many campaigns at once. The daemon and `analyze` both put their records through here."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Generic, TypeVar

from srgm_stream.campaign.engine import Engine
from srgm_stream.durations import SECONDS
from srgm_stream.errors import EventError, SettingsError
from srgm_stream.events import Event, EventData, decode_event
from srgm_stream.settings import Settings

Member = TypeVar("Member", bound=Engine)


class Fleet(Generic[Member]):
    """A campaign comes into being with its first valid event."""

    def __init__(
        self, kind: type[Member], settings: Settings, max_campaigns: int | None = None
    ) -> None:
        self.settings = settings
        self._kind = kind
        self.campaigns: dict[str, Member] = {}
        self._max_campaigns = max_campaigns
        self._unit_seconds = lru_cache(maxsize=4096)(self._look_up_unit)

    def __iter__(self) -> Iterator[Member]:
        return iter(self.campaigns.values())

    def decode(self, data: EventData, default_campaign: str) -> Event:
        """A record as an event, in its campaign's time unit."""
        return decode_event(data, default_campaign, self._unit_seconds)

    def add(
        self, data: EventData, default_campaign: str, now: float | None, received: float
    ) -> Member | None:
        """The campaign that took the record, or None for a duplicate. Raises EventError.

        `received` is when the record was produced, if that is known, and otherwise `now`.
        `now` is None in a replay of the journal.
        """
        event = decode_event(data, default_campaign, self._unit_seconds)
        known = self.campaigns.get(event.campaign)
        campaign = known or self._candidate(event.campaign)
        if not campaign.log.admit(event, received, now):
            return None
        if known is None:
            self.campaigns[event.campaign] = campaign
        return campaign

    def _candidate(self, name: str) -> Member:
        if self._max_campaigns is not None and len(self.campaigns) >= self._max_campaigns:
            raise EventError(
                "too_many_campaigns",
                f"campaign: there are {len(self.campaigns):,} already (the limit is max_campaigns)",
            )
        self._unit_seconds(name)
        return self._kind(name, self.settings.for_campaign(name))

    def _look_up_unit(self, name: str) -> float:
        try:
            return SECONDS[self.settings.for_campaign(name).time_unit]
        except SettingsError as error:
            # Tables that are each valid can still conflict where their patterns overlap.
            raise EventError("invalid_field", f"campaign: its settings conflict: {error}") from None

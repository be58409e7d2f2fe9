"""Keeps what the merging of rigs has counted, so that it goes on alike after a restart."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import msgspec

from srgm_stream.durations import SECONDS
from srgm_stream.errors import SettingsError
from srgm_stream.formats.rigs import Merger, Tally, UnitSeconds
from srgm_stream.settings import CampaignSettings, Settings
from srgm_stream.sources.base import Position

PREFIX = "rigs:"


def load_merger(positions: Mapping[str, Position], settings: Settings) -> Merger:
    stored = ((key, at) for key, at in positions.items() if key.startswith(PREFIX))
    tallies = {key.removeprefix(PREFIX): msgspec.convert(at, Tally) for key, at in stored}
    of_campaign = settings_of(settings)
    return Merger(tallies, lambda campaign: of_campaign(campaign).rig_clocks)


def changed_tallies(merger: Merger) -> dict[str, Position]:
    """The positions to store, since the last call."""
    changed, merger.changed = merger.changed, set()
    return {PREFIX + name: msgspec.to_builtins(merger.tallies[name]) for name in changed}


def unit_seconds_of(settings: Settings) -> UnitSeconds:
    of_campaign = settings_of(settings)
    return lambda campaign: SECONDS[of_campaign(campaign).time_unit]


def settings_of(settings: Settings) -> Callable[[str], CampaignSettings]:
    @lru_cache(maxsize=4096)
    def of_campaign(campaign: str) -> CampaignSettings:
        try:
            return settings.for_campaign(campaign)
        except SettingsError:
            return settings  # Every event of such a campaign is rejected.

    return of_campaign

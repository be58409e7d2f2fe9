"""A campaign's settings, for a source that must look at events before the campaign does."""

from collections.abc import Callable
from functools import lru_cache

from srgm_stream.durations import SECONDS
from srgm_stream.errors import SettingsError
from srgm_stream.formats.rigs import UnitSeconds
from srgm_stream.settings import CampaignSettings, Settings


def settings_of(settings: Settings) -> Callable[[str], CampaignSettings]:
    @lru_cache(maxsize=4096)
    def of_campaign(campaign: str) -> CampaignSettings:
        try:
            return settings.for_campaign(campaign)
        except SettingsError:
            return settings  # Every event of such a campaign is rejected.

    return of_campaign


def unit_seconds_of(settings: Settings) -> UnitSeconds:
    of_campaign = settings_of(settings)
    return lambda campaign: SECONDS[of_campaign(campaign).time_unit]

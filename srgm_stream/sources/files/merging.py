"""Keeps what the merging of rigs has counted, so that it goes on alike after a restart."""

from collections.abc import Mapping

import msgspec

from srgm_stream.formats.rigs import Merged, Merger
from srgm_stream.settings import Settings
from srgm_stream.sources.base import Position
from srgm_stream.sources.files.campaigns import settings_of

PREFIX = "rigs:"


def load_merger(positions: Mapping[str, Position], settings: Settings) -> Merger:
    stored = ((key, at) for key, at in positions.items() if key.startswith(PREFIX))
    by_campaign = {key.removeprefix(PREFIX): msgspec.convert(at, Merged) for key, at in stored}
    of_campaign = settings_of(settings)
    return Merger(by_campaign, lambda campaign: of_campaign(campaign).rig_clocks)


def changed_positions(merger: Merger) -> dict[str, Position]:
    """The positions to store, since the last call."""
    changed, merger.changed = merger.changed, set()
    return {PREFIX + name: msgspec.to_builtins(merger.by_campaign[name]) for name in changed}

"""Keeps a file's caveats in step with what is true of it now."""

from collections.abc import Iterable

from msgspec.structs import replace

from srgm_stream.events import Caveat


def caveats_to_send(standing: Iterable[Caveat], wanted: Iterable[Caveat]) -> list[Caveat]:
    """The withdrawal of each that no longer holds, and each that is new or has changed."""
    before = {(each.kind, each.campaign, each.key): each for each in standing}
    after = {(each.kind, each.campaign, each.key): each for each in wanted}
    ended = [replace(each, cause="") for key, each in before.items() if key not in after]
    return ended + [each for key, each in after.items() if before.get(key) != each]

"""Putting a source's records to the campaigns, and drawing up the commit that records it."""

import logging
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from itertools import repeat

import msgspec
from msgspec.structs import replace

from srgm_stream.campaign.caveats import loss
from srgm_stream.daemon.state import WAITING, State, Tracked
from srgm_stream.errors import EventError
from srgm_stream.events import DEFAULT_CAMPAIGN, Caveat, EventData, as_json, remains
from srgm_stream.formats.text.rules import translator
from srgm_stream.release.campaign import Campaign
from srgm_stream.sources.base import Batch, Position
from srgm_stream.store.records import (
    ACCEPTED,
    DUPLICATES,
    MISKEYED,
    REJECTED,
    Chunk,
    Commit,
    Provenance,
    Rejection,
)
from srgm_stream.store.store import KEPT_REJECTIONS

log = logging.getLogger(__name__)

KEPT_RECORD_BYTES = 4096
_LOGGED_REJECTIONS, _LOG_WINDOW_SECONDS = 10, 10.0


class Intake:
    """A bad record is counted, logged and kept. It never stops its neighbours."""

    def __init__(self, state: State) -> None:
        self._state = state
        formats = state.fleet.settings.formats
        self._default_campaign = formats.campaign or DEFAULT_CAMPAIGN
        self._translator = lru_cache(maxsize=1024)(partial(translator, formats))
        self._window_start = 0.0
        self._rejected_in_window = 0

    def take(
        self, batches: Sequence[Batch], positions: Mapping[str, Position | None], now: float
    ) -> Commit:
        """Update the state in memory, and return what the store must now be told."""
        state, fleet, commit = self._state, self._state.fleet, Commit(positions)
        self._journal_caveats({}, commit)  # Those from loading the state.
        for batch in batches:
            self._take_batch(batch, commit, now)
        for subject in fleet.waiting_changed:
            waiting = fleet.waiting.get(subject)
            text = msgspec.json.encode(waiting).decode() if waiting else ""
            commit.losses[_text(WAITING + subject)] = text
        fleet.waiting_changed.clear()
        for key, position in positions.items():
            if position is None:
                state.positions.pop(key, None)
            else:
                state.positions[key] = position
        del commit.rejections[:-KEPT_REJECTIONS]
        state.rejections.extend(commit.rejections)
        state.counts.update(commit.counts)
        return commit

    def _take_batch(self, batch: Batch, commit: Commit, now: float) -> None:
        fleet, stream = self._state.fleet, batch.stream
        chunks: dict[Campaign, Chunk] = {}
        if batch.lost is not None:
            self._note_loss(stream, _text(batch.lost), commit)
        duplicates = fleet.duplicates
        accepted, miskeyed, unowned = self._take_records(batch, chunks, commit, now)
        for record, error in unowned:
            only = next(iter(chunks)).name if len(chunks) == 1 else None
            fleet.reject(record, error, only, self._default_campaign, stream)
        self._journal_caveats(chunks, commit)
        commit.counts[ACCEPTED] += accepted
        commit.counts[DUPLICATES] += 0 if batch.reread else fleet.duplicates - duplicates
        for campaign in chunks:
            self._track(campaign, stream, campaign in miskeyed, commit)

    def _take_records(
        self, batch: Batch, chunks: dict[Campaign, Chunk], commit: Commit, now: float
    ) -> tuple[int, set[Campaign], list[tuple[bytes, EventError]]]:
        """The events accepted, the miskeyed campaigns, and a request's rejections without one."""
        fleet, stream, default = self._state.fleet, batch.stream, self._default_campaign
        add, noted, keyed = fleet.add, fleet.noted, batch.keys is not None
        translate = None if batch.reread or batch.posted else self._translator(batch.origin)
        accepted, miskeyed, unowned = 0, set(), []
        keys, times = batch.keys or repeat(None), batch.times or repeat(now)
        names = {
            key: key.decode(errors="surrogateescape") if key else default
            for key in set(batch.keys or [None])
        }
        for number, record, key, produced in zip(
            batch.numbers, batch.records, keys, times, strict=False
        ):
            received = produced if 0 < produced < now else now
            name = names[key]
            data: EventData | None = b""
            try:
                if isinstance(record, bytes):
                    data = record
                    if translate and (data := translate(record, received)) is None:
                        continue
                elif isinstance(record, dict):
                    data = record
                elif isinstance(record, Caveat):
                    fleet.note(record, stream)
                    continue
                else:
                    raise record
                campaign = add(data, name, now, received, stream)
            except EventError as error:
                text = b"" if isinstance(record, EventError) else as_json(record)
                self._reject(commit, now, f"{batch.place}{number}", error, text)
                if batch.posted and _names_none(text, default in fleet.streams[stream]):
                    unowned.append((text, error))
                elif not batch.reread or not isinstance(record, EventError):
                    # Rules may have mapped what a record says, so its own text proves nothing.
                    left = b"" if translate and data is record else data or b""
                    fleet.reject(left, error, name if key else None, default, stream)
                continue
            if noted:
                self._journal_caveats(chunks, commit)
            if campaign is None:
                continue
            if (chunk := chunks.get(campaign)) is None:
                chunk = _new_chunk(campaign, chunks, commit)
            chunk.events.append(data if isinstance(data, bytes) else as_json(data))
            if received > chunk.received:
                chunk.received = received
            accepted += 1
            if keyed and (not key or name != campaign.name):
                miskeyed.add(campaign)
                commit.counts[MISKEYED] += 1
        return accepted, miskeyed, unowned

    def _journal_caveats(self, chunks: dict[Campaign, Chunk], commit: Commit) -> None:
        state = self._state
        for campaign, caveat in state.fleet.noted:
            chunk = chunks.get(campaign) or _new_chunk(campaign, chunks, commit)
            chunk.events.append(as_json(replace(caveat, campaign=None)))
            if tracked := state.tracked.get(campaign.name):
                state.touch(tracked)
        state.fleet.noted.clear()

    def _track(self, campaign: Campaign, stream: str, miskeyed: bool, commit: Commit) -> None:
        state, name = self._state, campaign.name
        if name not in state.tracked:
            log.info("new campaign %r", name)
            state.tracked[name] = Tracked(campaign, Provenance())
        tracked = state.tracked[name]
        state.touch(tracked)
        state.unfitted[name] = None
        provenance = tracked.provenance
        if stream not in provenance.streams and name in state.fleet.streams[stream]:
            # Producers that hash keys differently send one key to two partitions.
            miskeyed = miskeyed or (
                _is_partition(stream) and any(map(_is_partition, provenance.streams))
            )
            provenance = replace(provenance, streams=(*provenance.streams, stream))
        if miskeyed and not provenance.miskeyed:
            log.warning(
                "campaign %r: a record's key is not its campaign, or producers partition it "
                "differently. Its records lose their order, and cannot be shared among instances",
                name,
            )
            provenance = replace(provenance, miskeyed=True)
        if provenance is not tracked.provenance:
            tracked.provenance = commit.provenance[name] = provenance

    def _note_loss(self, stream: str, reason: str, commit: Commit) -> None:
        log.warning("history is incomplete: %s", reason)
        fleet = self._state.fleet
        if _is_partition(stream):
            fleet.lost[stream], commit.losses[stream] = loss(reason), reason
        for campaign in fleet.streams[stream].values():
            fleet.tell(campaign, loss(reason))

    def _reject(
        self, commit: Commit, now: float, place: str, error: EventError, record: bytes
    ) -> None:
        text = record[:KEPT_RECORD_BYTES].decode(errors="backslashreplace")
        rejection = Rejection(now, _text(place), error.reason, _text(str(error)), text)
        commit.rejections.append(rejection)
        commit.counts[REJECTED + error.reason] += 1
        if abs(now - self._window_start) > _LOG_WINDOW_SECONDS:
            self._window_start, self._rejected_in_window = now, 0
        self._rejected_in_window += 1
        if self._rejected_in_window <= _LOGGED_REJECTIONS:
            log.warning("rejected %s: %s (%s)", rejection.place, rejection.message, error.reason)
        elif self._rejected_in_window == _LOGGED_REJECTIONS + 1:
            log.warning("further rejections are not logged for now: see /api/v1/rejected")


def _new_chunk(campaign: Campaign, chunks: dict[Campaign, Chunk], commit: Commit) -> Chunk:
    chunk = chunks[campaign] = Chunk(campaign.name, 0.0, [])
    commit.chunks.append(chunk)
    return chunk


def _names_none(record: bytes, default_is_fed: bool) -> bool:
    found = remains(record)
    return found.campaign is None and not (found.is_object and default_is_fed)


def _is_partition(stream: str) -> bool:
    return stream.startswith("kafka:")


def _text(message: str) -> str:
    """Safe to store and serve, even where it quotes a path that is not UTF-8."""
    return message.encode(errors="backslashreplace").decode()

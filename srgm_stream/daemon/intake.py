"""Putting a source's records to the campaigns, and drawing up the commit that records it."""

import logging
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from itertools import repeat

from msgspec.structs import replace

from srgm_stream.daemon.state import ACCEPTED, DUPLICATES, MISKEYED, REJECTED, State, Tracked
from srgm_stream.errors import EventError
from srgm_stream.events import DEFAULT_CAMPAIGN, Caveat, as_json
from srgm_stream.formats.text.rules import translator
from srgm_stream.release.campaign import Campaign
from srgm_stream.sources.base import Batch, Position
from srgm_stream.store.records import Chunk, Commit, Provenance, Rejection
from srgm_stream.store.store import KEPT_REJECTIONS

log = logging.getLogger(__name__)

KEPT_RECORD_BYTES = 4096
_REFUSED, _KEPT_REFUSALS = "campaign:", 20_000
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
        state, commit = self._state, Commit(positions)
        for batch in batches:
            if batch.lost is not None:
                self._note_loss(batch, _text(batch.lost), commit)
            self._take_records(batch, commit, now)
        for key, position in positions.items():
            if position is None:
                state.positions.pop(key, None)
            else:
                state.positions[key] = position
        del commit.rejections[:-KEPT_REJECTIONS]
        state.rejections.extend(commit.rejections)
        state.counts.update(commit.counts)
        return commit

    def _take_records(self, batch: Batch, commit: Commit, now: float) -> None:
        add = self._state.fleet.add
        translate = None if batch.reread or batch.posted else self._translator(batch.origin)
        chunks: dict[Campaign, Chunk] = {}
        miskeyed: set[Campaign] = set()
        keyed, default = batch.keys is not None, self._default_campaign
        keys, times = batch.keys or repeat(None), batch.times or repeat(now)
        for number, record, key, produced in zip(
            batch.numbers, batch.records, keys, times, strict=False
        ):
            if isinstance(record, EventError):
                self._reject(commit, now, f"{batch.place}{number}", record, b"")
                continue
            if isinstance(record, Caveat):
                continue
            received = produced if 0 < produced < now else now
            name = key.decode(errors="surrogateescape") if key else default
            try:
                data = (
                    translate(record, received)
                    if translate and isinstance(record, bytes)
                    else record
                )
                if data is None:
                    continue
                campaign = add(data, name, now, received)
            except EventError as error:
                self._reject(commit, now, f"{batch.place}{number}", error, as_json(record))
                if error.reason == "too_many_campaigns" and data is not None:
                    self._note_refusal(self._state.fleet.decode(data, name).campaign, commit)
                continue
            if campaign is None:
                commit.counts[DUPLICATES] += not batch.reread
                continue
            if chunk := chunks.get(campaign):
                chunk.events.append(as_json(data))
                if received > chunk.received:
                    chunk.received = received
            else:
                chunks[campaign] = Chunk(campaign.name, received, [as_json(data)])
            if keyed and (not key or name != campaign.name):
                miskeyed.add(campaign)
                commit.counts[MISKEYED] += 1

        for campaign, chunk in chunks.items():
            commit.chunks.append(chunk)
            commit.counts[ACCEPTED] += len(chunk.events)
            self._track(campaign, chunk, batch.stream, campaign in miskeyed, commit)

    def _track(
        self, campaign: Campaign, chunk: Chunk, stream: str, miskeyed: bool, commit: Commit
    ) -> None:
        state, name = self._state, campaign.name
        is_new = name not in state.tracked
        if is_new:
            log.info("new campaign %r", name)
            state.tracked[name] = Tracked(campaign, Provenance())
        tracked = state.tracked[name]
        tracked.touch()
        provenance = tracked.provenance
        if stream not in provenance.streams:
            # The lost records may have been this campaign's, unless we see it begin.
            seen_to_begin = is_new and state.fleet.decode(chunk.events[0], name).type == "start"
            before = state.losses.get(stream) or state.losses.get(_REFUSED + name)
            lost = provenance.lost or (None if seen_to_begin else before)
            # Producers that hash keys differently send one key to two partitions.
            miskeyed = miskeyed or (
                _is_partition(stream) and any(map(_is_partition, provenance.streams))
            )
            provenance = replace(provenance, streams=(*provenance.streams, stream), lost=lost)
        if miskeyed and not provenance.miskeyed:
            log.warning(
                "campaign %r: a record's key is not its campaign, or producers partition it "
                "differently. Its records lose their order, and cannot be shared among instances",
                name,
            )
            provenance = replace(provenance, miskeyed=True)
        if provenance is not tracked.provenance:
            tracked.provenance = commit.provenance[name] = provenance

    def _note_loss(self, batch: Batch, reason: str, commit: Commit) -> None:
        log.warning("history is incomplete: %s", reason)
        if _is_partition(batch.stream):
            self._state.losses[batch.stream] = commit.losses[batch.stream] = reason
        for name, tracked in self._state.tracked.items():
            if batch.stream in tracked.provenance.streams:
                tracked.provenance = replace(tracked.provenance, lost=reason)
                commit.provenance[name] = tracked.provenance

    def _note_refusal(self, name: str, commit: Commit) -> None:
        """Should there be room for this campaign later, it must not pass for whole."""
        losses, key = self._state.losses, _REFUSED + name
        if key not in losses and len(losses) < _KEPT_REFUSALS:
            losses[key] = commit.losses[key] = "its first events were refused at max_campaigns"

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


def _is_partition(stream: str) -> bool:
    return stream.startswith("kafka:")


def _text(message: str) -> str:
    """Safe to store and serve, even where it quotes a path that is not UTF-8."""
    return message.encode(errors="backslashreplace").decode()

"""One partition: how far it has been read, and whether that is far enough to be trusted."""

import time
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import msgspec
from aiokafka import TopicPartition
from msgspec.structs import replace

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.sources.base import Batch
from srgm_stream.sources.kafka.inspector import Inspector, RecordDigest

MOST_RECORDS = 20_000
"""In one commit. To be further behind than that is a backlog."""

_LATE_SECONDS = 2.0
_CHECK_SECONDS = 5.0


class PartitionPosition(msgspec.Struct, frozen=True):
    """All that is stored about one partition."""

    offset: int = 0
    """The next to read."""
    owned: bool = False
    first: RecordDigest | None = None
    last: RecordDigest | None = None
    vanished: bool = False
    """The topic no longer has this partition, and that has been reported."""


async def is_unchanged(inspector: Inspector, partition: int, place: PartitionPosition) -> bool:
    """The quick check: the last record read is still there, so what follows it is the sequel."""
    last = place.last
    return last is not None and await inspector.digest_at(partition, last.offset) == last


async def check_log(
    inspector: Inspector, partition: int, place: PartitionPosition
) -> tuple[PartitionPosition, str | None]:
    """The full check: where to go on from, and what has been lost, if anything."""
    last = place.last and await inspector.digest_at(partition, place.last.offset)
    start, end = await inspector.start(partition), await inspector.end(partition)
    # A record that is merely gone proves nothing: retention and compaction take them.
    if last not in (None, place.last) or end < place.offset:
        first = place.first and await inspector.digest_at(partition, place.first.offset)
        if place.first and first in (None, place.first) and place.first.offset < end:
            # Reading the same log again would count its surviving records twice.
            offset = max(start, min(place.offset, end))
            lost = f"the log was cut back after offset {place.offset - 1} had been read"
            return replace(place, offset=offset, last=None), lost
        lost = f"the topic was deleted and created again after offset {place.offset - 1}"
        return PartitionPosition(start, place.owned), lost
    if start > place.offset:
        lost = f"offsets {place.offset} to {start - 1} were deleted before they could be read"
        return replace(place, offset=start, last=None), lost
    return place, None


Step = tuple[PartitionPosition, Batch | None]
"""What to commit. The partition is at that place once it has been."""


class Partition:
    def __init__(self, topic: str, number: int, place: PartitionPosition) -> None:
        self.key = TopicPartition(topic, number)
        self.stream = f"kafka:{topic}:{number}"
        self.place = place
        self.owned = place.owned
        self.problem: str | None = None
        self.caught_up = False
        self._end = 0
        self._goal: int | None = None
        self._goal_set_at = 0.0
        self._checked_at: float | None = None
        self._reported_holes = False

    @property
    def lag(self) -> int:
        return max(0, self._end - self.place.offset)

    def mark_behind(self) -> None:
        """After a rebalance or an outage, nothing is known until the broker is asked again."""
        self.caught_up, self._goal, self._checked_at = False, None, None

    def see_end(self, end: int | None, now: float) -> None:
        """It has caught up on reaching an end that it saw. A little lag after that is normal."""
        self._end = max(self._end, end or 0)
        if self._goal is None:
            return
        if self.place.offset >= self._goal:
            self.caught_up, self._goal, self._goal_set_at = True, self._end, now
            self._reported_holes = self._reported_holes and self.lag > 0
        if self.lag > MOST_RECORDS or now - self._goal_set_at > _LATE_SECONDS:
            self.caught_up = False

    async def probe(self, inspector: Inspector, now: float) -> Step:
        end = await inspector.end(self.key.partition)
        due = self._checked_at is None or now - self._checked_at > _CHECK_SECONDS
        if due or end < self.place.offset:
            place, batch = await self._check_log(inspector)
            if batch:
                return place, batch
            self._checked_at = now
        self._end = end
        if self._goal is None:
            self._goal, self._goal_set_at = end, now
        self._goal = min(self._goal, end)  # An end seen in a fetch may be a deleted topic's.
        return replace(self.place, vanished=False), None

    def vanish(self) -> Step:
        news = self.place.offset and not self.place.vanished
        lost = "the topic was created again without this partition" if news else None
        return replace(self.place, vanished=True), self._batch(lost=lost)

    async def take(self, inspector: Inspector, records: Sequence[Any], reached: int) -> Step:
        """Accept what was fetched on the way to offset `reached`, if it is the sequel."""
        place, number = self.place, self.key.partition
        # Asked after the fetch, so that no record of a topic created again can slip through.
        if not await is_unchanged(inspector, number, place):
            place, batch = await self._check_log(inspector)
            if batch:
                return place, batch
        records = records[bisect_left(records, place.offset, key=lambda record: record.offset) :]
        lost = None
        gaps = len(records) < reached - place.offset and not self._reported_holes
        if gaps and not await inspector.is_whole(number, place.offset, reached):
            lost = f"compaction removed records between offsets {place.offset} and {reached - 1}"
            self._reported_holes = True
        if records:
            first, last = place.first or RecordDigest.of(records[0]), RecordDigest.of(records[-1])
            place = replace(place, first=first, last=last)
        return replace(place, offset=reached), self._batch(records, lost)

    def _batch(self, records: Sequence[Any] = (), lost: str | None = None) -> Batch | None:
        records = [record for record in records if record.value is not None]
        if not records and not lost:
            return None
        values = [record.value for record in records]
        if max(map(len, values), default=0) > MAX_EVENT_BYTES:
            refusal = EventError("too_large", f"the record is over {MAX_EVENT_BYTES:,} bytes")
            values = [refusal if len(value) > MAX_EVENT_BYTES else value for value in values]
        topic, number = self.key
        now = time.time()
        return Batch(
            self.stream,
            origin=topic,
            place=f"{topic}[{number}]@",
            records=values,
            numbers=[record.offset for record in records],
            keys=[record.key for record in records],
            times=[ms / 1000 if (ms := record.timestamp or 0) > 0 else now for record in records],
            lost=lost and f"topic {topic}, partition {number}: {lost}",
        )

    async def _check_log(self, inspector: Inspector) -> Step:
        place, lost = await check_log(inspector, self.key.partition, self.place)
        if lost:
            self.mark_behind()
        return place, self._batch(lost=lost)

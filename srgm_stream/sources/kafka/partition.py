"""One partition: how far it has been read, whether anything is missing, and whether it is behind.

A stored offset means nothing if the topic has since been created again, or its log cut back. So a
position also holds digests of the first and the last record read. After each fetch the last is
looked up again: if it is still there, the fetch follows on from it. If not, and every few seconds
in any case, `check_log` works out what happened.
"""

import time
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from srgm_stream.sources.base import Batch
from srgm_stream.sources.kafka.cluster import Log
from srgm_stream.sources.kafka.records import Decoded, RecordDigest, payloads

MOST_RECORDS = 20_000
"""In one fetch. To be further behind than that is a backlog."""

CHECK_SECONDS = 5.0
_LATE_SECONDS = 2.0


class PartitionPosition(msgspec.Struct, frozen=True):
    """All that is stored about one partition."""

    offset: int = 0
    """The next to read."""
    owned: bool = False
    first: RecordDigest | None = None
    last: RecordDigest | None = None
    vanished: bool = False
    """The topic no longer has this partition, and that has been reported."""


class Step(NamedTuple):
    """What one look at a partition found. The partition moves on once this is committed."""

    position: PartitionPosition
    end: int = 0
    batches: Sequence[Batch] = ()
    checked: bool = False
    """It comes from `check_log`, not from a fetch."""


async def check_log(log: Log, position: PartitionPosition) -> tuple[PartitionPosition, str | None]:
    """Where to go on from, and what has been lost, if anything."""
    last = position.last and await log.digest_at(position.last.offset)
    start, end = await log.start(), await log.end()
    # A record that is merely gone proves nothing: retention and compaction remove them.
    if last not in (None, position.last) or end < position.offset:
        first = position.first and await log.digest_at(position.first.offset)
        await log.confirm_leader()
        if position.first and first in (None, position.first) and position.first.offset < end:
            # Reading the same log again would count its surviving records twice.
            offset = max(start, min(position.offset, end))
            lost = f"the log was cut back after offset {position.offset - 1} had been read"
            return replace(position, offset=offset, last=None), lost
        lost = f"the topic was deleted and created again after offset {position.offset - 1}"
        return PartitionPosition(start, position.owned), lost
    if start > position.offset:
        lost = f"offsets {position.offset} to {start - 1} were deleted before they could be read"
        return replace(position, offset=start, last=None), lost
    return position, None


class Partition:
    def __init__(self, topic: str, number: int, position: PartitionPosition) -> None:
        self.topic, self.number, self.stream = topic, number, f"kafka:{topic}:{number}"
        self.position = position
        self.owned = position.owned
        self.problem: str | None = None
        self.caught_up = False
        self.resets = 0
        """Counts `mark_behind`. What was asked of a broker before the latest one is out of date."""
        self.seen_at = self.fetched_at = self.retry_at = 0.0
        self._end = 0
        self._goal: int | None = None
        self._goal_set_at = 0.0
        self._checked_at: float | None = None

    @property
    def lag(self) -> int:
        return max(0, self._end - self.position.offset)

    def mark_behind(self) -> None:
        """After a rebalance or an outage, nothing is known until the log has been checked again."""
        self.caught_up, self._goal, self._checked_at = False, None, None
        self.resets += 1

    def needs_check(self, now: float) -> bool:
        return self._checked_at is None or now - self._checked_at > CHECK_SECONDS

    def see(self, step: Step, now: float) -> None:
        """Note where the log ends. Call it both before and after the step is committed.

        A partition has caught up once it reaches an end that it saw. A little lag after that is
        normal.
        """
        self._end, self.seen_at = step.end, now
        if step.checked and step.batches:
            self.mark_behind()  # It has moved past a loss, so the log is checked from there.
        elif step.checked:
            self._checked_at = now
            if self._goal is None:
                self._goal, self._goal_set_at = step.end, now
        if self._goal is None:
            return
        if self.position.offset >= min(self._goal, step.end):
            self.caught_up, self._goal, self._goal_set_at = True, step.end, now
        if self.lag > MOST_RECORDS or now - self._goal_set_at > _LATE_SECONDS:
            self.caught_up = False

    async def check(self, log: Log) -> Step:
        position, lost = await check_log(log, self.position)
        batches = [self._batch((), lost)] if lost else []
        return Step(replace(position, vanished=False), await log.end(), batches, checked=True)

    def vanish(self) -> Step:
        """The topic no longer has this partition."""
        lost = self._batch((), "the topic was created again without this partition")
        return Step(
            replace(self.position, vanished=True), 0, [lost] if self.position.offset else []
        )

    async def take(self, log: Log, decoded: Decoded, end: int) -> Step:
        """Accept a fetch, if it follows on from what was read before."""
        position, records = self.position, decoded.records
        if decoded.next_offset == position.offset:
            return Step(position, end)
        # Asked after the fetch, so that no record of a topic created again can slip through.
        if position.last is None or await log.digest_at(position.last.offset) != position.last:
            step = await self.check(log)
            if step.batches:
                return step
        if records:
            first = position.first or RecordDigest.of(records[0])
            position = replace(position, first=first, last=RecordDigest.of(records[-1]))
        batches = [self._batch(records)]
        if decoded.removed:
            # One report, after the last removed record: only what follows that is whole.
            low, high = decoded.removed
            cut = bisect_left(records, high, key=lambda record: record.offset)
            lost = f"compaction removed records between offsets {low} and {high}"
            batches = [self._batch(records[:cut]), self._batch(records[cut:], lost)]
        position = replace(position, offset=decoded.next_offset)
        return Step(position, end, [batch for batch in batches if batch.records or batch.lost])

    def _batch(self, records: Sequence[Any], lost: str | None = None) -> Batch:
        records = [record for record in records if record.value is not None]
        now = time.time()
        return Batch(
            self.stream,
            origin=self.topic,
            place=f"{self.topic}[{self.number}]@",
            records=payloads([record.value for record in records]),
            numbers=[record.offset for record in records],
            keys=[record.key for record in records],
            times=[ms / 1000 if (ms := record.timestamp or 0) > 0 else now for record in records],
            lost=lost and f"topic {self.topic}, partition {self.number}: {lost}",
        )

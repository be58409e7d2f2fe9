"""The committed records in a fetch, and the offsets that compaction has left without one.

aiokafka's consumer cannot serve here. It hides which offsets held transaction markers and aborted
records, so a removed record looks like one of those. And one batch that it cannot read, such as an
emptied marker (KAFKA-7467), makes it fail for every partition.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import xxhash
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.sources.kafka.errors import BrokerError, explain

_REGISTRY_PREFIX_BYTES = 5
"""A schema registry's serializer writes a zero byte and a schema's four-byte id before a value."""


class RecordDigest(NamedTuple):
    """Identifies a record, so that its log can be told from another of the same name."""

    offset: int
    digest: str

    @classmethod
    def of(cls, record: Any) -> "RecordDigest":
        content = b"%a %b %b" % (record.timestamp, record.key or b"", record.value or b"")
        return cls(record.offset, xxhash.xxh3_64_hexdigest(content))


@dataclass(slots=True)
class Decoded:
    next_offset: int
    records: list[Any] = field(default_factory=list)
    removed: tuple[int, int] | None = None
    """The first and the last offset whose record is gone. Some between them may still be there."""

    def advance(self, offset: int, next_offset: int) -> None:
        """Note that the log goes on at `offset`, and is whole from there up to `next_offset`."""
        if offset > self.next_offset:
            self.removed = (self.removed[0] if self.removed else self.next_offset), offset - 1
        self.next_offset = next_offset


def decode(data: bytes, offset: int, aborted: Iterable[tuple[int, int]], most: int) -> Decoded:
    """At most `most` committed records, from `offset` on.

    `aborted` has the producer and the first offset of each aborted transaction, as a broker sends
    them. Decoding stops before a batch that is damaged, and fails if that is the first.
    """
    decoded = Decoded(offset)
    try:
        for batch, is_committed_data in _batches(data, aborted):
            if len(decoded.records) >= most:
                break
            if batch.next_offset <= decoded.next_offset:
                continue
            if is_committed_data:
                _add_records(decoded, batch, most)
            else:
                decoded.advance(batch.base_offset, batch.next_offset)
    except Exception as error:  # Each compression library has errors of its own.
        if decoded.next_offset == offset:
            cause = explain(error)
            raise BrokerError(f"the batch at offset {offset} cannot be read: {cause}") from None
    return decoded


def digest_at(data: bytes, offset: int) -> RecordDigest | None:
    """Of the record at this offset, if the first batch of `data` has one that can be read."""
    try:
        for record in MemoryRecords(data).next_batch() or ():
            if record.offset == offset:
                return RecordDigest.of(record)
    except Exception:  # `decode` reports it, if this batch has yet to be read.
        pass
    return None


def payloads(values: list[bytes]) -> list[bytes | EventError]:
    """Each value without a schema registry's prefix, or why it cannot be an event.

    >>> payloads([b'{"interval": 1}', b'\\0\\0\\0\\0\\7{"interval": 2}'])
    [b'{"interval": 1}', b'{"interval": 2}']
    """
    if values and (min(values) < b"\1" or max(map(len, values)) > MAX_EVENT_BYTES):
        return list(map(_payload, values))
    return list(values)


def _payload(value: bytes) -> bytes | EventError:
    if value.startswith(b"\0") and len(value) > _REGISTRY_PREFIX_BYTES:
        value = value[_REGISTRY_PREFIX_BYTES:]
        if not value.lstrip().startswith(b"{"):
            return EventError(
                "malformed",
                "the record begins like a schema registry's, but no JSON object follows the "
                "prefix: Avro and Protobuf are not read",
            )
    if len(value) > MAX_EVENT_BYTES:
        return EventError("too_large", f"the record is over {MAX_EVENT_BYTES:,} bytes")
    return value


def _batches(data: bytes, aborted: Iterable[tuple[int, int]]) -> Iterator[tuple[Any, bool]]:
    """Each batch, and whether it holds data: not a transaction's marker, nor aborted records."""
    upcoming = sorted(aborted, key=lambda transaction: transaction[1], reverse=True)
    aborting: set[int] = set()
    batches = MemoryRecords(data)
    while batches.has_next():
        batch = batches.next_batch()
        if not batch.validate_crc():
            raise BrokerError("it fails its checksum")
        while upcoming and upcoming[-1][1] < batch.next_offset:
            aborting.add(upcoming.pop()[0])
        if batch.is_control_batch:
            if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in batch):
                aborting.discard(batch.producer_id)
            yield batch, False
        else:
            yield batch, not (batch.producer_id in aborting and batch.is_transactional)


def _add_records(decoded: Decoded, batch: Any, most: int) -> None:
    records, start, room = list(batch), decoded.next_offset, most - len(decoded.records)
    if records and records[0].offset < start:
        records = [record for record in records if record.offset >= start]
    end = records[room - 1].offset + 1 if len(records) > room else batch.next_offset
    del records[room:]
    decoded.records += records
    if len(records) < end - start:
        for record in records:
            decoded.advance(record.offset, record.offset + 1)
        decoded.advance(end, end)
    decoded.next_offset = end

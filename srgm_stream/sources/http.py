"""Events that are posted: stored by this daemon, or forwarded to its Kafka topic.

Unlike a file or a topic, a request has no position to resume from. The client keeps the events
until it is told that they are durable, and their ids make a second try harmless.
"""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Protocol

import msgspec

from srgm_stream.errors import EventError, SrgmError
from srgm_stream.formats.text.encodings import as_utf8
from srgm_stream.formats.text.json_documents import is_json_document, objects
from srgm_stream.formats.text.lines import LineSplitter
from srgm_stream.sources.base import Batch, Sink, StreamStatus
from srgm_stream.store.records import ACCEPTED, DUPLICATES, REJECTED, Rejection

STREAM = "http"
MAX_RECORDS = 100_000
"""Lines or array items in one request."""
LISTED_REJECTIONS = 100
_START_SECONDS = 5.0
_STATUS = (StreamStatus(STREAM, STREAM, up=True, caught_up=True),)


class TooLargeError(SrgmError):
    """A request is beyond a limit. Nothing of it was stored."""


class UnavailableError(SrgmError):
    """Events cannot be stored now. Some may have been, so a second try needs the same ids."""


class Outcome(msgspec.Struct, frozen=True):
    """The reply to a request whose events are durable."""

    accepted: int
    duplicates: int
    rejected: int
    rejections: Sequence[Rejection]
    """At most `LISTED_REJECTIONS` of them."""


class Receiver(Protocol):
    async def receive(self, batch: Batch) -> Outcome:
        """Return once the batch is durable."""


def split_body(body: bytes, client: str | None) -> Batch:
    """The records of JSON Lines, numbered by line, or of a JSON array, numbered by item."""
    text = b"".join(as_utf8(body[:4096], iter([body]), None))
    records: Sequence[bytes | EventError]
    if is_json_document(text[:4096]) or _is_bracketed(text.strip()):
        unit, records = "item", list(islice(_items(text), MAX_RECORDS + 1))
        _check_count(len(records), unit)
        numbers: Sequence[int] = range(1, len(records) + 1)
    else:
        unit, splitter = "line", LineSplitter()
        _check_count(text.count(b"\n", 0, -1) + 1, unit)
        records, numbers = splitter.feed(text if text.endswith(b"\n") else text + b"\n")
    place = f"request from {client}, {unit} "
    return Batch(STREAM, STREAM, place, records, numbers, posted=True)


def _is_bracketed(text: bytes) -> bool:
    return text.startswith(b"[") and text.endswith(b"]")


def _items(document: bytes) -> Iterator[bytes | EventError]:
    """Where the array breaks off, the rest of it is one rejected record."""
    try:
        yield from (item for _, item in objects(document, None))
    except EventError as error:
        yield error


def _check_count(count: int, unit: str) -> None:
    if count > MAX_RECORDS:
        raise TooLargeError(f"a request is limited to {MAX_RECORDS:,} {unit}s")


class HttpSource:
    """Each request is one commit, so it is stored whole or not at all."""

    def __init__(self) -> None:
        self._sink: Sink | None = None
        self._running = asyncio.Event()

    def status(self) -> Sequence[StreamStatus]:
        return _STATUS

    async def run(self, sink: Sink) -> None:
        self._sink = sink
        self._running.set()
        try:
            await asyncio.Future()
        finally:
            self._sink = None

    async def receive(self, batch: Batch) -> Outcome:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._running.wait(), _START_SECONDS)
        if self._sink is None:
            raise UnavailableError("the daemon is starting or stopping")
        commit = await self._sink.commit([batch], {})
        rejected = sum(n for name, n in commit.counts.items() if name.startswith(REJECTED))
        listed = commit.rejections[:LISTED_REJECTIONS]
        return Outcome(commit.counts[ACCEPTED], commit.counts[DUPLICATES], rejected, listed)

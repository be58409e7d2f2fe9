"""Writes events to the topic, each keyed by its campaign.

A campaign goes to the partition that Kafka's Java client would choose for that key. An event
counts as written once every in-sync replica has it, and a retry does not write it twice.
"""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError

from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.cluster import Cluster
from srgm_stream.sources.kafka.errors import BrokerError, RecordTooLargeError, explain
from srgm_stream.sources.kafka.workarounds import never_create_topics, started

__all__ = ["BrokerError", "Producer", "RecordTooLargeError", "produce"]

KeyedEvent = tuple[str, bytes]
"""A campaign's name, and one of its events as JSON text."""

_PATIENCE_SESSIONS = 3
_DIAGNOSIS_SECONDS = 1.0
_WINDOW_RECORDS, _WINDOW_BYTES = 5000, 1 << 20
_BATCH_BYTES = 1 << 17
_FRAMING_BYTES = 75
"""At most, around one key and value: a batch's header of 61 bytes, and a record's own fields."""
_ENOUGH_BYTES = 2 * MAX_EVENT_BYTES
_SIZE_REMEDY = f"Raise the topic's max.message.bytes to {_ENOUGH_BYTES}, which fits every event"


@dataclass(slots=True)
class _Connection:
    producer: AIOKafkaProducer
    limit_bytes: int
    """The topic's, for one batch."""
    cleanup: AsyncExitStack
    deadlines: set[asyncio.Timeout] = field(default_factory=set)
    """Those of the sends that are using it."""


class Producer:
    """Connects when first used, and again after a failure. Sends may run at the same time."""

    def __init__(self, settings: KafkaSettings, *, may_create_topic: bool = False) -> None:
        self._cluster = Cluster(settings)
        self._may_create_topic = may_create_topic
        self._patience_seconds = _PATIENCE_SESSIONS * settings.session_timeout
        self._connection: _Connection | None = None
        self._connecting = asyncio.Lock()
        self.written = 0
        """Events acknowledged so far. A failed send counts up to its first unanswered event."""

    async def send(
        self,
        events: Sequence[KeyedEvent],
        patience_seconds: float | None = None,
        *,
        largest_bytes: int = 0,
    ) -> None:
        """Write the events in order, and return once all are acknowledged.

        A `RecordTooLargeError` means that none was sent: one of them is over the topic's limit, or
        an event of `largest_bytes` would be. After any other `BrokerError`, some may be written.
        """
        keyed = [(campaign.encode(), event) for campaign, event in events]
        largest_bytes = max([largest_bytes, *(len(key) + len(event) for key, event in keyed)])
        connection = None
        try:
            # An idempotent producer retries for ever, so the deadline is ours to keep.
            async with asyncio.timeout(patience_seconds or self._patience_seconds) as deadline:
                connection = await self._connect()
                self._check_size(largest_bytes, connection.limit_bytes)
                await self._write(connection, keyed, deadline)
        except RecordTooLargeError:
            if connection and not connection.deadlines:
                await self._disconnect(connection)  # So that a raised limit is seen.
            raise
        except (KafkaError, TimeoutError) as error:
            # Its sequence numbers may be broken, and it would go on retrying what has failed.
            await self._disconnect(connection)
            place = f"topic {self._cluster.topic} at {self._cluster.settings.hosts}"
            raise BrokerError(f"cannot write to {place}: {await self._explain(error)}") from None

    async def close(self) -> None:
        """Takes about a second at most. Sends that are under way fail."""
        with closing(self._cluster):
            await self._disconnect(self._connection)

    async def _connect(self) -> _Connection:
        async with self._connecting:
            if self._connection is None:
                with closing(self._cluster):
                    self._connection = await self._new_connection()
            return self._connection

    async def _new_connection(self) -> _Connection:
        cluster = self._cluster
        options = await cluster.connect()
        await cluster.refresh()
        if not cluster.leaders and not self._may_create_topic:
            raise BrokerError(f"topic {cluster.topic} does not exist")
        limit_bytes = await self._limit_bytes()
        options |= {
            "enable_idempotence": True,
            "linger_ms": 2,
            "max_batch_size": min(_BATCH_BYTES, limit_bytes),
            "max_request_size": _ENOUGH_BYTES,
            "metadata_max_age_ms": 5000,
            # It is also how long aiokafka waits for room in a full batch, and for a leader.
            "request_timeout_ms": round(1000 * self._patience_seconds),
        }
        producer = AIOKafkaProducer(**options)
        if not self._may_create_topic:
            never_create_topics(producer.client)
        async with AsyncExitStack() as cleanup:
            await cleanup.enter_async_context(started(producer))
            await producer.partitions_for(cluster.topic)
            if not cluster.leaders:  # It has only now been created, with the broker's own limit.
                limit_bytes = await self._limit_bytes()
            return _Connection(producer, limit_bytes, cleanup.pop_all())

    async def _limit_bytes(self) -> int:
        values = await self._cluster.topic_settings("max.message.bytes")
        return int(values.get("max.message.bytes", _ENOUGH_BYTES))

    def _check_size(self, size_bytes: int, limit_bytes: int) -> None:
        if size_bytes + _FRAMING_BYTES > limit_bytes:
            raise RecordTooLargeError(
                f"an event needs {size_bytes + _FRAMING_BYTES:,} bytes with its key and Kafka's "
                f"headers, and topic {self._cluster.topic} takes {limit_bytes:,}. {_SIZE_REMEDY}, "
                "or shorten this one"
            )

    async def _write(
        self, connection: _Connection, keyed: list[tuple[bytes, bytes]], deadline: asyncio.Timeout
    ) -> None:
        send, topic = connection.producer.send, self._cluster.topic
        answers: list[asyncio.Future[Any]] = []
        connection.deadlines.add(deadline)
        try:
            for key, event in keyed:
                answers.append(await send(topic, event, key))
            for answer in answers:
                await answer
        finally:
            connection.deadlines.discard(deadline)
            acknowledged = [_was_acknowledged(answer) for answer in answers]
            self.written += len(list(takewhile(bool, acknowledged)))

    async def _disconnect(self, connection: _Connection | None) -> None:
        if connection is None or connection is not self._connection:
            return
        self._connection = None
        for deadline in connection.deadlines:
            if not deadline.expired():
                deadline.reschedule(0)
        await connection.cleanup.aclose()

    async def _explain(self, error: Exception) -> str:
        if isinstance(error, MessageSizeTooLargeError):
            return f"{explain(error)}. {_SIZE_REMEDY}"
        unreachable = []
        with suppress(TimeoutError):
            async with asyncio.timeout(_DIAGNOSIS_SECONDS), self._connecting:
                with closing(self._cluster):
                    unreachable = await self._cluster.unreachable()
        return "; ".join([explain(error), *unreachable])


async def produce(
    settings: KafkaSettings, events: Iterable[KeyedEvent], largest_bytes: int = 0
) -> int:
    """Send any number of events in order, and return how many. The broker may create the topic.

    Given the size of the largest event with its campaign's name, a topic that would refuse it is
    named before anything is sent.
    """
    producer, sending = Producer(settings, may_create_topic=True), False
    try:
        await producer.send((), largest_bytes=largest_bytes)
        sending = True
        for window in _windows(events):
            await producer.send(window)
    except BrokerError as error:
        if not producer.written and (not sending or isinstance(error, RecordTooLargeError)):
            raise type(error)(f"{error}. Nothing was sent") from None
        raise BrokerError(
            f"{error}. The first {producer.written:,} events were written, and a few more may "
            "have been"
        ) from None
    finally:
        await producer.close()
    return producer.written


def _was_acknowledged(answer: asyncio.Future[Any]) -> bool:
    """Also settles the future, so that asyncio logs no failure that nobody waited for."""
    answer.cancel()
    return not answer.cancelled() and answer.exception() is None


def _windows(events: Iterable[KeyedEvent]) -> Iterator[list[KeyedEvent]]:
    window, size = [], 0
    for keyed in events:
        window.append(keyed)
        size += len(keyed[1])
        if len(window) == _WINDOW_RECORDS or size >= _WINDOW_BYTES:
            yield window
            window, size = [], 0
    yield window

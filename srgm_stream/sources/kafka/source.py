"""Reads this instance's share of a topic from its own stored offsets, through every outage."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress

import msgspec
from aiokafka.errors import KafkaError

from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.base import Sink, StreamStatus
from srgm_stream.sources.kafka.assignor import Assignor
from srgm_stream.sources.kafka.connection import (
    Options,
    connection_options,
    explain,
    open_client,
    open_consumer,
    topic_of,
)
from srgm_stream.sources.kafka.inspector import Inspector
from srgm_stream.sources.kafka.partition import PartitionPosition
from srgm_stream.sources.kafka.session import FETCH_SECONDS, Session
from srgm_stream.sources.kafka.topic import TopicState

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 5.0
_NEVER_MS = 2**31 - 1


class KafkaSource:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._view = TopicState(topic_of(settings), settings.session_timeout)

    def status(self) -> Sequence[StreamStatus]:
        return self._view.status()

    async def run(self, sink: Sink) -> None:
        view = self._view = TopicState(self._view.topic, self._settings.session_timeout)
        for key, position in sink.positions(f"{view.source}:").items():
            view.add(int(key.rpartition(":")[2]), msgspec.convert(position, PartitionPosition))
        pause = _FIRST_RETRY_SECONDS
        while True:
            started = time.monotonic()
            try:
                await self._connect_and_read(sink)
            except Exception as error:
                if view.committing:
                    raise
                view.report(explain(error))
                log.debug("The connection to Kafka ended", exc_info=True)
            if time.monotonic() - started > _LONGEST_RETRY_SECONDS:
                pause = _FIRST_RETRY_SECONDS
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_RETRY_SECONDS)

    async def _connect_and_read(self, sink: Sink) -> None:
        options = await connection_options(self._settings)
        async with open_client(options) as client:
            inspector = Inspector(client, self._view.topic)
            await inspector.partitions()
            with suppress(KafkaError):  # Not every service that speaks Kafka shows its settings.
                self._view.warn_of(await inspector.risks())
            async with open_consumer(options | self._consumer_options()) as (consumer, context):
                await Session(self._view, consumer, inspector, sink).read(context)

    def _consumer_options(self) -> Options:
        session_ms = round(1000 * self._settings.session_timeout)
        partitions = self._view.partitions
        return {
            "group_id": self._settings.group,
            "partition_assignment_strategy": [
                Assignor(lambda: {n: p.place.offset for n, p in partitions.items()})
            ],
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "isolation_level": "read_committed",
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": min(1000, session_ms // 4),
            # A request to join is answered only once the silent members have timed out.
            "request_timeout_ms": session_ms + 5000,
            # Back-pressure is no reason to move partitions.
            "max_poll_interval_ms": _NEVER_MS,
            "metadata_max_age_ms": 5000,
            "fetch_max_wait_ms": round(1000 * FETCH_SECONDS),
            "fetch_max_bytes": 4 << 20,
            "max_partition_fetch_bytes": 1 << 20,
        }

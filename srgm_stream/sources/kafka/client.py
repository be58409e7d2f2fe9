"""Writes events to the topic."""

import asyncio
from collections.abc import Iterable, Iterator

from aiokafka.errors import KafkaError

from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.connection import (
    BrokerError,
    connection_options,
    explain,
    open_producer,
    topic_of,
)

_WINDOW_RECORDS = 5000
_WINDOW_BYTES = 1 << 20


async def produce(settings: KafkaSettings, records: Iterable[tuple[str, bytes]]) -> int:
    """Send (campaign, event) pairs in order, and return how many the broker has acknowledged.

    A campaign goes to the partition that Kafka's Java client would choose for that key.
    """
    topic, sent = topic_of(settings), 0
    options = await connection_options(settings) | {
        "enable_idempotence": True,
        "linger_ms": 2,
        "max_batch_size": 1 << 17,
        "max_request_size": 2 * MAX_EVENT_BYTES,
    }
    patience = 3 * settings.session_timeout
    try:
        # An idempotent producer retries for ever, so each step has its own deadline.
        async with asyncio.timeout(patience) as deadline, open_producer(options) as producer:
            await producer.partitions_for(topic)
            deadline.reschedule(None)
            for window in _windows(records):
                async with asyncio.timeout(patience):
                    answers = []
                    try:
                        for campaign, event in window:
                            answers.append(await producer.send(topic, event, campaign.encode()))
                        for answer in answers:
                            await answer
                            sent += 1
                    finally:
                        for answer in answers:  # Only the first failure is worth a report.
                            _ = answer.cancel() or answer.cancelled() or answer.exception()
    except (KafkaError, TimeoutError) as error:
        raise BrokerError(
            f"cannot write to topic {topic} at {settings.hosts}: {explain(error)}. "
            f"The first {sent:,} events were written, and a few more may have been"
        ) from None
    return sent


def _windows(records: Iterable[tuple[str, bytes]]) -> Iterator[list[tuple[str, bytes]]]:
    window, size = [], 0
    for record in records:
        window.append(record)
        size += len(record[1])
        if len(window) == _WINDOW_RECORDS or size >= _WINDOW_BYTES:
            yield window
            window, size = [], 0
    yield window

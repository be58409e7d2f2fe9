import asyncio
import socket

import pytest

from srgm_stream.errors import SrgmError
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.client import produce
from tests.sources.kafka.reading import read_all, values
from tests.support.sink import until

# Utils.murmur2 of kafka-clients 4.4.0, run on these keys.
JAVA_HASHES = {"21": -973932308, "foobar": -790332482, "abc": 479470107}


async def test_each_campaign_is_in_order_where_a_java_producer_would_put_it(broker):
    settings = broker.settings(broker.create_topic(partitions=7))
    records = [(key, value) for value in values(0, 4000) for key in JAVA_HASHES]
    assert await produce(settings, iter(records)) == 12_000
    batches = (await read_all(settings)).batches
    for campaign, hashed in JAVA_HASHES.items():
        stream = f"kafka:{settings.topic}:{(hashed & 0x7FFFFFFF) % 7}"
        assert values(0, 4000) == [
            record
            for batch in batches
            for key, record in zip(batch.keys, batch.records, strict=True)
            if batch.stream == stream and key == campaign.encode()
        ]


async def test_no_broker_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        hosts = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(SrgmError, match=f"cannot connect to Kafka at {hosts}: connection ref"):
            await produce(KafkaSettings(hosts=hosts, topic="t"), [("a", b"1")])


async def test_a_record_that_the_broker_refuses_is_an_error(broker):
    topic = broker.create_topic(configs={"max.message.bytes": "1000"})
    with pytest.raises(SrgmError, match=r"MessageSizeTooLarge.* first 0 events"):
        await produce(broker.settings(topic), [("a", b"x" * 2000)])


async def test_a_broker_that_freezes_midway_is_not_waited_for_for_ever(own_broker, caplog):
    def records():
        yield from [("a", b"1")] * 5000
        own_broker.freeze()
        yield "a", b"2"

    settings = own_broker.settings(own_broker.create_topic(), session_timeout=1)
    tasks = asyncio.all_tasks()
    with pytest.raises(SrgmError, match="The first 5,000 events were written"):
        await produce(settings, records())
    await until(lambda: asyncio.all_tasks() == tasks, seconds=3)
    assert not caplog.records

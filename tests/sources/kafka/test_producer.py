import asyncio
import re
import socket

import pytest

from srgm_stream.errors import SrgmError
from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.cluster import Cluster
from srgm_stream.sources.kafka.producer import BrokerError, Producer, RecordTooLargeError, produce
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


async def test_a_record_that_the_broker_refuses_is_an_error(broker, monkeypatch):
    async def hidden(*_):  # As for a user who may not describe the topic.
        return {}

    monkeypatch.setattr(Cluster, "topic_settings", hidden)
    topic = broker.create_topic(configs={"max.message.bytes": "1000"})
    with pytest.raises(SrgmError, match=r"MessageSizeTooLarge.*max.message.bytes.* first 0 events"):
        await produce(broker.settings(topic), [("a", b"x" * 2000)])


async def test_a_broker_that_freezes_midway_is_not_waited_for_for_ever(own_broker, caplog):
    def records():
        yield from [("a", b"1")] * 5000
        own_broker.freeze()
        yield "a", b"2"

    settings = own_broker.settings(own_broker.create_topic(), session_timeout=2)
    tasks = asyncio.all_tasks()
    with pytest.raises(SrgmError, match="The first 5,000 events were written"):
        await produce(settings, records())
    await until(lambda: asyncio.all_tasks() == tasks, seconds=3)
    assert not caplog.records


async def test_a_full_batch_is_waited_for_as_long_as_any_other(own_broker):
    def records():
        yield from [("a", b"1")] * 5000
        own_broker.freeze()
        # Longer than a request's timeout, which is half of session_timeout.
        asyncio.get_running_loop().call_later(1.8, own_broker.thaw)
        yield from [("a", b"x" * 1000)] * 900

    settings = own_broker.settings(own_broker.create_topic(), session_timeout=3)
    assert await produce(settings, records()) == 5900
    assert len((await read_all(settings)).records) == 5900


async def test_the_largest_valid_event_is_refused_before_any_is_sent_with_a_limit_that_fits(broker):
    records = [("a", b"small"), ("a", b"x" * MAX_EVENT_BYTES)]
    settings = broker.settings(broker.create_topic())
    with pytest.raises(SrgmError, match=r"max.message.bytes to (\d+).*Nothing was") as refusal:
        await produce(settings, iter(records))
    with pytest.raises(RecordTooLargeError, match="Nothing was sent"):
        await produce(settings, records[:1] * 6000 + records, largest_bytes=MAX_EVENT_BYTES + 1)
    assert (await read_all(settings)).records == []
    limit = re.search(r"max.message.bytes to (\d+)", str(refusal.value))[1]
    settings = broker.settings(broker.create_topic(configs={"max.message.bytes": limit}))
    assert await produce(settings, records) == 2


async def test_what_passes_the_check_on_size_fits_the_topic(broker):
    settings = broker.settings(broker.create_topic(configs={"max.message.bytes": "20000"}))
    largest = [("a", b"x" * (20_000 - 76))]
    assert await produce(settings, largest + [("a", b"1")] * 4000 + largest) == 4002
    with pytest.raises(RecordTooLargeError):
        await produce(settings, [("ab", largest[0][1])])


async def test_sends_at_the_same_time_share_a_producer_and_each_keeps_its_order(broker):
    settings = broker.settings(broker.create_topic(partitions=2))
    producer = Producer(settings)
    await asyncio.gather(*(producer.send([(c, v) for v in values(0, 500)]) for c in "abcd"))
    await producer.close()
    found = [
        pair
        for batch in (await read_all(settings)).batches
        for pair in zip(batch.keys, batch.records, strict=True)
    ]
    for campaign in b"a", b"b", b"c", b"d":
        assert [record for key, record in found if key == campaign] == values(0, 500)


async def test_a_producer_held_open_creates_no_topic_and_works_again_after_a_failure(own_broker):
    settings, tasks = own_broker.settings(own_broker.new_name()), asyncio.all_tasks()
    producer = Producer(settings)
    with pytest.raises(BrokerError, match="does not exist"):
        await producer.send([("a", b"0")])
    assert not own_broker.partitions(settings.topic)
    own_broker.create_topic(settings.topic)
    await producer.send([("a", b"1")])
    own_broker.freeze()
    sends = producer.send([("a", b"unsure")], 0.2), producer.send([("a", b"unsure")], 600)
    async with asyncio.timeout(60):  # The second fails with the first: it would never be answered.
        failures = await asyncio.gather(*sends, return_exceptions=True)
    assert [type(failure) for failure in failures] == [BrokerError] * 2
    own_broker.thaw()
    await producer.send([("a", b"2")])
    await producer.close()
    await until(lambda: asyncio.all_tasks() == tasks)
    records = (await read_all(settings)).records
    assert [record for record in records if record != b"unsure"] == [b"1", b"2"]

import asyncio
import logging
import time

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError

from srgm_stream.errors import SettingsError, StoreError
from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka import KafkaSource
from tests.sources.kafka.reading import is_current, owned, read_all, values
from tests.support.sink import MemorySink, running, until


def test_before_it_runs_it_is_not_up():
    (status,) = KafkaSource(KafkaSettings(hosts="127.0.0.1", topic="t")).status()
    assert (status.source, status.up, status.caught_up) == ("kafka:t", False, False)
    with pytest.raises(SettingsError, match="topic"):
        KafkaSource(KafkaSettings(hosts="127.0.0.1"))


async def test_records_come_as_bytes_with_keys_and_times_and_tombstones_do_not(broker):
    topic = broker.create_topic(configs={"max.message.bytes": "3000000"})
    huge = b"x" * (MAX_EVENT_BYTES + 1)
    records = [("k", b"\xff{"), ("k", None), huge, b"last"]
    broker.produce(topic, records, max_request_size=3_000_000)
    sink = await read_all(broker.settings(topic))
    assert sink.records == [b"\xff{", "too_large", b"last"]
    assert [number for batch in sink.batches for number in batch.numbers] == [0, 2, 3]
    assert [key for batch in sink.batches for key in batch.keys] == [b"k", None, None]
    first = sink.batches[0]
    assert (first.stream, first.origin, sink.lost) == (f"kafka:{topic}:0", topic, [])
    assert first.times[0] == pytest.approx(time.time(), abs=120)


async def test_json_after_a_schema_registrys_prefix_is_read_and_avro_is_named(broker):
    topic, event = broker.create_topic(), b'{"interval": 5}'
    broker.produce(topic, [b"\0\0\0\0\x7b" + event, event, b"\0\0\0\0\1\x0a\x02a"])
    sink = await read_all(broker.settings(topic))
    assert sink.records == [event, event, "malformed"]
    assert "Avro" in str(sink.batches[-1].records[-1])


async def test_every_compression_is_read(broker):
    topic = broker.create_topic()
    for index, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
        broker.produce(topic, values(100 * index, 100 * index + 100), compression_type=codec)
    assert (await read_all(broker.settings(topic))).records == values(0, 400)


async def test_only_committed_transactions_are_read_and_markers_are_not_losses(broker):
    topic, sink = broker.create_topic(), MemorySink()
    async with AIOKafkaProducer(bootstrap_servers=broker.hosts, transactional_id=topic) as writer:
        for value, end in [
            (b"kept", writer.commit_transaction),
            (b"aborted", writer.abort_transaction),
            (b"open", None),
        ]:
            await writer.begin_transaction()
            await writer.send_and_wait(topic, value)
            await (end() if end else asyncio.sleep(0))
        await read_all(broker.settings(topic), sink)
        assert sink.records == [b"kept"]
        await writer.commit_transaction()
    async with running(KafkaSource(broker.settings(topic)), sink) as source:
        await until(lambda: len(sink.records) > 1 and is_current(source))
        await until(lambda: source.status()[0].lag == 0)
    assert (sink.records, sink.lost) == ([b"kept", b"open"], [])


async def test_group_offsets_are_written_and_never_trusted(broker):
    topic = broker.create_topic()
    broker.produce(topic, values(0, 5))
    first = await read_all(broker.settings(topic))
    assert broker.group_offsets(topic) == {0: 5}
    broker.produce(topic, values(5, 9))
    assert (await read_all(broker.settings(topic))).records == values(0, 9)
    assert broker.group_offsets(topic) == {0: 9}
    assert (await read_all(broker.settings(topic), first)).records == values(0, 9)


async def test_a_backlog_is_not_caught_up_and_comes_in_bounded_commits(broker):
    topic, sink = broker.create_topic(), MemorySink()
    async with running(KafkaSource(broker.settings(topic, session_timeout=2)), sink) as source:
        await until(lambda: is_current(source))
        broker.produce(topic, values(0, 70_000))
        sink.open.clear()
        await until(lambda: source.status()[0].up and not is_current(source))
        sink.open.set()
        await until(lambda: is_current(source) and source.status()[0].lag == 0)
        await until(lambda: len(sink.records) >= 70_000)
    assert sink.records == values(0, 70_000)
    assert max(len(batch.records) for batch in sink.batches) <= 20_000


async def test_an_error_of_the_sink_is_not_taken_for_an_outage(broker):
    class Broken(MemorySink):
        async def commit(self, batches, positions):
            raise StoreError("broken")

    with pytest.raises(StoreError):
        await KafkaSource(broker.settings(broker.create_topic())).run(Broken())


# The group


async def test_instances_share_partitions_and_take_over_without_repeats(broker):
    topic, sinks = broker.create_topic(partitions=4), [MemorySink(), MemorySink()]
    one, two = (KafkaSource(broker.settings(topic)) for _ in sinks)

    def write(start):
        for partition in range(4):
            broker.produce(
                topic, values(start + 10 * partition, start + 10 * partition + 10), partition
            )

    write(0)
    async with running(one, sinks[0]):
        await until(lambda: is_current(one))
        async with running(two, sinks[1]):
            await until(lambda: is_current(two) and len(owned(one)) == 2 and is_current(one))
            assert owned(two) == {0, 1, 2, 3} - owned(one)
            assert len(one.status()) == len(two.status()) == 4
            assert len(sinks[1].records) == 20
            write(40)
            await until(lambda: [len(sink.records) for sink in sinks] == [60, 40])
            held = owned(two)
        await until(lambda: len(owned(one)) == 4 and is_current(one))
    assert sorted(sinks[0].records, key=int) == values(0, 80)

    again = KafkaSource(broker.settings(topic))
    async with running(again, sinks[1]):
        await asyncio.sleep(0)
        assert owned(again) == held
        assert not any(status.caught_up for status in again.status() if status.owned)


async def test_a_rebalance_during_a_commit_repeats_nothing(broker):
    topic, sink = broker.create_topic(partitions=2), MemorySink()
    async with running(KafkaSource(broker.settings(topic)), sink) as source:
        await until(lambda: is_current(source))
        sink.open.clear()
        broker.produce(topic, values(0, 5), 0)
        broker.produce(topic, values(5, 10), 1)
        await until(lambda: source.status()[0].lag + source.status()[1].lag > 0)
        async with AIOKafkaConsumer(topic, bootstrap_servers=broker.hosts, group_id=topic):
            await until(lambda: len(owned(source)) == 1)
        await until(lambda: len(owned(source)) == 2)
        assert not is_current(source)
        sink.open.set()
        broker.produce(topic, values(10, 12), 0)
        await until(lambda: b"11" in sink.records and is_current(source))
    assert (sorted(sink.records, key=int), sink.lost) == (values(0, 12), [])


async def test_no_offset_is_published_during_a_rebalance_so_it_happens_once(broker, caplog):
    class SlowToRejoin(ConsumerRebalanceListener):
        async def on_partitions_revoked(self, revoked):
            if revoked:
                await until(lambda: not is_current(source))
                sink.open.set()  # The source's offset moves while it waits to rejoin.
                await asyncio.sleep(1.5)  # Offsets are published each second.

        def on_partitions_assigned(self, assigned):
            assignments.append(assigned)

    topic, sink, assignments = broker.create_topic(partitions=3), MemorySink(), []
    member = {"bootstrap_servers": broker.hosts, "group_id": topic, "heartbeat_interval_ms": 100}
    member["enable_auto_commit"] = False
    caplog.set_level(logging.ERROR, "aiokafka")
    async with (
        AIOKafkaConsumer(**member) as slow,
        AIOKafkaConsumer(**member) as newcomer,
        running(KafkaSource(broker.settings(topic)), sink) as source,
    ):
        slow.subscribe([topic], listener=SlowToRejoin())
        await until(lambda: assignments and len(assignments[-1]) < 3 and is_current(source))
        sink.open.clear()
        for partition in range(3):
            broker.produce(topic, [b"a"], partition)
        await until(lambda: any(status.lag for status in source.status()))
        assignments.clear()
        newcomer.subscribe([topic])
        await until(lambda: assignments and len(owned(source)) == 1 and is_current(source))
        await until(lambda: broker.group_offsets(topic).get(min(owned(source))) == 1)
        assert "OffsetCommit failed" not in caplog.text
        assert len(assignments) == 1


async def test_new_partitions_are_read_with_a_warning(broker, caplog):
    topic, sink = broker.create_topic(), MemorySink()
    broker.produce(topic, [b"old"])
    async with running(KafkaSource(broker.settings(topic)), sink) as source:
        await until(lambda: is_current(source))
        broker.add_partitions(topic, 2)
        broker.produce(topic, [b"new"], 1)
        await until(lambda: sink.records == [b"old", b"new"])
    assert "grown to 2 partitions" in caplog.text


# Lost history


@pytest.mark.parametrize("already_read", [0, 3])
async def test_records_deleted_unread_are_reported_once(broker, already_read):
    topic = broker.create_topic()
    broker.produce(topic, values(0, already_read))
    sink = await read_all(broker.settings(topic)) if already_read else MemorySink()
    broker.produce(topic, values(already_read, 10))
    broker.delete_records(topic, before=6)
    for _ in range(2):
        await read_all(broker.settings(topic), sink)
    assert sink.records == values(0, already_read) + values(6, 10)
    (lost,) = sink.lost
    assert f"offsets {already_read} to 5" in lost


async def test_records_deleted_once_read_are_no_loss(broker):
    topic = broker.create_topic()
    broker.produce(topic, values(0, 5))
    sink = await read_all(broker.settings(topic))
    broker.produce(topic, values(5, 8))
    broker.delete_records(topic, before=5)
    await read_all(broker.settings(topic), sink)
    assert (sink.records, sink.lost) == (values(0, 8), [])


@pytest.mark.parametrize("count", [2, 5, 9])
@pytest.mark.parametrize("stopped", [False, True])
async def test_a_topic_created_again_is_reported_and_read_from_its_start(
    broker, monkeypatch, stopped, count
):
    monkeypatch.setattr("srgm_stream.sources.kafka.partition.CHECK_SECONDS", 0.3)
    topic, sink = broker.create_topic(), MemorySink()
    broker.produce(topic, values(0, 5))

    def recreate():  # It blocks the event loop, so a running source sees none of the steps.
        broker.delete_topic(topic)
        broker.create_topic(topic)
        broker.produce(topic, values(5, 5 + count))

    async with running(KafkaSource(broker.settings(topic)), sink) as source:
        await until(lambda: is_current(source))
        if not stopped:
            recreate()
            await until(lambda: sink.lost and is_current(source))
    if stopped:
        recreate()
        await read_all(broker.settings(topic), sink)
    assert sink.records == values(0, 5 + count)
    (lost,) = sink.lost
    assert "created again" in lost


async def test_a_partition_that_a_new_topic_lacks_is_reported_once(broker):
    topic = broker.create_topic(partitions=2)
    broker.produce(topic, [b"a"], partition=1)
    sink = await read_all(broker.settings(topic))
    broker.delete_topic(topic)
    broker.create_topic(topic)
    for _ in range(2):
        await read_all(broker.settings(topic), sink)
    (lost,) = sink.lost
    assert "partition 1: the topic was created again without" in lost


async def test_a_missing_topic_is_waited_for_and_never_created(broker):
    topic, sink = broker.create_topic(), MemorySink()
    async with running(KafkaSource(broker.settings(topic)), sink) as source:
        await until(lambda: is_current(source))
        broker.delete_topic(topic)
        await until(lambda: "does not exist" in (source.status()[0].problem or ""))
        await asyncio.sleep(1)
        assert broker.partitions(topic) == 0
    async with running(KafkaSource(broker.settings(topic)), sink) as source:
        await until(lambda: "does not exist" in (source.status()[0].problem or ""))
        broker.create_topic(topic)
        broker.produce(topic, [b"a"])
        await until(lambda: sink.records == [b"a"])


async def test_compaction_is_warned_of_and_reported_when_it_has_struck(broker, caplog):
    configs = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    topic = broker.create_topic(configs=configs)
    broker.produce(topic, [("first", b"0")])
    broker.produce(topic, [("same", value) for value in values(1, 9)])
    broker.produce(topic, [("last", b"9")])
    async with asyncio.timeout(90):
        while len((sink := await read_all(broker.settings(topic))).records) == 10:
            assert not sink.lost
    assert sink.records == [b"0", b"8", b"9"]
    (lost,) = sink.lost
    assert "compaction removed records between offsets 1 and 7" in lost
    assert [batch.records[0] for batch in sink.batches if batch.lost] == [b"8"]
    assert "cleanup.policy=compact" in caplog.text


async def test_a_transaction_marker_that_compaction_has_emptied_is_passed_over(broker):
    eager = {"segment.ms": "1", "min.cleanable.dirty.ratio": "0", "delete.retention.ms": "1"}
    topic = broker.create_topic(partitions=2, configs={"cleanup.policy": "compact", **eager})
    async with AIOKafkaProducer(bootstrap_servers=broker.hosts, transactional_id=topic) as writer:
        await writer.begin_transaction()
        await writer.send_and_wait(topic, b"aborted", b"key", partition=0)
    # Its successor aborts that transaction. The cleaner keeps a producer's last batch, emptied.
    async with AIOKafkaProducer(bootstrap_servers=broker.hosts, transactional_id=topic):
        pass
    broker.produce(topic, [("key", b"later")], 0)
    broker.produce(topic, [("other", b"other partition")], 1)

    async def aiokafka_refuses():
        options = {"bootstrap_servers": broker.hosts, "isolation_level": "read_committed"}
        async with AIOKafkaConsumer(**options, auto_offset_reset="earliest") as stock:
            stock.assign([TopicPartition(topic, 0)])
            try:
                await stock.getone()
            except KafkaError as error:
                return "Control batch did not contain any records" in str(error)

    async with asyncio.timeout(40):
        while not await aiokafka_refuses():  # Each write lets the cleaner make another pass.
            broker.produce(topic, [("key", b"later")], 0)
    broker.produce(topic, [("last", b"last")], 0)
    assert {b"later", b"last", b"other partition"} == set(
        (await read_all(broker.settings(topic))).records
    )


@pytest.mark.parametrize(("retention", "warned"), [("-1", False), ("86400000", True)])
async def test_a_limit_on_retention_is_warned_of(broker, caplog, retention, warned):
    await read_all(broker.settings(broker.create_topic(configs={"retention.ms": retention})))
    assert ("may drop records (retention.ms=" in caplog.text) == warned


# Outages


async def test_a_frozen_broker_is_down_and_can_be_left_at_once(own_broker, caplog):
    topic, sink = own_broker.create_topic(), MemorySink()
    tasks = asyncio.all_tasks()
    async with running(KafkaSource(own_broker.settings(topic, session_timeout=3)), sink) as source:
        await until(lambda: is_current(source))
        for value in b"after the first", None:
            own_broker.freeze()
            await until(lambda: not source.status()[0].up)
            assert not source.status()[0].caught_up
            if value:
                own_broker.thaw()
                own_broker.produce(topic, [value])
                await until(lambda: sink.records and is_current(source))
        cancelled_at = time.monotonic()
    assert time.monotonic() - cancelled_at < 4  # A request that was waited for would take 8 s.
    await until(lambda: asyncio.all_tasks() == tasks, seconds=2)
    assert (sink.records, sink.lost) == ([b"after the first"], [])
    assert not [record for record in caplog.records if record.levelno > logging.WARNING]


async def test_a_broker_that_is_down_or_killed_is_waited_for_quietly(own_broker, caplog):
    topic, sinks = own_broker.create_topic(), [MemorySink(), MemorySink()]
    early, late = (KafkaSource(own_broker.settings(topic, group=f"{topic}-{n}")) for n in "ab")
    own_broker.produce(topic, values(0, 3))
    async with running(early, sinks[0]):
        await until(lambda: is_current(early))
        own_broker.stop()
        async with running(late, sinks[1]):
            await until(lambda: "connection refused" in late.status()[0].problem)
            await until(lambda: not early.status()[0].up)
            await asyncio.to_thread(own_broker.start)
            await asyncio.to_thread(own_broker.produce, topic, values(3, 6))
            await until(lambda: all(len(sink.records) >= 6 for sink in sinks), seconds=60)
    assert [(sink.records, sink.lost) for sink in sinks] == [(values(0, 6), [])] * 2
    assert len(caplog.records) < 20


async def test_a_damaged_batch_stops_its_own_partition_and_no_other(own_broker, caplog):
    topic, sink = own_broker.create_topic(partitions=2), MemorySink()
    for value in b"before", b"damaged":
        own_broker.produce(topic, [value], 0)
    (segment,) = (own_broker.folder / "data" / f"{topic}-0").glob("*.log")
    whole = segment.read_bytes()

    def overwrite(data):
        with segment.open("r+b") as file:
            file.write(data)

    overwrite(whole.replace(b"damaged", b"DAMAGED"))
    async with running(KafkaSource(own_broker.settings(topic)), sink) as source:
        await until(lambda: "offset 1 cannot be read" in (source.status()[0].problem or ""))
        own_broker.produce(topic, [b"other"], 1)
        await until(lambda: b"other" in sink.records and source.status()[1].caught_up)
        assert [status.up for status in source.status()] == [False, True]
        overwrite(whole)
        await until(lambda: is_current(source))
    assert (sink.records, sink.lost) == ([b"before", b"other", b"damaged"], [])
    assert caplog.text.count("fails its checksum") == 1


async def test_a_refusal_to_join_is_named(own_broker):
    settings = own_broker.settings(own_broker.create_topic())
    source = KafkaSource(settings.model_copy(update={"session_timeout": 0.9}))
    async with running(source, MemorySink()):
        await until(lambda: "InvalidSessionTimeout" in source.status()[0].problem)
        assert "kafka.session_timeout (0.9 s)" in source.status()[0].problem
        assert "group.min.session.timeout.ms" in source.status()[0].problem

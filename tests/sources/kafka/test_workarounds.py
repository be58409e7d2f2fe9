"""Each fails when aiokafka changes a private name in use, or no longer needs a workaround."""

import asyncio
import inspect
from types import SimpleNamespace

import pytest
from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer

from srgm_stream.sources.kafka.workarounds import client_of, never_create_topics, started, within
from tests.support.sink import until


async def test_a_consumer_keeps_its_client_where_it_is_looked_for():
    consumer = AIOKafkaConsumer(bootstrap_servers="127.0.0.1")
    assert isinstance(client_of(consumer), AIOKafkaClient)
    await consumer.stop()


def test_the_replaced_method_has_the_arguments_of_its_replacement():
    parameters = inspect.signature(AIOKafkaClient._metadata_update).parameters
    assert list(parameters) == ["self", "cluster_metadata", "topics"]


async def test_asking_for_a_missing_topic_creates_it_unless_that_method_is_replaced(broker):
    names = SimpleNamespace(stock=broker.new_name(), replaced=broker.new_name())
    for name in names.replaced, names.stock:
        client = AIOKafkaClient(bootstrap_servers=broker.hosts)
        if name == names.replaced:
            never_create_topics(client)
        await client.bootstrap()
        assert await client.add_topic(name)
        await client.close()
    await until(lambda: broker.partitions(names.stock))
    assert not broker.partitions(names.replaced)


async def test_a_stop_that_aiokafka_cannot_finish_leaves_none_of_its_tasks_and_all_of_ours(
    own_broker,
):
    topic, before = own_broker.create_topic(), asyncio.all_tasks()
    producer = AIOKafkaProducer(bootstrap_servers=own_broker.hosts, enable_idempotence=True)
    async with started(producer):
        await producer.send_and_wait(topic, b"acknowledged")
        own_broker.freeze()
        await producer.send(topic, b"never acknowledged")
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(producer.flush(), 0.2)
        ours = asyncio.create_task(asyncio.Event().wait())
    await until(lambda: asyncio.all_tasks() == before | {ours})
    ours.cancel()


async def test_work_that_ignores_cancellation_is_not_waited_for():
    finish = asyncio.Event()

    async def stubborn():
        try:
            await asyncio.Event().wait()
        finally:
            await finish.wait()

    before = asyncio.all_tasks()
    await within(0.01, stubborn())
    assert len(asyncio.all_tasks() - before) == 1
    finish.set()
    await until(lambda: asyncio.all_tasks() == before)

"""Two things that aiokafka has no setting for: not creating topics, and stopping in time.

This is the only module that uses its private names: `AIOKafkaConsumer._client` and
`AIOKafkaClient._metadata_update`. test_workarounds.py fails when either changes, and when a
workaround is no longer needed.
"""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager
from contextvars import Context, ContextVar, copy_context
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.cluster import ClusterMetadata
from aiokafka.errors import KafkaError
from aiokafka.protocol.metadata import MetadataRequest

_STOP_SECONDS = 0.8
_CLOSE_SECONDS = 0.2
_METADATA_PAUSE_SECONDS = 0.05

_client_tasks: ContextVar[set[asyncio.Task[Any]]] = ContextVar("client_tasks")


def never_create_topics(client: AIOKafkaClient) -> None:
    """Replace aiokafka's request for metadata, which always asks to create a missing topic."""
    answered, asked_at = None, 0.0

    async def update(cluster: ClusterMetadata, topics: Iterable[str]) -> bool:
        nonlocal answered, asked_at
        # While a partition has no leader, aiokafka asks again as soon as it has an answer.
        await asyncio.sleep(asked_at + _METADATA_PAUSE_SECONDS - time.monotonic())
        asked_at = time.monotonic()
        request = MetadataRequest(list(topics), allow_auto_topic_creation=False)
        nodes = [broker.nodeId for broker in cluster.brokers()]
        for node in sorted(nodes, key=lambda node: (node != answered, random.random())):
            try:
                metadata = await client.send(node, request)
            except KafkaError:
                continue
            if metadata.brokers:
                cluster.update_metadata(metadata)
                answered = node
                return True
        return False

    client._metadata_update = update


def client_of(user: AIOKafkaConsumer | AIOKafkaProducer) -> AIOKafkaClient:
    return user.client if isinstance(user, AIOKafkaProducer) else user._client


@asynccontextmanager
async def started(user: AIOKafkaConsumer | AIOKafkaProducer) -> AsyncIterator[Context]:
    """Start a consumer or a producer, and stop it within a second whatever the broker does.

    Its own `stop` waits for a broker that does not answer, and leaves tasks running if it is cut
    short. So the tasks that it creates are recorded, and those left over are cancelled. Tasks
    created in the yielded context count as its own.
    """
    tasks: set[asyncio.Task[Any]] = set()
    context = copy_context()
    context.run(_client_tasks.set, tasks)
    asyncio.get_running_loop().set_task_factory(_recording_task)

    async def stop() -> None:
        await within(_STOP_SECONDS, user.stop())
        for task in tasks - {asyncio.current_task()}:
            _abandon(task)
        await within(_CLOSE_SECONDS, client_of(user).close())

    try:
        await context.run(asyncio.create_task, user.start())
        yield context
    finally:
        await asyncio.shield(context.run(asyncio.create_task, stop()))


async def within(seconds: float, work: Coroutine[Any, Any, object]) -> None:
    """Run `work` for at most this long, ignoring its outcome and not waiting for it to cancel."""
    task = asyncio.create_task(work)
    try:
        await asyncio.wait([task], timeout=seconds)
    finally:
        _abandon(task)


def _recording_task(loop: asyncio.AbstractEventLoop, work: Any, **options: Any) -> Any:
    """Create a task as usual. If a client is creating it, add it to that client's tasks."""
    task = asyncio.Task(work, loop=loop, **options)
    if (tasks := _client_tasks.get(None)) is not None:
        tasks.add(task)
        task.add_done_callback(_ignore_outcome)
        task.add_done_callback(tasks.discard)
    return task


def _abandon(task: asyncio.Task[Any]) -> None:
    task.cancel()
    task.add_done_callback(_ignore_outcome)


def _ignore_outcome(task: asyncio.Task[Any]) -> None:
    """Keep asyncio from logging an error that nobody waited for."""
    if not task.cancelled():
        task.exception()

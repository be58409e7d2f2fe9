"""Membership of the consumer group: which partitions are ours, and our offsets for lag tools."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import InvalidSessionTimeoutError, KafkaError

from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.kafka.assignor import Assignor
from srgm_stream.sources.kafka.errors import BrokerError, explain
from srgm_stream.sources.kafka.security import Options
from srgm_stream.sources.kafka.topic import TopicState
from srgm_stream.sources.kafka.workarounds import client_of, never_create_topics, started, within

_PUBLISH_SECONDS = 1.0
_LAST_PUBLISH_SECONDS = 0.25
_NEVER_MS = 2**31 - 1


class GroupError(BrokerError):
    """The consumer group has refused this instance."""


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """A consumer that only takes part in rebalances. Its partitions are paused: `Reader` reads."""

    def __init__(self, settings: KafkaSettings, options: Options, topic: TopicState) -> None:
        self._settings, self._options, self._topic = settings, options, topic
        self._consumer: AIOKafkaConsumer = None
        self._publisher: asyncio.Task[None] | None = None
        self._published: dict[TopicPartition, int] = {}

    async def run(self) -> None:
        """Stay in the group until cancelled. After an error, only a new membership can go on."""
        consumer = self._consumer = AIOKafkaConsumer(**self._options | self._consumer_options())
        never_create_topics(client_of(consumer))
        async with started(consumer) as context:
            try:
                consumer.subscribe([self._topic.name], listener=self)
                while True:
                    await consumer.getmany(timeout_ms=1000)  # It gives no record, only errors.
            except KafkaError as error:
                raise GroupError(self._explain(error)) from None
            finally:
                could_publish = not self._topic.rebalancing
                self.on_partitions_revoked(())
                if could_publish:
                    last = within(_LAST_PUBLISH_SECONDS, self._publish())
                    await context.run(asyncio.create_task, last)

    def notice_new_partitions(self) -> None:
        """Have them assigned now, without waiting for the consumer's own look at the topic."""
        if self._consumer and not self._topic.rebalancing:
            client_of(self._consumer).force_metadata_update()

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        # Offsets published from now on would reach the broker after the rebalance, with the old
        # generation. aiokafka would answer that refusal by rejoining: another rebalance.
        self._topic.rebalancing = True
        if self._publisher:
            self._publisher.cancel()

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        # Not a coroutine: aiokafka would start to fetch while it waited.
        for key in assigned:
            self._consumer.pause(key)
            self._consumer.seek(key, 0)  # Without a position, it would look up the group's.
        self._topic.assign({key.partition for key in assigned})
        self._published = {}
        self._publisher = asyncio.create_task(self._keep_publishing())

    async def _keep_publishing(self) -> None:
        while True:
            await asyncio.sleep(_PUBLISH_SECONDS)
            with suppress(KafkaError):
                await self._publish()

    async def _publish(self) -> None:
        """The group's offsets are for lag tools. They are never read, so a failure is harmless."""
        offsets = {
            TopicPartition(partition.topic, partition.number): partition.position.offset
            for partition in self._topic.owned()
        }
        if offsets != self._published:
            await self._consumer.commit(offsets)
            self._published = offsets

    def _explain(self, error: KafkaError) -> str:
        cause = f"cannot join group {self._settings.group}: {explain(error)}"
        if isinstance(error, InvalidSessionTimeoutError):
            cause += (
                f". Set kafka.session_timeout ({self._settings.session_timeout:g} s) between the "
                "broker's group.min.session.timeout.ms (6 s by default) and "
                "group.max.session.timeout.ms"
            )
        return cause

    def _consumer_options(self) -> Options:
        session_ms = round(1000 * self._settings.session_timeout)
        partitions = self._topic.partitions
        return {
            "group_id": self._settings.group,
            "partition_assignment_strategy": [
                Assignor(lambda: {n: each.position.offset for n, each in partitions.items()})
            ],
            "enable_auto_commit": False,
            "auto_offset_reset": "none",
            "session_timeout_ms": session_ms,
            "heartbeat_interval_ms": min(1000, session_ms // 10),
            # A request to join is answered only once the silent members have timed out.
            "request_timeout_ms": session_ms + 5000,
            "max_poll_interval_ms": _NEVER_MS,
            "metadata_max_age_ms": 5000,
            "consumer_timeout_ms": 5000,  # How often its idle fetcher wakes.
        }

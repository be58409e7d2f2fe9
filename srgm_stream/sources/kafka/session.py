"""One membership of the consumer group: probe, fetch, check, commit."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Iterable, Mapping
from contextlib import suppress
from contextvars import Context
from typing import Any

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from msgspec.structs import replace

from srgm_stream.sources.base import Sink
from srgm_stream.sources.kafka.connection import (
    BrokerError,
    explain,
)
from srgm_stream.sources.kafka.inspector import Inspector
from srgm_stream.sources.kafka.partition import MOST_RECORDS, Partition, PartitionPosition, Step
from srgm_stream.sources.kafka.topic import TopicState
from srgm_stream.sources.kafka.workarounds import within

log = logging.getLogger(__name__)

FETCH_SECONDS = 0.1
_PROBE_SECONDS = 1.0
_RETRY_SECONDS = 0.25
_PATIENCE_SESSIONS = 3


class Session(ConsumerRebalanceListener):  # type: ignore[misc]
    """`read` ends with an error that only a new connection can mend."""

    def __init__(
        self, view: TopicState, consumer: AIOKafkaConsumer, inspector: Inspector, sink: Sink
    ) -> None:
        self._view, self._consumer, self._inspector, self._sink = view, consumer, inspector, sink
        self._probe_at = 0.0
        self._well_at = time.monotonic()
        self._published: dict[TopicPartition, int] = {}

    def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self._view.rebalancing = True

    def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        # Not a coroutine: aiokafka would fetch from the group's offsets while it waited.
        view, numbers = self._view, {key.partition for key in assigned}
        for number in numbers - view.partitions.keys():
            view.add(number, PartitionPosition())
        for number, partition in view.partitions.items():
            partition.owned, partition.problem = number in numbers, None
            self._seek(partition)
        view.mark_behind()
        view.rebalancing, self._probe_at, self._published = False, 0.0, {}
        log.info("Reading partitions %s of topic %s", sorted(numbers), view.topic)

    async def read(self, context: Context) -> None:
        view = self._view
        view.rebalancing = True
        self._consumer.subscribe([view.topic], listener=self)
        publisher = context.run(asyncio.create_task, self._keep_publishing())
        try:
            while True:
                if time.monotonic() >= self._probe_at:
                    await self._probe()
                if view.problem:
                    await asyncio.sleep(_RETRY_SECONDS)
                else:
                    await self._fetch()
                if time.monotonic() - self._well_at > _PATIENCE_SESSIONS * view.silence_seconds:
                    raise BrokerError(view.problem or "the consumer has stopped making progress")
        finally:
            publisher.cancel()
            view.rebalancing = True
            await context.run(asyncio.create_task, within(_RETRY_SECONDS, self._publish()))

    async def _probe(self) -> None:
        """A frozen broker looks like a quiet topic, until it is asked something."""
        view, now = self._view, time.monotonic()
        self._probe_at = now + _PROBE_SECONDS
        try:
            numbers = await self._inspector.partitions()
        except BrokerError as error:
            view.report(explain(error))
            return
        if view.partitions and not view.rebalancing and numbers - view.partitions.keys():
            self._warn_of_new_partitions(numbers)
        for number in numbers - view.partitions.keys():
            view.add(number, PartitionPosition())
        steps = await self._gather({p: p.probe(self._inspector, now) for p in view.owned()})
        steps |= {p: p.vanish() for n, p in view.partitions.items() if n not in numbers}
        view.report(None)
        await self._commit(steps)
        if not view.rebalancing and not any(p.lag and not p.problem for p in view.owned()):
            self._well_at = time.monotonic()

    def _warn_of_new_partitions(self, numbers: set[int]) -> None:
        if any(partition.place.offset for partition in self._view.partitions.values()):
            log.warning(
                "Topic %s has grown to %d partitions, so a campaign's new events may go to "
                "another partition, and another instance, than its old ones",
                self._view.topic,
                len(numbers),
            )

    async def _fetch(self) -> None:
        consumer, fetched = self._consumer, {}
        try:
            # In a rebalance, getmany ignores its own timeout.
            async with asyncio.timeout(_PROBE_SECONDS):
                wait_ms = 1000 * FETCH_SECONDS
                fetched = await consumer.getmany(timeout_ms=wait_ms, max_records=MOST_RECORDS)
        except TimeoutError:
            return
        except OffsetOutOfRangeError as error:
            for key in error.args[0]:
                self._view.partitions[key.partition].mark_behind()
            self._probe_at = min(self._probe_at, time.monotonic() + FETCH_SECONDS)
            await asyncio.sleep(FETCH_SECONDS)
            return
        if self._view.rebalancing:
            return  # The assignment will seek back.
        moved: dict[Partition, tuple[list[Any], int]] = {}
        for partition in self._view.owned():
            # This never suspends, as each partition has had a seek. It counts markers too.
            reached = await consumer.position(partition.key)
            partition.see_end(consumer.last_stable_offset(partition.key), time.monotonic())
            if reached > partition.place.offset:
                moved[partition] = fetched.get(partition.key, []), reached
        if moved:
            await self._commit(
                await self._gather({p: p.take(self._inspector, *new) for p, new in moved.items()})
            )

    async def _gather(self, work: Mapping[Partition, Awaitable[Step]]) -> dict[Partition, Step]:
        """One partition without a leader does not stop the others."""
        steps = {}
        results = await asyncio.gather(*work.values(), return_exceptions=True)
        for partition, result in zip(work, results, strict=True):
            if isinstance(result, KafkaError | BrokerError):
                if not partition.problem:
                    log.warning("Cannot read %s for now: %s", partition.stream, explain(result))
                partition.problem = explain(result)
                partition.mark_behind()
                self._seek(partition)
            elif isinstance(result, BaseException):
                raise result
            else:
                partition.problem, steps[partition] = None, result
        return steps

    async def _commit(self, steps: Mapping[Partition, Step]) -> None:
        view, places = self._view, {}
        for partition in view.partitions.values():
            place = steps[partition][0] if partition in steps else partition.place
            if (place := replace(place, owned=partition.owned)) != partition.place:
                places[partition] = place
        batches = [batch for _, batch in steps.values() if batch]
        if places or batches:
            view.committing, started = True, time.monotonic()
            await self._sink.commit(batches, {p.stream: _as_json(at) for p, at in places.items()})
            view.committing, self._well_at = False, time.monotonic()
            if self._well_at - started > view.silence_seconds:
                view.report(None)  # The silence was ours.
                view.mark_behind()
        for partition, place in places.items():
            partition.place = place
        for partition, (_, batch) in steps.items():
            if batch and batch.lost:
                log.warning("History is incomplete: %s", batch.lost)
                self._seek(partition)
                self._probe_at = 0.0
            partition.see_end(None, time.monotonic())

    def _seek(self, partition: Partition) -> None:
        if partition.key in self._consumer.assignment():
            self._consumer.seek(partition.key, partition.place.offset)

    async def _keep_publishing(self) -> None:
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            with suppress(KafkaError):
                await self._publish()

    async def _publish(self) -> None:
        """The group's offsets are for lag tools. They are never read, so a failure is harmless."""
        offsets = {partition.key: partition.place.offset for partition in self._view.owned()}
        if offsets != self._published:
            await self._consumer.commit(offsets)
            self._published = offsets


def _as_json(place: PartitionPosition) -> dict[str, Any]:
    return msgspec.json.decode(msgspec.json.encode(place), type=dict[str, Any])

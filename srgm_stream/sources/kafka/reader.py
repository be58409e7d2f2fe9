"""Reading our partitions, for as long as one membership of the consumer group lasts.

Each leader has at most one request for our partitions under way, in a task of its own, so a broker
or a partition that fails holds up no other. Those tasks move no position. They hand `Step`s to one
loop, which commits them and only then moves the partitions on.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Mapping, Sequence

import msgspec
from aiokafka.errors import KafkaError, OffsetOutOfRangeError
from msgspec.structs import replace

from srgm_stream.sources.base import Sink
from srgm_stream.sources.kafka.cluster import NO_LEADER, Cluster, Fetched, Log
from srgm_stream.sources.kafka.errors import BrokerError, explain
from srgm_stream.sources.kafka.group import Membership
from srgm_stream.sources.kafka.partition import MOST_RECORDS, Partition, Step
from srgm_stream.sources.kafka.records import Decoded, decode
from srgm_stream.sources.kafka.topic import TopicState

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_REFRESH_SECONDS = 1.0
_RETRY_SECONDS = 0.25
_PATIENCE_SESSIONS = 3

Outcomes = dict[Partition, Step | BaseException]


class Reader:
    def __init__(
        self, topic: TopicState, cluster: Cluster, membership: Membership, sink: Sink
    ) -> None:
        self._topic, self._cluster, self._membership, self._sink = topic, cluster, membership, sink
        self._reads: dict[int, asyncio.Task[Outcomes]] = {}
        self._being_read: dict[Partition, int] = {}
        """Each one's count of `resets` when its read began."""
        self._awake_at = time.monotonic()

    async def run(self) -> None:
        """Ends with an error that only connecting again can mend, or with one of the sink's."""
        watchers = [asyncio.create_task(job) for job in (self._membership.run(), self._watch())]
        try:
            while True:
                self._start_reads()
                await asyncio.wait(
                    [*watchers, *self._reads.values()],
                    timeout=_POLL_SECONDS,
                    return_when=asyncio.FIRST_COMPLETED,
                )
                self._notice_stall()
                await self._commit(self._finished_steps())
                for watcher in watchers:
                    if watcher.done():
                        watcher.result()
        finally:
            tasks = [*watchers, *self._reads.values()]
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _watch(self) -> None:
        """Keep the leaders current, and give up on an outage or a rebalance that lasts."""
        topic, well_at = self._topic, time.monotonic()
        while True:
            failing = topic.problem or any(partition.problem for partition in topic.owned())
            await asyncio.sleep(_RETRY_SECONDS if failing else _REFRESH_SECONDS)
            known = len(topic.partitions)
            try:
                await refresh(topic, self._cluster)
            except BrokerError as error:
                topic.report(str(error))
            if len(topic.partitions) > known:
                self._membership.notice_new_partitions()
            if not (topic.problem or topic.rebalancing):
                well_at = time.monotonic()
            elif time.monotonic() - well_at > _PATIENCE_SESSIONS * topic.silence_seconds:
                raise BrokerError(topic.problem or "the consumer group's rebalance does not end")

    def _start_reads(self) -> None:
        if self._topic.problem or self._topic.rebalancing:
            return
        now, by_leader = time.monotonic(), defaultdict(list)
        for partition in self._topic.owned():
            if partition not in self._being_read and now >= partition.retry_at:
                by_leader[self._cluster.leaders.get(partition.number, NO_LEADER)].append(partition)
        for leader in by_leader.keys() - self._reads.keys():
            partitions = by_leader[leader]
            unchecked = [partition for partition in partitions if partition.needs_check(now)]
            read = self._check(leader, unchecked) if unchecked else self._fetch(leader, partitions)
            self._being_read |= {each: each.resets for each in unchecked or partitions}
            self._reads[leader] = asyncio.create_task(read)

    async def _check(self, leader: int, partitions: Sequence[Partition]) -> Outcomes:
        return await _gather({each: each.check(self._log(each, leader)) for each in partitions})

    async def _fetch(self, leader: int, partitions: Sequence[Partition]) -> Outcomes:
        # The longest unread go first, since both the answer and what is taken of it are limited.
        partitions = sorted(partitions, key=lambda partition: partition.fetched_at)
        offsets = {partition.number: partition.position.offset for partition in partitions}
        try:
            answers = await self._cluster.fetch(leader, offsets)
        except (BrokerError, KafkaError) as error:
            return dict.fromkeys(partitions, error)
        room = MOST_RECORDS

        async def take(partition: Partition, fetched: Fetched) -> Step:
            nonlocal room
            offset, partition_log = partition.position.offset, self._log(partition, leader)
            if isinstance(fetched.error, OffsetOutOfRangeError):
                step = await partition.check(partition_log)
                if step.batches:
                    return step
            if fetched.error:
                raise fetched.error
            if fetched.end < offset:
                raise BrokerError(f"its leader has yet to confirm offset {offset - 1}")
            decoded = (
                decode(fetched.data, offset, fetched.aborted, room) if room else Decoded(offset)
            )
            room -= len(decoded.records)
            if decoded.next_offset > offset:
                partition.fetched_at = time.monotonic()
            return await partition.take(partition_log, decoded, fetched.end)

        return await _gather({each: take(each, answers[each.number]) for each in partitions})

    def _finished_steps(self) -> dict[Partition, Step]:
        steps = {}
        for leader in [leader for leader, read in self._reads.items() if read.done()]:
            for partition, outcome in self._reads.pop(leader).result().items():
                if self._being_read.pop(partition) != partition.resets:
                    continue
                if isinstance(outcome, Step):
                    steps[partition] = outcome
                    if not outcome.checked:  # A check may pass while every fetch still fails.
                        partition.problem = None
                elif isinstance(outcome, BrokerError | KafkaError):
                    self._note_failure(partition, explain(outcome))
                else:
                    raise outcome
        for number, partition in self._topic.partitions.items():
            missing = not self._topic.problem and number not in self._cluster.leaders
            if missing and not (partition.owned or partition.position.vanished):
                steps[partition] = partition.vanish()
        return steps

    def _note_failure(self, partition: Partition, problem: str) -> None:
        if not partition.problem:
            log.warning("Cannot read %s for now: %s", partition.stream, problem)
        partition.problem, partition.retry_at = problem, time.monotonic() + _RETRY_SECONDS
        partition.mark_behind()

    async def _commit(self, steps: Mapping[Partition, Step]) -> None:
        topic, positions = self._topic, {}
        for partition in topic.partitions.values():
            position = steps[partition].position if partition in steps else partition.position
            if (position := replace(position, owned=partition.owned)) != partition.position:
                positions[partition] = position
        for partition, step in steps.items():
            partition.see(step, time.monotonic())
        batches = [batch for step in steps.values() for batch in step.batches]
        if not positions and not batches:
            return
        resets = {partition: partition.resets for partition in steps}
        stored = {
            partition.stream: msgspec.json.decode(msgspec.json.encode(position))
            for partition, position in positions.items()
        }
        topic.committing = True
        await self._sink.commit(batches, stored)
        topic.committing = False
        self._notice_stall()
        for partition, position in positions.items():
            partition.position = position
        for partition, step in steps.items():
            if partition.resets == resets[partition]:
                partition.see(step, time.monotonic())

    def _notice_stall(self) -> None:
        """After a long commit, or if the process was suspended, all that brokers said is old."""
        now = time.monotonic()
        if now - self._awake_at > self._topic.silence_seconds:
            self._topic.mark_behind()
        self._awake_at = now

    def _log(self, partition: Partition, leader: int) -> Log:
        return Log(self._cluster, partition.number, leader)


async def refresh(topic: TopicState, cluster: Cluster) -> None:
    """Ask a broker for the topic's partitions, and note that it has answered."""
    await cluster.refresh()
    if not cluster.leaders:
        raise BrokerError(f"topic {topic.name} does not exist")
    topic.discover(set(cluster.leaders))
    topic.report(None)


async def _gather(work: Mapping[Partition, Awaitable[Step]]) -> Outcomes:
    outcomes = await asyncio.gather(*work.values(), return_exceptions=True)
    return dict(zip(work, outcomes, strict=True))

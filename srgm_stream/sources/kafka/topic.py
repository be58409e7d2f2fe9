"""What is known of the topic and of this instance's share in it. It outlives connections."""

import logging
import time

from srgm_stream.sources.base import StreamStatus
from srgm_stream.sources.kafka.partition import Partition, PartitionPosition

log = logging.getLogger(__name__)


class TopicState:
    def __init__(self, name: str, silence_seconds: float) -> None:
        self.name, self.source = name, f"kafka:{name}"
        self.silence_seconds = silence_seconds
        self.partitions: dict[int, Partition] = {}
        self.problem: str | None = "not connected yet"
        """Why no partition can be read."""
        self.group_problem: str | None = None
        """Why the consumer group refused this instance. Only an assignment clears it."""
        self.heard_at = 0.0
        self.rebalancing = True
        self.committing = False

    def add(self, number: int, position: PartitionPosition) -> None:
        self.partitions[number] = Partition(self.name, number, position)

    def discover(self, numbers: set[int]) -> None:
        """Add the partitions among these that are new."""
        new = numbers - self.partitions.keys()
        if new and any(partition.position.offset for partition in self.partitions.values()):
            log.warning(
                "Topic %s has grown to %d partitions, so a campaign's new events may go to "
                "another partition, and another instance, than its old ones",
                self.name,
                max(new) + 1,
            )
        for number in new:
            self.add(number, PartitionPosition())

    def assign(self, numbers: set[int]) -> None:
        """A rebalance has ended, and these partitions are ours."""
        self.discover(numbers)
        for number, partition in self.partitions.items():
            partition.owned, partition.problem = number in numbers, None
        self.mark_behind()
        self.rebalancing, self.group_problem = False, None
        log.info("Reading partitions %s of topic %s", sorted(numbers), self.name)

    def owned(self) -> list[Partition]:
        return [partition for partition in self.partitions.values() if partition.owned]

    def mark_behind(self) -> None:
        for partition in self.partitions.values():
            partition.mark_behind()

    def report(self, problem: str | None) -> None:
        """Note that a broker has answered, or why none has. Each change is logged once."""
        if problem:
            self.mark_behind()
        else:
            self.heard_at = time.monotonic()
        if problem and problem != self.problem:
            log.warning("Cannot read topic %s, and will keep trying: %s", self.name, problem)
        elif self.problem and not problem and not self.group_problem:
            log.info("Connected to topic %s", self.name)
        self.problem = problem

    def report_group(self, problem: str) -> None:
        if problem != self.group_problem:
            log.warning("Cannot read topic %s, and will keep trying: %s", self.name, problem)
        self.group_problem = problem

    def status(self) -> list[StreamStatus]:
        since = time.monotonic() - self.silence_seconds
        problem = self.problem or self.group_problem
        if not problem and self.heard_at < since and not self.committing:
            problem = f"no broker has answered for {self.silence_seconds:g} s"
        waiting = []
        if not self.partitions or (self.rebalancing and not self.owned()):
            problem = problem or "joining the consumer group"
            waiting = [StreamStatus(self.source, self.source, False, False, problem=problem)]
        return waiting + [
            StreamStatus(
                self.source,
                partition.stream,
                up=not (problem or partition.problem),
                caught_up=not partition.owned
                or (partition.caught_up and partition.seen_at >= since and not self.rebalancing),
                lag=partition.lag if partition.owned else 0,
                problem=problem or partition.problem,
                partition=True,
                owned=partition.owned,
            )
            for _, partition in sorted(self.partitions.items())
        ]

"""What is known of the topic and of this instance's share in it. It outlives connections."""

import logging
import time

from srgm_stream.sources.base import StreamStatus
from srgm_stream.sources.kafka.partition import Partition, PartitionPosition

log = logging.getLogger(__name__)


class TopicState:
    def __init__(self, topic: str, silence_seconds: float) -> None:
        self.topic, self.source = topic, f"kafka:{topic}"
        self.silence_seconds = silence_seconds
        self.partitions: dict[int, Partition] = {}
        self.problem: str | None = "not connected yet"
        self.heard_at = 0.0
        self.rebalancing = True
        self.committing = False
        self._risks: list[str] = []

    def add(self, number: int, place: PartitionPosition) -> None:
        self.partitions[number] = Partition(self.topic, number, place)

    def owned(self) -> list[Partition]:
        return [partition for partition in self.partitions.values() if partition.owned]

    def mark_behind(self) -> None:
        for partition in self.partitions.values():
            partition.mark_behind()

    def report(self, problem: str | None) -> None:
        if problem:
            self.mark_behind()
        else:
            self.heard_at = time.monotonic()
        if problem and problem != self.problem:
            log.warning("Cannot read topic %s, and will keep trying: %s", self.topic, problem)
        elif self.problem and not problem:
            log.info("Connected to topic %s", self.topic)
        self.problem = problem

    def warn_of(self, risks: list[str]) -> None:
        if risks and risks != self._risks:
            log.warning(
                "Topic %s may drop records (%s), and an instance needs them all to rebuild a "
                "campaign. Set cleanup.policy=delete, retention.ms=-1 and retention.bytes=-1",
                self.topic,
                ", ".join(risks),
            )
        self._risks = risks

    def status(self) -> list[StreamStatus]:
        silent = time.monotonic() - self.heard_at > self.silence_seconds
        problem = self.problem or ("no broker answers" if silent and not self.committing else None)
        if not self.partitions or (self.rebalancing and not self.owned()):
            problem = problem or "joining the consumer group"
            waiting = [StreamStatus(self.source, self.source, False, False, problem=problem)]
        else:
            waiting = []
        return waiting + [
            StreamStatus(
                self.source,
                partition.stream,
                up=not (problem or partition.problem),
                caught_up=not partition.owned
                or (partition.caught_up and not (silent or self.rebalancing)),
                lag=partition.lag if partition.owned else 0,
                problem=problem or partition.problem,
                partition=True,
                owned=partition.owned,
            )
            for _, partition in sorted(self.partitions.items())
        ]

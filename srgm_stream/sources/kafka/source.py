"""Reads this instance's share of a topic from its own stored offsets, through every outage."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import closing

import msgspec

from srgm_stream.settings.kafka import KafkaSettings
from srgm_stream.sources.base import Sink, StreamStatus
from srgm_stream.sources.kafka.cluster import Cluster
from srgm_stream.sources.kafka.errors import explain
from srgm_stream.sources.kafka.group import GroupError, Membership
from srgm_stream.sources.kafka.partition import PartitionPosition
from srgm_stream.sources.kafka.reader import Reader, refresh
from srgm_stream.sources.kafka.topic import TopicState

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 5.0


class KafkaSource:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._cluster = Cluster(settings)
        self._topic = TopicState(self._cluster.topic, settings.session_timeout)
        self._risks: list[str] = []

    def status(self) -> Sequence[StreamStatus]:
        return self._topic.status()

    async def run(self, sink: Sink) -> None:
        topic = self._topic = TopicState(self._topic.name, self._settings.session_timeout)
        for key, position in sink.positions(f"{topic.source}:").items():
            topic.add(int(key.rpartition(":")[2]), msgspec.convert(position, PartitionPosition))
        pause = _FIRST_RETRY_SECONDS
        while True:
            started = time.monotonic()
            try:
                await self._connect_and_read(sink)
            except GroupError as error:
                topic.report_group(str(error))
            except Exception as error:
                if topic.committing:
                    raise  # It is the sink's, and no outage.
                topic.report(explain(error))
                log.debug("The connection to Kafka ended", exc_info=True)
            if time.monotonic() - started > _LONGEST_RETRY_SECONDS:
                pause = _FIRST_RETRY_SECONDS
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_RETRY_SECONDS)

    async def _connect_and_read(self, sink: Sink) -> None:
        with closing(self._cluster) as cluster:
            options = await cluster.connect()
            await refresh(self._topic, cluster)
            await self._warn_if_records_may_be_dropped()
            membership = Membership(self._settings, options, self._topic)
            await Reader(self._topic, cluster, membership, sink).run()

    async def _warn_if_records_may_be_dropped(self) -> None:
        limits = "retention.bytes", "retention.ms"
        values = await self._cluster.topic_settings("cleanup.policy", *limits)
        policy = values.get("cleanup.policy", "")
        risks = [f"cleanup.policy={policy}"] if "compact" in policy else []
        if "delete" in policy:
            risks += [f"{key}={values[key]}" for key in limits if values.get(key, "-1") != "-1"]
        if risks and risks != self._risks:
            log.warning(
                "Topic %s may drop records (%s), and an instance that has not read them has a "
                "hole in its history. Set cleanup.policy=delete, retention.ms=-1 and "
                "retention.bytes=-1",
                self._topic.name,
                ", ".join(risks),
            )
        self._risks = risks

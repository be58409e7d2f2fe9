"""Questions about the topic, on a connection of their own so that none waits behind a fetch."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import xxhash
from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.admin.config_resource import ConfigResourceType
from aiokafka.errors import OffsetOutOfRangeError, for_code
from aiokafka.protocol.admin import DescribeConfigsRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record.memory_records import MemoryRecords

from srgm_stream.sources.kafka.connection import BrokerError

_LATEST, _EARLIEST = -1, -2
_READ_UNCOMMITTED, _READ_COMMITTED = 0, 1
_CONSUMER = -1


class RecordDigest(NamedTuple):
    """A record by which a partition's log can be known again."""

    offset: int
    digest: str

    @classmethod
    def of(cls, record: Any) -> "RecordDigest":
        content = b"%a %b %b" % (record.timestamp, record.key or b"", record.value or b"")
        return cls(record.offset, xxhash.xxh3_64_hexdigest(content))


class Inspector:
    def __init__(self, client: AIOKafkaClient, topic: str) -> None:
        self._client, self._topic = client, topic

    async def partitions(self) -> set[int]:
        self._client.add_topic(self._topic)
        if not await self._client.force_metadata_update():
            raise BrokerError("no broker answers")
        if self._topic in self._client.cluster.unauthorized_topics:
            raise BrokerError(f"this user may not read topic {self._topic}")
        if not (partitions := self._client.cluster.partitions_for_topic(self._topic)):
            raise BrokerError(f"topic {self._topic} does not exist")
        return set(partitions)

    async def start(self, partition: int) -> int:
        return await self._offset(partition, _EARLIEST)

    async def end(self, partition: int) -> int:
        """Where the log ends, or the first transaction that is still open begins."""
        return await self._offset(partition, _LATEST)

    async def digest_at(self, partition: int, offset: int) -> RecordDigest | None:
        """Of the record at this offset, if there is one."""
        records = await self._fetch(partition, offset, most_bytes=1)
        return next(
            (RecordDigest.of(record) for record in records if record.offset == offset), None
        )

    async def is_whole(self, partition: int, start: int, end: int) -> bool:
        """Whether each of these offsets has a record, be it only a marker or an aborted one."""
        while start < end:
            before = start
            for record in await self._fetch(partition, start, most_bytes=1 << 20):
                if record.offset > start or start == end:
                    return start == end
                start += record.offset == start
            if start == before:
                return False
        return True

    async def risks(self) -> list[str]:
        """The topic's settings that let the broker drop records. Empty if they are hidden."""
        keys = ["cleanup.policy", "retention.ms", "retention.bytes"]
        request = DescribeConfigsRequest([(ConfigResourceType.TOPIC, self._topic, keys)])
        response = await self._client.send(self._client.get_random_node(), request)
        values = {name: value for name, value, *_ in response.resources[0][-1]}
        policy = values.pop("cleanup.policy", "")
        risks = [f"cleanup.policy={policy}"] if "compact" in policy else []
        if "delete" in policy:
            risks += [f"{key}={value}" for key, value in sorted(values.items()) if value != "-1"]
        return risks

    async def _offset(self, partition: int, which: int) -> int:
        request = OffsetRequest(_CONSUMER, _READ_COMMITTED, [(self._topic, [(partition, which)])])
        return int((await self._ask(partition, request))[-1])

    async def _fetch(self, partition: int, offset: int, most_bytes: int) -> Iterator[Any]:
        """Whole batches, from the one that holds `offset`. A broker always gives at least one."""
        wanted = [(self._topic, [(partition, offset, most_bytes)])]
        request = FetchRequest(0, 0, most_bytes, _READ_UNCOMMITTED, wanted)
        try:
            return _records((await self._ask(partition, request))[-1])
        except OffsetOutOfRangeError:
            return iter(())

    async def _ask(self, partition: int, request: object) -> tuple[Any, ...]:
        leader = self._client.cluster.leader_for_partition(TopicPartition(self._topic, partition))
        if leader in (None, -1):
            raise BrokerError("the partition has no leader")
        response = await self._client.send(leader, request)
        _, code, *answer = response.topics[0][1][0]
        if code:
            raise for_code(code)()
        return tuple(answer)


def _records(data: bytes | None) -> Iterator[Any]:
    batches = MemoryRecords(data or b"")
    while batches.has_next():
        yield from batches.next_batch()

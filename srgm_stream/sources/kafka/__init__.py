"""Kafka: the source, which shares a topic with the rest of its consumer group, and the producer.

`source` connects, and reconnects after every failure. `group` learns which partitions are ours,
and `reader` fetches them through `cluster`. `records` decodes a fetch, `partition` checks that it
follows on from what was read before, and `reader` commits it with the new position.
"""

from srgm_stream.sources.kafka.source import KafkaSource

__all__ = ["KafkaSource"]

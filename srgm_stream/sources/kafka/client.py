"""Where `send` imports the producer from."""

from srgm_stream.sources.kafka.producer import produce

__all__ = ["produce"]

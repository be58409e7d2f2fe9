"""What one look at the followed files gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from srgm_stream.sources.base import Batch, Position, StreamStatus


@dataclass(frozen=True, slots=True)
class Poll:
    """It must be committed before the next poll, or whatever made it be thrown away."""

    batches: Sequence[Batch]
    positions: Mapping[str, Position | None]
    status: Sequence[StreamStatus]
    """As it will be once committed."""
    more: bool
    """There is a backlog to read at once."""

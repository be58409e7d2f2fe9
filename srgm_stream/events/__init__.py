"""The event types and their validation."""

from srgm_stream.events.decoding import decode_event, with_campaign
from srgm_stream.events.event import (
    DEFAULT_CAMPAIGN,
    MAX_COUNT,
    MAX_EVENT_BYTES,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    MAX_SECONDS,
    Event,
    EventType,
)
from srgm_stream.events.fields import canonical_name
from srgm_stream.events.wire import EventData, as_json, check_bounds, encode_event, event_schema

__all__ = [
    "DEFAULT_CAMPAIGN",
    "MAX_COUNT",
    "MAX_EVENT_BYTES",
    "MAX_NAME_LENGTH",
    "MAX_NESTING",
    "MAX_SECONDS",
    "Event",
    "EventData",
    "EventType",
    "as_json",
    "canonical_name",
    "check_bounds",
    "decode_event",
    "encode_event",
    "event_schema",
    "with_campaign",
]

"""The JSON form of an event: its fields as they arrive, unchecked but for their JSON types."""

import json
import re
from collections.abc import Mapping
from typing import Annotated, Any, get_args

import msgspec
from msgspec import Meta

from srgm_stream.durations import as_seconds
from srgm_stream.errors import EventError
from srgm_stream.events.event import (
    MAX_COUNT,
    MAX_EVENT_BYTES,
    MAX_NAME_LENGTH,
    MAX_NESTING,
    TIMELESS,
    EventType,
)


def _about(text: str, **schema: Any) -> Meta:
    return Meta(description=text, extra_json_schema=schema)


Amount = float | str | None
Label = str | int | None
EventData = bytes | dict[str, Any]
"""An event before validation: JSON text as it was read, or the fields that a reader made."""


class WireEvent(msgspec.Struct, gc=False):
    """One srgm-stream event. Unknown fields are kept in the journal and otherwise ignored."""

    campaign: Annotated[
        Label, _about("Defaults to the Kafka key, else 'default'.", maxLength=MAX_NAME_LENGTH)
    ] = None
    type: Annotated[
        str | None, _about("Defaults to 'failure'.", enum=[*get_args(EventType), None])
    ] = None
    interval: Annotated[
        Amount, _about("Test time since the campaign's previous event.", minimum=0)
    ] = None
    elapsed: Annotated[Amount, _about("Total test time.", minimum=0)] = None
    timestamp: Annotated[
        Amount, _about("RFC 3339, or epoch seconds or milliseconds.", minimum=0)
    ] = None
    id: Annotated[Label, _about("A second event with this id in the campaign is dropped.")] = None
    fault: Annotated[Label, _about("failure: the signature of the fault behind it.")] = None
    severity: Annotated[Label, _about("failure: compared with min_severity.")] = None
    faults: Annotated[
        Amount, _about("failure: the faults behind it.", minimum=1, maximum=MAX_COUNT)
    ] = None
    failures: Annotated[
        Amount, _about("counts: failures in the period.", minimum=0, maximum=MAX_COUNT)
    ] = None
    effort: Annotated[Amount, _about("counts: test effort in the period.", minimum=0)] = None
    stage: Annotated[
        Label, _about("trials: results of one stage add up.", maxLength=MAX_NAME_LENGTH)
    ] = None
    passed: Annotated[Amount, _about("trials: passes.", minimum=0, maximum=MAX_COUNT)] = None
    failed: Annotated[Amount, _about("trials: failures.", minimum=0, maximum=MAX_COUNT)] = None
    target: Annotated[Label, _about("retract: the id of the event withdrawn.")] = None


_decode_record = msgspec.json.Decoder(WireEvent).decode


def parse(data: EventData) -> WireEvent:
    try:
        if not isinstance(data, bytes):
            return msgspec.convert(data, WireEvent)
        if len(data) > 2 * MAX_NESTING:
            check_bounds(data)
        if not data.isascii():
            data.decode()  # The decoder does not look inside fields that it skips.
        return _decode_record(data)
    except UnicodeDecodeError as error:
        raise EventError("malformed", f"not UTF-8 text (byte {error.start})") from None
    except msgspec.ValidationError as error:
        found = re.fullmatch(r"(?:Expected .*, got `(\w+)`|(.*)) - at `\$\.(\w+)`", str(error))
        if found is None:
            raise EventError("malformed", "an event must be a JSON object") from None
        cause = f"cannot be a JSON {found[1]}" if found[1] else found[2].lower()
        raise EventError("invalid_field", f"{found[3]}: {cause}") from None
    except msgspec.DecodeError as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        raise EventError("malformed", f"not valid JSON: {cause}") from None


def as_json(data: EventData) -> bytes:
    """The text that the journal keeps."""
    return data if isinstance(data, bytes) else msgspec.json.encode(data)


def check_bounds(data: bytes) -> None:
    """Refuse JSON text beyond the limits of size and nesting, without parsing it."""
    if len(data) > MAX_EVENT_BYTES:
        raise EventError("too_large", f"the record is over {MAX_EVENT_BYTES:,} bytes")
    if data.count(b"[") + data.count(b"{") <= MAX_NESTING:
        return
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    depth = 0
    for bracket in re.sub(rb"[^][{}]+", b"", b"".join(unescaped.split(b'"')[::2])):
        depth += 1 if bracket in b"[{" else -1
        if depth > MAX_NESTING:
            raise EventError("too_deep", f"the record nests deeper than {MAX_NESTING} levels")


def encode_event(fields: Mapping[str, Any]) -> bytes:
    """The JSON text of an event given in Python values, numpy's and datetime's among them."""

    def plain(value: Any) -> Any:
        if (seconds := as_seconds(value)) is not None:
            return f"{seconds!r}s"
        if getattr(getattr(value, "dtype", None), "kind", None) == "M":
            return str(value)  # Its `item` may be a count of nanoseconds.
        return value.item() if hasattr(value, "item") else str(value)

    try:
        # Unlike msgspec, json keeps a NaN, which must be refused and not read as "absent".
        return json.dumps(dict(fields), default=plain).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise EventError("malformed", f"not a JSON object: {error}") from None


def event_schema() -> dict[str, Any]:
    """The JSON Schema of an event."""
    _, components = msgspec.json.schema_components([WireEvent])

    def having(*fields: str) -> dict[str, Any]:
        return {"anyOf": [{"required": [field]} for field in fields]}

    def of_type(*types: str) -> dict[str, Any]:
        return {"properties": {"type": {"enum": list(types)}}, "required": ["type"]}

    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **components["WireEvent"],
        "title": "srgm-stream event",
        "allOf": [
            {"if": of_type(*TIMELESS), "else": having("interval", "elapsed", "timestamp")},
            {"if": of_type("counts"), "then": having("failures")},
            {
                "if": of_type("trials"),
                "then": {"required": ["stage"], **having("passed", "failed")},
            },
            {"if": of_type("retract"), "then": having("target")},
        ],
    }

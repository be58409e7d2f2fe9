"""The one place where a JSON record becomes a valid event.

>>> decode_event(b'{"campaign": "v2.4", "interval": "5m"}').interval
300.0
"""

from collections.abc import Callable
from typing import Any, get_args

import msgspec

from srgm_stream.errors import EventError
from srgm_stream.events.event import DEFAULT_CAMPAIGN, MAX_EFFORT, TIMELESS, Event, EventType
from srgm_stream.events.fields import (
    as_count,
    as_duration,
    as_name,
    as_number,
    as_timestamp,
    invalid,
)
from srgm_stream.events.wire import EventData, WireEvent, as_json, parse

_TYPES: dict[str | None, EventType] = {name: name for name in get_args(EventType)}
_TYPES[None] = "failure"


def _in_seconds(campaign: str) -> float:
    return 1.0


def decode_event(
    data: EventData,
    default_campaign: str = DEFAULT_CAMPAIGN,
    unit_seconds: Callable[[str], float] = _in_seconds,
) -> Event:
    """Validate one JSON object. `unit_seconds` gives a campaign's unit for bare numbers."""
    record = parse(data)
    campaign = as_name("campaign", default_campaign if record.campaign is None else record.campaign)
    kind = _TYPES.get(record.type) or _spelt_type(record.type)

    interval, elapsed = record.interval, record.elapsed
    if interval is not None:
        interval = as_duration("interval", interval, unit_seconds(campaign))
    if elapsed is not None:
        elapsed = as_duration("elapsed", elapsed, unit_seconds(campaign))
    timestamp = None
    # Beside a test time, a timestamp is only a label, so a bad one must not cost a failure.
    if interval is None and elapsed is None:
        if record.timestamp is not None:
            timestamp = as_timestamp(record.timestamp)
        elif kind not in TIMELESS:
            raise EventError("missing_time", f"a {kind} event needs interval, elapsed or timestamp")

    event = Event(
        campaign,
        kind,
        interval,
        elapsed,
        timestamp,
        None if record.id in (None, "") else str(record.id),
        None if record.fault in (None, "") else str(record.fault),
        None if record.severity is None else str(record.severity),
    )
    if record.failures is None and record.faults is None and kind in ("failure", "progress"):
        return event
    return msgspec.structs.replace(event, **_own_fields(kind, record))


def with_campaign(data: EventData, campaign: str) -> bytes:
    """A valid event's JSON text as one line that names its campaign, by default this one."""
    line = as_json(data).strip().replace(b"\n", b" ").replace(b"\r", b" ")
    decode_event(line, campaign)
    if parse(line).campaign is not None:
        return line
    return b'%b,"campaign":%b}' % (line[:-1], msgspec.json.encode(campaign))


def _own_fields(kind: EventType, record: WireEvent) -> dict[str, Any]:
    if kind == "counts":
        effort = None if record.effort is None else as_number("effort", record.effort, MAX_EFFORT)
        return {"failures": as_count("failures", record.failures), "effort": effort}
    # Ignoring a count would hide failures from a producer that mistook the type or the field.
    if record.failures is not None:
        implied = as_count("failed", record.failed or 0) if kind == "trials" else kind == "failure"
        if as_count("failures", record.failures) != implied:
            remedy = "its field is failed" if kind == "trials" else 'add "type": "counts"'
            raise invalid("failures", f"a {kind} event cannot carry this count: {remedy}")
    if kind == "trials":
        if record.passed is None and record.failed is None:
            raise invalid("passed", "a trials event needs passed or failed")
        return {
            "stage": as_name("stage", record.stage),
            "passed": as_count("passed", record.passed or 0),
            "failed": as_count("failed", record.failed or 0),
        }
    if kind == "retract":
        if record.target in (None, ""):
            raise invalid("target", "a retract event needs the id of the event it withdraws")
        return {"target": str(record.target)}
    if kind == "failure" and record.faults is not None:
        if (faults := as_count("faults", record.faults)) == 0:
            raise invalid("faults", "must be at least 1")
        return {"faults": faults}
    return {}


def _spelt_type(text: str | None) -> EventType:
    if kind := _TYPES.get((text or "").strip().lower()):
        return kind
    raise invalid("type", f"{text!r:.64} is not one of {', '.join(get_args(EventType))}")

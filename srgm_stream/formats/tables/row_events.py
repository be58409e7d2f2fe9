"""The events that a campaign's entries stand for."""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from srgm_stream.errors import EventError
from srgm_stream.formats.ids import canonical_fields, digest
from srgm_stream.formats.records import Fields
from srgm_stream.formats.tables.columns import NOT_PASSED, NOT_RUN, Layout, is_trials
from srgm_stream.formats.tables.entries import Entry, Span

_ROWS_TO_TELL = 5
_PERIOD_DAYS = (0, 1, 7, 14, 28, 29, 30, 31)


def are_failure_times(entries: list[Entry], layout: Layout) -> bool:
    """A running total of 1, 2, 3, ... at uneven times numbers failures rather than periods."""
    if "cumulative_failures" not in layout or "effort" in layout or len(entries) < _ROWS_TO_TELL:
        return False
    if any(entry.counts.get("failures") != 1 or not entry.elapsed for entry in entries):
        return False
    ends = [entry.elapsed.value for entry in entries if entry.elapsed]
    return len({round(b - a, 6) for a, b in zip([0.0, *ends], ends, strict=False)}) > 2


def tell_apart(entries: list[Entry]) -> None:
    """Rows that share an id but differ are no repeats: the id names a test that ran again."""
    versions: dict[str, dict[str, int]] = {}
    for entry in entries:
        if name := entry.labels.get("id"):
            seen = versions.setdefault(name, {})
            if (version := seen.setdefault(repr(entry.row.filled), len(seen) + 1)) > 1:
                entry.labels["id"] = f"{name}#{version}"


def row_events(
    entries: list[Entry], layout: Layout, source: str, stage: str | None
) -> Iterator[tuple[int, Fields | EventError]]:
    """Each event, with the number of its row."""
    if is_trials(layout):
        for count, entry in enumerate(entries, start=1):
            yield entry.row.number, _trials(entry, stage or f"{digest(source)[:6]}-{count}")
    elif "type" in layout:
        for entry in entries:
            yield entry.row.number, _typed(entry)
    else:
        exact = are_failure_times(entries, layout)
        events = ((e.row.number, event) for e in entries for event in _timed(e, exact))
        if any(entry.interval or entry.elapsed for entry in entries):
            yield from events
        else:
            yield from _with_ids([*_start_event(entries, layout), *events], source)


def _trials(entry: Entry, stage: str) -> Fields | EventError:
    counts = entry.counts
    failed = sum(counts.get(role, 0) for role in NOT_PASSED)
    not_run = sum(counts.get(role, 0) for role in NOT_RUN)
    run = counts["trials"] - not_run if "trials" in counts else None
    passed = counts.get("passed", (run or 0) - failed)
    if "failed" not in counts:
        failed = max(failed, (run or 0) - passed)
    if passed < 0 or passed + failed > counts.get("trials", passed + failed):
        return EventError("invalid_field", "has more results than trials")
    return {"type": "trials", "stage": stage, **entry.labels, "passed": passed, "failed": failed}


def _typed(entry: Entry) -> Fields:
    effort = {} if entry.effort is None else {"effort": entry.effort}
    return {**entry.labels, **_time(entry), **entry.counts, **effort}


def _timed(entry: Entry, exact: bool) -> Iterator[Fields]:
    event: Fields = {**entry.labels, **_time(entry)}
    if "key" in event:
        event.setdefault("fault", event["key"])
    count, failed = entry.counts.get("failures"), entry.counts.get("failed")
    if exact or count is None or (count == 0 and failed is not None):
        faults = {"faults": entry.counts["faults"]} if "faults" in entry.counts else {}
        yield event | ({"type": "progress"} if failed == 0 else faults)
        return
    effort = {} if entry.effort is None else {"effort": entry.effort}
    yield event | {"type": "counts", "failures": count} | effort
    # pysrat's indicator is one more failure, at the very end of the period.
    if failed:
        last = event | ({"interval": 0} if entry.interval else {})
        yield last | ({"id": f"{event['id']}#end"} if "id" in event else {})


def _time(entry: Entry) -> Fields:
    if entry.interval:
        return {"interval": _amount(entry.interval)}
    if entry.elapsed:
        return {"elapsed": _amount(entry.elapsed)}
    return {"timestamp": entry.moment.isoformat()} if entry.moment else {}


def _amount(span: Span) -> float | str:
    if span.in_seconds:
        return f"{span.value:.15g}s"
    return int(span.value) if span.value.is_integer() and span.value < 1e15 else span.value


def _start_event(entries: list[Entry], layout: Layout) -> list[tuple[int, Fields]]:
    """Counts by date need a start: the first period is as long as the second, or a day."""
    moments = sorted({entry.moment for entry in entries if entry.moment})
    if not moments or "failures" not in entries[0].counts:
        return []
    if layout["timestamp"].header.lower() == "timestamp":
        return []
    length = moments[1] - moments[0] if len(moments) > 1 else timedelta(days=1)
    if round(length / timedelta(days=1)) not in _PERIOD_DAYS:
        length = timedelta(days=1)
    start = {"type": "start", "timestamp": (moments[0] - length).isoformat()}
    campaign = {"campaign": entries[0].campaign} if entries[0].campaign else {}
    return [(entries[0].row.number, campaign | start)]


def _with_ids(events: list[tuple[int, Fields]], source: str) -> Iterator[tuple[int, Fields]]:
    """A list by date may grow anywhere, so its ids cannot depend on the rows around them."""
    seen: Counter[str] = Counter()
    for number, event in events:
        if "id" not in event:
            name = event.get("key") or digest(source, canonical_fields(event))
            seen[name] += 1
            event["id"] = name if seen[name] == 1 else f"{name}#{seen[name]}"
        yield number, event

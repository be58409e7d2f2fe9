"""Log lines and foreign JSON to events, one record at a time, by the rules in the settings."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, get_args

import msgspec

from srgm_stream.errors import EventError
from srgm_stream.events import check_bounds
from srgm_stream.formats.dates import AmbiguousDateError, Calendar
from srgm_stream.formats.records import Fields
from srgm_stream.settings.formats import EventField, FormatSettings, JsonRule, LogRule, Rule, Scalar

NO_ARRIVAL = math.nan
"""The time of arrival of a record in a finished file."""

_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_TIMES = ("interval", "elapsed", "timestamp")
_TIMELESS = ("trials", "retract", "end")
_EVENT_FIELDS = frozenset(get_args(EventField))


class Translator:
    """The rules for one file or topic."""

    def __init__(
        self, json_rules: Sequence[JsonRule], log_rules: Sequence[LogRule], options: FormatSettings
    ) -> None:
        self._json_rules, self._options = json_rules, options
        self._log_rules = [(re.compile(rule.pattern), rule) for rule in log_rules]
        # A log rule for every origin must not silence the files and topics that hold events.
        self._keeps_events = not json_rules and all(rule.origin == "*" for rule in log_rules)
        self._unused: dict[int, str] = {
            **{id(rule): f"where = {dict(rule.where)}" for rule in json_rules if rule.where},
            **{id(rule): f"pattern = '{rule.pattern}'" for rule in log_rules},
        }

    @property
    def unused(self) -> list[str]:
        """The rules that have matched nothing so far."""
        return list(self._unused.values())

    def __call__(self, data: bytes, arrival: float) -> bytes | Fields | None:
        """The event, or None to ignore the record. `arrival` is in epoch seconds."""
        if (match := self._json_match(data) or self._log_match(data)) is None:
            return data if self._keeps_events and _is_event(data) else None
        rule, fields = match
        self._unused.pop(id(rule), None)
        return _event(rule, fields, arrival, self._options)

    def _json_match(self, data: bytes) -> tuple[Rule, dict[str, Any]] | None:
        try:
            record = _object(data) if self._json_rules else {}
        except EventError:
            if not self._log_rules:
                raise
            return None
        for rule in self._json_rules:
            if (fields := _mapped(rule, record)) is not None:
                return rule, fields
        return None

    def _log_match(self, data: bytes) -> tuple[Rule, dict[str, Any]] | None:
        if self._log_rules:
            line = _COLOUR.sub("", data.decode(errors="replace")).replace("\xa0", " ")
            line = unicodedata.normalize("NFC", line).rstrip("\r\n")
            for pattern, rule in self._log_rules:
                if found := pattern.search(line):
                    return rule, found.groupdict()
        return None


def translator(options: FormatSettings, origin: str) -> Translator | None:
    """For a path or topic. None where no rule applies, and records are events already."""
    json_rules = [rule for rule in options.json_rules if _applies(rule, origin)]
    log_rules = [rule for rule in options.log_rules if _applies(rule, origin)]
    return Translator(json_rules, log_rules, options) if json_rules or log_rules else None


def matches(value: object, wanted: Iterable[Scalar]) -> bool:
    """Whether a value, or an item of a list, is one of those wanted, whatever its case or type."""
    texts = {_plain(each) for each in wanted}
    return any(_plain(item) in texts for item in (value if isinstance(value, list) else [value]))


def _plain(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip().casefold()


def _applies(rule: Rule, origin: str) -> bool:
    """A relative glob may match any tail of a path, in any case."""
    names = (origin, str(Path(origin).absolute()))
    globs = (rule.origin, f"*/{rule.origin}")
    return any(fnmatchcase(name.lower(), glob.lower()) for name in names for glob in globs)


def _object(data: bytes) -> dict[str, Any]:
    check_bounds(data)
    try:
        return msgspec.json.decode(data, type=dict[str, Any])
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise EventError("malformed", f"not a JSON object: {error}") from None


def _is_event(data: bytes) -> bool:
    """Whether a record has nothing but an event's fields."""
    try:
        fields = _object(data).keys() if data.startswith(b"{") else {}.keys()
    except EventError:
        return False
    return bool(fields) and fields <= _EVENT_FIELDS


def _mapped(rule: JsonRule, record: dict[str, Any]) -> dict[str, Any] | None:
    if not all(matches(_find(record, path), wanted) for path, wanted in rule.where.items()):
        return None
    return {field: _find(record, path) for field, path in rule.fields.items()}


def _find(value: Any, path: str) -> Any:
    """The value at a dotted path. Keys may hold dots; a key applied to a list applies to each."""
    head, _, rest = path.partition(".")
    if isinstance(value, list):
        if not head.isdecimal():
            found = [_find(item, path) for item in value]
            return [x for each in found for x in (each if isinstance(each, list) else [each])]
        value = {str(index): item for index, item in enumerate(value)}
    if not isinstance(value, dict):
        return None
    if path in value:
        return value[path]
    while head not in value and "." in rest:
        step, _, rest = rest.partition(".")
        head = f"{head}.{step}"
    return _find(value.get(head), rest) if rest else None


def _event(rule: Rule, found: Mapping[str, Any], arrival: float, options: FormatSettings) -> Fields:
    event: Fields = {str(field): value for field, value in rule.event.items()}
    event |= {field: value for field, value in found.items() if value not in (None, "")}
    for field in ("interval", "elapsed"):
        if rule.unit and re.fullmatch(r"[0-9.e+-]+", text := str(event.get(field, "")).strip()):
            event[field] = text + rule.unit
    # A misspelt path must not read as no failures.
    if isinstance(rule, JsonRule) and "failed" in found and "failed" not in event:
        raise EventError("invalid_field", f"the record has no value at {rule.fields['failed']!r}")
    if "interval" in event or "elapsed" in event or _plain(event.get("type")) in _TIMELESS:
        return event

    if "timestamp" in event:
        calendar = Calendar(options.date_order, rule.time_format, options.timezone)
        try:
            now = None if math.isnan(arrival) else arrival
            event["timestamp"] = calendar.timestamp(str(event["timestamp"]), now)
        except ValueError as error:
            settled = rule.time_format or isinstance(error, AmbiguousDateError)
            hint = "" if settled else ": give the rule a time_format"
            raise EventError("invalid_field", f"timestamp: {error}{hint}") from None
    elif expected := [field for field in _TIMES if field in found]:
        raise EventError("missing_time", f"the record has no value for the rule's {expected[0]}")
    elif math.isnan(arrival):
        raise EventError(
            "missing_time",
            "a finished file has no time of arrival: the rule needs timestamp, elapsed or interval",
        )
    else:
        event["timestamp"] = arrival
    return event

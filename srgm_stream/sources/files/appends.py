"""Reads the rows that were appended to a long table, without reading all of it again.

A table's meaning depends on its other rows: they settle its layout, its dates and its running
totals. So the ordinary reader is given an excerpt, of the first rows, the last ones and the new
ones. Its result is used only if the old rows in it give exactly the events that they gave in the
whole table. Otherwise, and whenever the table has grown by an eighth, it is read whole.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import msgspec
import numpy as np
from xxhash import xxh3_64_intdigest

from srgm_stream.errors import InputError
from srgm_stream.events import shape
from srgm_stream.formats.changes import Counted, as_counted
from srgm_stream.formats.ids import fields_of
from srgm_stream.formats.records import Fields, Record

Read = Callable[[bytes], tuple[list[Record], set[str]]]
"""Gives the events and errors in a table's text, and all that its reader warned of."""

_FIRST_LINES = 256
_LAST_LINES = 512
# The first of the last lines follow a gap, so their running totals and steps are not compared.
_COMPARED_LINES = _LAST_LINES // 2
_SUMMED_FIELDS = ("interval", "failures", "passed", "failed")


class Appends:
    """What is kept of a table's text, in UTF-8 and ending with a newline, once it has been read."""

    def __init__(self, text: bytes, records: Sequence[Record], warnings: set[str]) -> None:
        self._size, self._hash = len(text), xxh3_64_intdigest(text)
        self._lines = self._lines_read_whole = text.count(b"\n")
        self._warnings = set(map(shape, warnings))
        self._expected = self._compared(records, self._lines)
        self._names = array("Q", _hashes(_own_names(records)))
        self._has_fixes = any(_field(record, "type") == "fix" for record in records)

    def take(self, text: bytes, read: Read) -> list[Record] | None:
        """The events of the new rows, or None if the table must be read whole."""
        if xxh3_64_intdigest(memoryview(text)[: self._size]) != self._hash:
            return None
        if len(text) == self._size:
            return []
        lines = self._lines + text.count(b"\n", self._size)
        if self._lines <= _FIRST_LINES + _LAST_LINES or 8 * lines > 9 * self._lines_read_whole:
            return None
        try:
            records, warnings = self.excerpt(text, read)
        except InputError:
            return None
        old = [record for record in records if record.place.number <= self._lines]
        new = self.beyond(records)
        is_read_alike = self._compared(old, self._lines) == self._expected
        if not is_read_alike or not self._warnings.issuperset(map(shape, warnings)):
            return None
        if not self._continue(records) or _has_total(old, new):
            return None
        names = _own_names(new)
        hashes, known = _hashes(names), np.frombuffer(self._names, np.uint64)
        is_repeat = hashes and np.isin(known, np.array(hashes, np.uint64)).any()
        del known  # An array cannot grow while a view of it lives.
        # Whether a fault is fixed depends on all of its rows.
        has_fixes = self._has_fixes or any(_field(record, "type") == "fix" for record in new)
        if is_repeat or (has_fixes and not {_field(r, "fault") for r in new} <= {*names, None}):
            return None
        self._has_fixes = has_fixes
        self._size, self._hash, self._lines = len(text), xxh3_64_intdigest(text), lines
        self._expected = self._compared(records, lines)
        self._names.extend(hashes)
        return new

    def excerpt(self, text: bytes, read: Read) -> tuple[list[Record], set[str]]:
        """Read a text that begins with the one that is known. Places are those in all of it."""
        if self._lines <= _FIRST_LINES + _LAST_LINES:
            return read(text)
        end, start = 0, self._size - 1
        first = last = 0
        # A cell in quotes may span lines, and is not to be cut.
        while first < _FIRST_LINES or (first < _LAST_LINES and text.count(b'"', 0, end) % 2):
            end, first = text.find(b"\n", end) + 1, first + 1
        while start > end and (
            last < _LAST_LINES
            or (last < 2 * _LAST_LINES and text.count(b'"', start, self._size) % 2)
        ):
            start, last = text.rfind(b"\n", 0, start), last + 1
        if start <= end:
            return read(text)
        records, warnings = read(text[:end] + text[start + 1 :])
        left_out = self._lines - first - last
        return [_moved(r, left_out) if r.place.number > first else r for r in records], warnings

    def beyond(self, records: Iterable[Record]) -> list[Record]:
        """Those from lines after the text that is known."""
        return [record for record in records if record.place.number > self._lines]

    def _continue(self, records: Sequence[Record]) -> bool:
        """Whether each new event comes after one of its own campaign and rig that was compared."""
        known: set[tuple[str, object]] = set()
        ended: set[tuple[str, bool]] = set()
        for record in records:
            fields, number = fields_of(record.data), record.place.number
            sequence = record.source, _field(record, "type") == "trials"
            if number <= self._lines:
                if sequence in ended and not _may_stand_anywhere(fields or {}):
                    return False
                if fields and number > self._lines - _COMPARED_LINES:
                    known.add((record.source, fields.get("rig")))
            elif fields is None:
                return False
            elif not _may_stand_anywhere(fields):
                ended.add(sequence)
                if (record.source, fields.get("rig")) not in known:
                    return False
        return True

    @staticmethod
    def _compared(records: Iterable[Record], lines: int) -> list[tuple[int, Counted]]:
        ends = [r for r in records if not _FIRST_LINES < r.place.number <= lines - _COMPARED_LINES]
        return sorted(zip((r.place.number for r in ends), as_counted(ends), strict=True))


def _may_stand_anywhere(fields: Fields) -> bool:
    """A bug or its fix has an id of its own, and a date to be sorted by."""
    return "id" in fields and "timestamp" in fields and fields.get("type") in (None, "fix")


def _moved(record: Record, lines: int) -> Record:
    place = msgspec.structs.replace(record.place, number=record.place.number + lines)
    return msgspec.structs.replace(record, place=place)


def _own_names(records: Iterable[Record]) -> set[str]:
    """Ids, and the names that the reader gave to faults. It numbers those that repeat."""
    names = set()
    for record in records:
        names.add(_field(record, "id"))
        if isinstance(record.identity, dict) and "fault" not in record.identity:
            names.add(_field(record, "fault"))
    return {name for name in names if name is not None}


def _hashes(names: Iterable[str]) -> list[int]:
    return [xxh3_64_intdigest(name.encode(errors="replace")) for name in names]


def _field(record: Record, name: str) -> str | None:
    value = record.data.get(name) if isinstance(record.data, dict) else None
    return None if value is None else str(value)


def _has_total(old: Sequence[Record], new: Sequence[Record]) -> bool:
    """Whether a new row may be the sum of all above it, which only the whole table shows."""
    for name in _SUMMED_FIELDS:
        if largest := max((_amount(record, name) for record in new), default=0.0):
            total = 0.0
            for record in old:
                if (total := total + _amount(record, name)) > largest:
                    break
            else:
                return True
    return False


def _amount(record: Record, name: str) -> float:
    with suppress(ValueError):
        return float((_field(record, name) or "0").removesuffix("s"))
    return 0.0

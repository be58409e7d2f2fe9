"""Reads a followed table or JSON document each time it changes: whole, or only its new rows."""

import codecs
from dataclasses import dataclass, replace
from functools import partial

import msgspec

from srgm_stream.errors import EventError, InputError
from srgm_stream.events import DEFAULT_CAMPAIGN, Caveat, decode_event, remains
from srgm_stream.formats.files import read_opened
from srgm_stream.formats.opening import Opened
from srgm_stream.formats.records import Note, Record
from srgm_stream.formats.tables.hours import HoursAlone
from srgm_stream.formats.text.encodings import as_utf8, check_size, whole
from srgm_stream.settings.formats import FormatSettings
from srgm_stream.sources.files.appends import Appends


@dataclass(slots=True)
class Content:
    """All that a table holds now, or with `is_appended`, what it has gained."""

    records: list[Record]
    is_appended: bool = False
    unfinished_bytes: int = 0
    """Of a last row that has no newline yet, and is left out."""
    unfinished_may_fail: bool = False

    @property
    def hours(self) -> list[Record]:
        """Its tables of test hours."""
        return [record for record in self.records if isinstance(record.data, HoursAlone)]


class TableReader:
    """It takes for granted that what it last returned has been counted, until told to `forget`."""

    def __init__(self, path: str, options: FormatSettings) -> None:
        self._path, self._options = path, options
        self._appends: Appends | None = None

    def forget(self) -> None:
        """Read the table whole next time."""
        self._appends = None

    def read(self, file: Opened, is_text_table: bool) -> Content:
        """Raises InputError if the file cannot be read at all."""
        appends, self._appends = self._appends, None
        if not is_text_table:
            return Content(list(read_opened(file, self._path, self._options)))
        check_size(file.size)
        text = whole(as_utf8(file.head, file.chunks, self._options.encoding))
        end = text.rfind(b"\n") + 1
        end = max(end, text.rfind(b"\r", end) + 1)
        ended = text[:end]
        quiet = msgspec.structs.replace(file.origin, listener=lambda _: None)
        read_rows = partial(self._read_rows, replace(file, origin=quiet))

        new = appends.take(ended, read_rows) if appends else None
        if appends and new is not None and not any(map(error_in, new)):
            content = Content(new, is_appended=True)
        else:
            records, warnings = self._read_text(file, ended)
            content = Content(records)
            appends = Appends(ended, _rows(records), warnings)
        self._appends = None if content.hours else appends

        if last_row := text[end:].strip():
            content.unfinished_bytes = len(last_row)
            try:
                records = appends.excerpt(text, read_rows)[0]
            except InputError:
                content.unfinished_may_fail = True
            else:
                content.unfinished_may_fail = any(map(_may_fail, appends.beyond(records)))
        return content

    def _read_rows(self, file: Opened, text: bytes) -> tuple[list[Record], set[str]]:
        records, warnings = self._read_text(file, text)
        return _rows(records), warnings

    def _read_text(self, file: Opened, text: bytes) -> tuple[list[Record], set[str]]:
        """The records in a text that stands in for the file's, and all that was warned of."""
        warnings = set()

        def listen(note: Note) -> None:
            file.origin.listener(note)
            if note.is_caution:
                warnings.add(note.sentence)

        marked = codecs.BOM_UTF8 + text  # So that it is not decoded a second time.
        origin = msgspec.structs.replace(file.origin, listener=listen)
        part = replace(file, origin=origin, head=marked[: 1 << 16], chunks=iter([marked]))
        records = list(read_opened(part, self._path, self._options))
        warnings.update(r.data.cause for r in records if isinstance(r.data, Caveat))
        return records, warnings


def error_in(record: Record) -> InputError | None:
    """Why a record is no event, whatever campaign it is given to. None for a caveat too."""
    if not isinstance(record.data, bytes | dict):
        return record.data if isinstance(record.data, InputError) else None
    try:
        decode_event(record.data, record.campaign or DEFAULT_CAMPAIGN)
    except EventError as error:
        return error
    return None


def _rows(records: list[Record]) -> list[Record]:
    return [r for r in records if r.place.unit and not isinstance(r.data, Caveat)]


def _may_fail(record: Record) -> bool:
    return not isinstance(record.data, dict) or remains(record.data).may_be_failure

"""The cells of an xlsx workbook, opened with care: it is a zip file of XML."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import IO, Any, NamedTuple
from xml.parsers import expat

from srgm_stream.errors import EventError, InputError
from srgm_stream.events import MAX_NESTING
from srgm_stream.formats.tables.grid import Cell, Row, SizeLimit, too_many_rows, unreadable

MAX_UNPACKED_BYTES = 128 << 20
MAX_PACKING_RATIO = 100
# openpyxl streams sheets and strings, and holds every other part as a tree.
_MAX_TREE_BYTES = 8 << 20
_ALWAYS_ALLOWED_BYTES = 2 << 20
_LAST_ROW = 1_048_576
_MAX_HELD_ELEMENTS = 600_000
_MAX_STREAMED_ELEMENTS = 3_000_000
_STREAMED = {
    f"http://schemas.openxmlformats.org/spreadsheetml/2006/main {tag}" for tag in ("row", "si")
}


class Sheet(NamedTuple):
    """A worksheet and the rows that hold something."""

    name: str
    hidden: bool
    rows: list[Row]


def sheets(data: bytes) -> list[Sheet]:
    """Formulas give the values that were saved with them."""
    from openpyxl.reader.excel import ExcelReader

    try:
        _check_sizes(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.archive = _CheckedArchive(io.BytesIO(data))
            reader.read()
            limit = SizeLimit()
            return [
                Sheet(sheet.title, sheet.sheet_state != "visible", limit.take(_rows(sheet)))
                for sheet in reader.wb.worksheets
            ]
    except InputError:
        raise
    # On a damaged file, zipfile and openpyxl raise nearly every built-in exception.
    except Exception as error:
        cause = str(error.__cause__ or error)[:200]
        raise unreadable(f"not a readable xlsx workbook ({cause})") from None


def _check_sizes(data: bytes) -> None:
    """zipfile unpacks no more than a part declares, so the declared sizes are enough."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    if "[Content_Types].xml" not in (part.filename for part in parts):
        raise unreadable("a zip file, but no xlsx workbook: unpack it, or save it as xlsx or CSV")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise unreadable("packed in a way that no xlsx workbook is")
    unpacked = sum(part.file_size for part in parts)
    trees = sum(p.file_size for p in parts if p.filename.endswith(("styles.xml", "workbook.xml")))
    bomb = any(
        part.file_size > max(_ALWAYS_ALLOWED_BYTES, MAX_PACKING_RATIO * part.compress_size)
        for part in parts
    )
    most = min(MAX_UNPACKED_BYTES, _ALWAYS_ALLOWED_BYTES + MAX_PACKING_RATIO * len(data))
    if bomb or unpacked > most or trees > _MAX_TREE_BYTES:
        raise EventError(
            "too_large",
            f"unpacks to {unpacked >> 20:,} MiB, and the limit is {MAX_UNPACKED_BYTES >> 20} MiB "
            f"({_MAX_TREE_BYTES >> 20} MiB of styles) or {MAX_PACKING_RATIO} times its size",
        )


class _CheckedArchive(zipfile.ZipFile):
    """Looks through each large part before openpyxl may parse it."""

    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self._checked: set[str] = set()

    def open(self, name: Any, *arguments: Any, **keywords: Any) -> IO[bytes]:
        part = name if isinstance(name, zipfile.ZipInfo) else self.getinfo(name)
        if part.file_size > _ALWAYS_ALLOWED_BYTES and part.filename not in self._checked:
            with super().open(part) as file:
                _check_elements(file)
            self._checked.add(part.filename)
        return super().open(name, *arguments, **keywords)


def _check_elements(file: IO[bytes]) -> None:
    """openpyxl frees a row or a string once it has read it, and keeps every other element."""
    held_before: list[int] = []
    held = streamed = 0

    def start(tag: str, attributes: object) -> None:
        nonlocal held
        held_before.append(held)
        held += 1
        if held > _MAX_HELD_ELEMENTS or len(held_before) > MAX_NESTING:
            raise EventError(
                "too_large",
                f"its XML is over the limit of {_MAX_HELD_ELEMENTS:,} elements outside rows or in "
                f"one, or of {MAX_NESTING} levels",
            )

    def end(tag: str) -> None:
        nonlocal held, streamed
        before = held_before.pop()
        if tag in _STREAMED:
            held, streamed = before, streamed + 1
            if streamed > _MAX_STREAMED_ELEMENTS:
                raise too_many_rows()

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = start, end
    while chunk := file.read(1 << 20):
        parser.Parse(chunk)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare too few rows, which would be left unread.
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _LAST_ROW:
            raise unreadable(f"sheet {sheet.title} has a row beyond the last that a sheet can")
        yield Row(number, ["" if value is None else _cell(value) for value in values])


def _cell(value: object) -> Cell:
    match value:
        case bool():
            return str(value)
        case int() | float():
            return float(value)
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            return f"{value.total_seconds()}s"
    return str(value).strip()

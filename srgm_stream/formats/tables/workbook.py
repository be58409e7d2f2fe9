"""The cells of an xlsx workbook, opened with care: it is a zip file of XML."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from srgm_stream.errors import EventError, InputError
from srgm_stream.formats.tables.grid import Cell, Row, SizeLimit, unreadable

MAX_UNPACKED_BYTES = 128 << 20
MAX_PACKING_RATIO = 100
# openpyxl streams sheets and strings, and holds every other part as a tree.
_MAX_TREE_BYTES = 8 << 20
_ALWAYS_ALLOWED_BYTES = 2 << 20
_LAST_ROW = 1_048_576


class Sheet(NamedTuple):
    """A worksheet and the rows that hold something."""

    name: str
    hidden: bool
    rows: list[Row]


def sheets(data: bytes) -> list[Sheet]:
    """Formulas give the values that were saved with them."""
    import openpyxl

    try:
        _check_sizes(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=True, keep_links=False
            )
            limit = SizeLimit()
            return [
                Sheet(sheet.title, sheet.sheet_state != "visible", limit.take(_rows(sheet)))
                for sheet in book.worksheets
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


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs declare too few rows, which would be left unread.
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > _LAST_ROW:
            raise unreadable(f"sheet {sheet.title} has a row beyond the last that a sheet can")
        yield Row(number, [_cell(value) for value in values])


def _cell(value: object) -> Cell:
    match value:
        case None:
            return ""
        case bool():
            return str(value)
        case int() | float():
            return float(value)
        case datetime() | date() | time():
            return value.isoformat()
        case timedelta():
            return f"{value.total_seconds()}s"
    return str(value).strip()

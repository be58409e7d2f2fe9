"""Text to rows of cells, at whichever delimiter makes a table of it."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_EVENT_BYTES
from srgm_stream.formats.tables import grid
from srgm_stream.formats.tables.grid import (
    MAX_CELLS,
    Cell,
    Row,
    SizeLimit,
    too_many_rows,
    unreadable,
)
from srgm_stream.formats.tables.headers import SEARCHED_ROWS, find_header, recognised
from srgm_stream.formats.tables.numbers import is_number, is_value
from srgm_stream.settings.formats import FormatSettings

_DELIMITERS = ("\t", ";", ",", "|")
# Spaces either all separate cells, or only where there are two or more.
_SPACED = {
    "  ": re.compile(r'"[^"]*"|\S+(?: \S+)*'),
    " ": re.compile(r'"[^"]*"|\S+'),
}
_HINT = re.compile(r'"?sep=(.)"?[,;\t]*(?=\r|\n)', re.IGNORECASE)
_WRAPPED = re.compile(r"""=?"([^"]*)"|'(-?[\d.,]+)'?""")
_PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"
_FILLED_LINE = re.compile(r"[0-9A-Za-z][^\r\n]*")
_END = "\0"


def split(text: str, options: FormatSettings) -> tuple[list[Row], str | None]:
    """The rows, and the delimiter, which is None for a single column."""
    if "\0" in text:
        raise unreadable("holds NUL bytes, so it is damaged or is not text")
    if max(map(text.count, ("\n", *_DELIMITERS))) > MAX_CELLS:
        raise too_many_rows()
    # Without quotes each line is a row, and counting them is much quicker than splitting them.
    if '"' not in text and next(islice(_FILLED_LINE.finditer(text), grid.MAX_ROWS, None), None):
        raise too_many_rows()
    delimiter = options.delimiter
    if hint := _HINT.match(text):
        text, delimiter = text[hint.end() :], delimiter or hint[1].strip('"') or None
    delimiter = delimiter or _detect(text, options)
    rows = SizeLimit().take(_rows(text, delimiter))
    if (header := find_header(rows, options)) is not None:
        width = len(rows[header].cells)
        rows[header + 1 :] = (_checked(row, width, delimiter) for row in rows[header + 1 :])
    return rows, delimiter


def _checked(row: Row, width: int, delimiter: str | None) -> Row:
    if any(row.cells[width:]) or (delimiter in _SPACED and len(row.cells) < width):
        problem = f"has {len(row.cells)} cells where the header has {width}"
        hint = ": is a comma in a cell not quoted?" if delimiter == "," else ""
        return row._replace(problem=problem + hint)
    return row


def _detect(text: str, options: FormatSettings) -> str | None:
    lines = _sample(text, None)
    start = find_header(lines, options)
    body = [str(row.cells[0]) for row in lines[0 if start is None else start + 1 :]]
    scores = {
        delimiter: _score(_sample(text, delimiter), delimiter, options)
        for delimiter in (*_DELIMITERS, *_SPACED)
    }
    best = max(_DELIMITERS, key=scores.__getitem__)
    fits = scores[best][0]
    if fits and best == "," and start is None and all(map(is_number, body)):
        if options.decimal is None and not options.columns:
            raise unreadable(
                f"{body[0]} could be one number or two: give --decimal, or a header line"
            )
        fits = options.decimal is None
    if fits:
        return best
    spaced_numbers = all(" " in line and all(map(is_number, line.split())) for line in body)
    if 2 * sum(map(is_value, body)) > len(body) and not spaced_numbers:
        return None
    best = max(scores, key=scores.__getitem__)
    return best if any(scores[best]) else None


def _sample(text: str, delimiter: str | None) -> list[Row]:
    try:
        rows = _rows(text[: 4 * MAX_EVENT_BYTES], delimiter, complete=False)
        return SizeLimit().take(islice((row for row in rows if row.filled), 2 * SEARCHED_ROWS))
    except EventError:
        return []


def _score(rows: list[Row], delimiter: str, options: FormatSettings) -> tuple[bool, int, bool]:
    """Whether most rows fit the header, how much of that is known, and whether it is split."""
    start = find_header(rows, options)
    if not rows or (width := len(rows[start or 0].cells)) < 2:
        return False, 0, False
    body = rows if start is None else rows[start + 1 :]
    fitting = sum(len(r.cells) > 1 and not _checked(r, width, delimiter).problem for r in body)
    fits = fitting == len(body) if start is None and delimiter == "," else 2 * fitting >= len(body)
    return fits, recognised(rows[start or 0], options), True


def _rows(text: str, delimiter: str | None, complete: bool = True) -> Iterator[Row]:
    lines = _short_lines(text)
    if delimiter is None or delimiter in _SPACED:
        for number, line in enumerate(lines, start=1):
            if delimiter is None:
                yield Row(number, [_cell(line)])
            else:
                line = line.replace("# ", "#", line.startswith("# "))
                yield Row(number, [_cell(cell) for cell in _SPACED[delimiter].findall(line)])
        return

    held: list[str] = []

    def holding() -> Iterator[str]:
        for line in chain(lines, [_END]):
            held.append(line)
            yield line

    number = 1
    try:
        for cells in csv.reader(holding(), delimiter=delimiter, skipinitialspace=True):
            if len(held) > 1 and complete:
                # A stray quote would swallow the rows after it, which only strictness notices.
                list(csv.reader(held, delimiter=delimiter, skipinitialspace=True, strict=True))
            if cells != [_END]:
                yield Row(number, [_cell(cell) for cell in cells])
            number += len(held)
            held.clear()
    except csv.Error:
        raise unreadable(
            f"line {number} opens a quote that is not closed properly, or has a cell of over "
            f"{csv.field_size_limit():,} characters"
        ) from None


def _short_lines(text: str) -> Iterator[str]:
    for number, found in enumerate(
        re.finditer(r"[^\r\n]*+(?:\r{0,2}\n|\r)|[^\r\n]+", text), start=1
    ):
        if found.end() - found.start() > MAX_EVENT_BYTES:
            raise EventError("too_large", f"line {number} is over {MAX_EVENT_BYTES:,} characters")
        yield found[0]


def _cell(text: str) -> Cell:
    text = text.strip(_PADDING)
    if text.startswith(('"', "'", "=")) and (found := _WRAPPED.fullmatch(text)):
        return (found[1] or found[2] or "").strip()
    return text

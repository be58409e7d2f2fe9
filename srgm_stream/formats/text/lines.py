r"""Bytes, arriving in any pieces, to numbered lines of UTF-8, in bounded memory.

>>> splitter = LineSplitter()
>>> splitter.feed(b'one\r\n\ntw').records
[b'one']
>>> splitter.feed(b'o\nthree')
Lines(records=[b'two'], numbers=range(3, 4))
>>> splitter.flush().records
[b'three']
"""

import codecs
from collections.abc import Sequence
from typing import Literal, NamedTuple

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_EVENT_BYTES

Encoding = Literal["utf-8", "utf-16-le", "utf-16-be"]

_MARKS: dict[bytes, Encoding] = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


class Lines(NamedTuple):
    """Lines without their endings, or why one was refused, and the number of each."""

    records: Sequence[bytes | EventError]
    numbers: Sequence[int]


class Bookmark(NamedTuple):
    """Where a new splitter can take over, if it is fed the bytes from `offset` on."""

    offset: int = 0
    line: int = 0
    """The number of lines that have ended."""
    encoding: Encoding | None = None
    """Unknown until the first bytes have been seen."""
    skipping: Literal["line", "nuls"] | None = None
    """What has been refused already, and has not ended yet."""


class LineSplitter:
    """Blank lines are numbered and skipped. A long line, or a run of NULs, is one error.

    A byte-order mark at the start selects UTF-8 or UTF-16.
    """

    def __init__(self, start: Bookmark | None = None) -> None:
        self._fed, self._line, self._encoding, self._skipping = start or Bookmark()
        self._undecoded = b""
        self._partial = b""

    @property
    def bookmark(self) -> Bookmark:
        """The end of all that has been returned or refused."""
        held = self._partial
        if self._encoding not in (None, "utf-8"):
            held = held.decode("utf-8", "surrogatepass").encode("utf-16-le", "surrogatepass")
        offset = self._fed - len(self._undecoded) - len(held)
        return Bookmark(offset, self._line, self._encoding, self._skipping)

    def feed(self, data: bytes) -> Lines:
        """The lines that `data` completes."""
        self._fed += len(data)
        text = self._partial + self._as_utf8(data)
        if self._skipping or b"\0" in text or _has_long_line(text):
            return self._split_damaged(text)
        lines = (text.replace(b"\r\n", b"\n") if b"\r" in text else text).split(b"\n")
        self._partial = lines.pop()
        numbers = range(self._line + 1, self._line + 1 + len(lines))
        self._line += len(lines)
        # A blank line is empty or starts with white space, and a marked one starts with 0xef.
        if not lines or (min(lines) >= b"!" and b"\xef" not in text):
            return Lines(lines, numbers)
        kept = [
            (line.removeprefix(codecs.BOM_UTF8), number)
            for line, number in zip(lines, numbers, strict=True)
            if not _is_blank(line)
        ]
        return Lines([line for line, _ in kept], [number for _, number in kept])

    def flush(self) -> Lines:
        """The last line, when no newline will come to end it. More may be fed afterwards."""
        line, self._partial = self._partial, b""
        if self._encoding is None:
            line, self._undecoded = self._undecoded, b""
        return Lines([], []) if _is_blank(line) else Lines([_checked(line)], [self._line + 1])

    def _as_utf8(self, data: bytes) -> bytes:
        if self._undecoded:
            data, self._undecoded = self._undecoded + data, b""
        if self._encoding is None:
            if any(mark.startswith(data) and mark != data for mark in _MARKS):
                self._undecoded = data
                return b""
            mark = next((mark for mark in _MARKS if data.startswith(mark)), b"")
            self._encoding = _MARKS.get(mark, "utf-8")
            data = data[len(mark) :]
        if self._encoding == "utf-8":
            return data
        # A lone surrogate passes through as invalid UTF-8, which costs only its own line.
        decoder = codecs.getincrementaldecoder(self._encoding)("surrogatepass")
        text = decoder.decode(data)
        self._undecoded = decoder.getstate()[0]
        return text.encode("utf-8", "surrogatepass")

    def _split_damaged(self, text: bytes) -> Lines:
        records: list[bytes | EventError] = []
        numbers: list[int] = []
        *ended, last = text.split(b"\n")
        for line in ended:
            self._partial = self._after_damage(line, records)
            records += self.flush().records
            self._line += 1
            self._skipping = None
            numbers += [self._line] * (len(records) - len(numbers))
        self._partial = self._after_damage(last, records)
        numbers += [self._line + 1] * (len(records) - len(numbers))
        return Lines(records, numbers)

    def _after_damage(self, line: bytes, records: list[bytes | EventError]) -> bytes:
        """What is left of a line once its NULs, or all of it, have been refused in `records`."""
        # A crash leaves NULs where data was never written, so what precedes them is cut short,
        # and what follows them is the writer's next line.
        _, nul, rest = line.rpartition(b"\0")
        if nul:
            if self._skipping is None:
                records.append(EventError("malformed", "the line holds NUL bytes"))
            self._skipping = "nuls"
        if self._skipping == "line":
            return b""
        if len(rest) > MAX_EVENT_BYTES + 1:
            records.append(_checked(rest))
            self._skipping = "line"
            return b""
        return rest


def _has_long_line(text: bytes) -> bool:
    start = 0
    while len(text) - start > MAX_EVENT_BYTES:
        start = text.rfind(b"\n", start, start + MAX_EVENT_BYTES + 1) + 1
        if start == 0:
            return True
    return False


def _is_blank(line: bytes) -> bool:
    return not line.removeprefix(codecs.BOM_UTF8).strip()


def _checked(line: bytes) -> bytes | EventError:
    line = line.removesuffix(b"\r")
    if len(line) > MAX_EVENT_BYTES:
        return EventError("too_large", f"the line is over {MAX_EVENT_BYTES:,} bytes")
    return line.removeprefix(codecs.BOM_UTF8)

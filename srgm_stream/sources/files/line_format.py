"""How a tailed file's bytes become the lines that `analyze` would read from it."""

import codecs
import logging
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Literal

from srgm_stream.errors import EventError, InputError
from srgm_stream.events import Event, EventData
from srgm_stream.formats.detection import holds_lines, text_head
from srgm_stream.formats.opening import GZIP_MAGIC
from srgm_stream.formats.records import Origin
from srgm_stream.formats.rigs import event_of
from srgm_stream.formats.text.encodings import CodePage, encoding_of, ends_lines_with_cr
from srgm_stream.formats.text.lines import Bookmark, Lines, LineSplitter
from srgm_stream.formats.text.rules import translator
from srgm_stream.settings import Settings
from srgm_stream.sources.files.campaigns import unit_seconds_of

log = logging.getLogger(__name__)

Kind = Literal["lines", "document", "unknown"]

SNIFFED_BYTES = 1 << 16

# Nothing, or the first line of what may become an array or indented JSON.
_CUT_START = re.compile(rb"\s*+(?:\{[^\n]*[,[{][ \t\r]*\n|\[|\{)?\s*")
# Part of a byte-order mark, or too few bytes to tell UTF-16 without one.
_CUT_ENCODING = re.compile(rb"\xef\xbb?|[\xfe\xff]|(?=.*\0).{0,7}", re.DOTALL)
_SILENT_CODE_PAGE = CodePage(Origin("", "", lambda _: None))
_UTF16: dict[str, Literal["utf-16-le", "utf-16-be"]] = {
    "utf-16-le": "utf-16-le",
    "utf-16-be": "utf-16-be",
}


class LineFormat:
    """What the start of a file says of the rest."""

    def __init__(self, head: bytes, name: str, settings: Settings, begun: bool) -> None:
        """A file that was `begun` as JSON Lines stays that, or its events would count again."""
        options = settings.formats
        self._settings, self._unit_seconds = settings, unit_seconds_of(settings)
        self._translate = translator(options, name)
        self._code_page = CodePage(Origin(name, "", lambda note: log.warning("%s", note)))
        self._encoding = codecs.lookup(encoding_of(head, options.encoding)).name
        if self._encoding == "utf-16" and head.startswith(codecs.BOM_UTF16_LE):
            self._encoding = "utf-16-le"
        elif self._encoding == "utf-16" and head.startswith(codecs.BOM_UTF16_BE):
            self._encoding = "utf-16-be"
        self._is_unicode = self._encoding in ("utf-8", *_UTF16)
        self._cr = False
        self.kind: Kind = "document"
        """A document is read whole when it changes. More bytes will tell what an unknown is."""
        with suppress(InputError):
            self.kind = self._kind(head, name, begun)

    def _kind(self, head: bytes, name: str, begun: bool) -> Kind:
        options = self._settings.formats
        text = text_head(head, options)
        too_little = _CUT_ENCODING.fullmatch(head) or _CUT_START.fullmatch(text)
        if too_little and not begun and len(head) < SNIFFED_BYTES:
            return "unknown"
        # A line feed may yet follow the last carriage return.
        self._cr = ends_lines_with_cr(text.removesuffix(b"\r"))
        if self._encoding in _UTF16:
            can_split = not self._cr
        else:
            can_split = b"\r\n".decode(self._encoding, "replace") == "\r\n"
        stays = begun and text.lstrip().startswith((b"{", b"["))
        is_lines = stays or (holds_lines(head, name, options) and not head.startswith(GZIP_MAGIC))
        return "lines" if can_split and is_lines else "document"

    def splitter(self, start: Bookmark) -> LineSplitter:
        """It is to be fed what `with_newlines` gives."""
        if start.offset == 0 and self._encoding in _UTF16:
            start = Bookmark(encoding=_UTF16[self._encoding])
        return LineSplitter(start)

    def with_newlines(self, data: bytes) -> bytes:
        """As many bytes, with a line feed wherever a line ends."""
        return data.replace(b"\r", b"\n") if self._cr else data

    def end_of_line(self, data: bytes, count: int) -> int:
        """How many bytes the first lines of `data` take."""
        newline = "\n".encode(_UTF16.get(self._encoding, "utf-8"))
        end = 0
        for found in re.finditer(newline, self.with_newlines(data)):
            if count > 0 and found.start() % len(newline) == 0:
                end, count = found.end(), count - 1
            elif count <= 0:
                break
        return end

    def in_utf8(self, lines: Lines, is_ascii: bool = False, may_be_cut: bool = False) -> Lines:
        """Half a character at the end of a line that `may_be_cut` is no cause for a warning."""
        if is_ascii and self._is_unicode:
            return lines
        code_page = _SILENT_CODE_PAGE if may_be_cut else self._code_page
        convert = code_page.mend if self._is_unicode else self._recode
        records = [convert(r) if isinstance(r, bytes) else r for r in lines.records]
        return Lines(records, lines.numbers)

    def _recode(self, line: bytes) -> bytes:
        return line.decode(self._encoding, "replace").encode(errors="replace")

    def translated(self, line: bytes) -> EventData | None:
        """A preview of what the rules make of a line. None if they ignore it."""
        try:
            return self._translate(line, time.time()) if self._translate else line
        except EventError:
            return line

    def events(self, lines: Lines) -> Iterator[Event | None]:
        """A preview of each line's event."""
        campaign, unit_seconds = self._settings.formats.campaign, self._unit_seconds
        for line in lines.records:
            data = self.translated(line) if self._translate and isinstance(line, bytes) else line
            yield event_of(data, campaign, unit_seconds)

    def repeats(self, head: bytes, earlier_head: bytes) -> bool:
        """Whether a file has an event of an earlier one, known by its id, date or total."""
        own = set(self._first_lines(head).records)
        lines = Lines([line for line in self._first_lines(earlier_head).records if line in own], [])
        return any(
            event.id or event.timestamp or event.date or event.elapsed
            for event in filter(None, self.events(lines))
        )

    def first_events(self, head: bytes) -> Iterator[Event | None]:
        """A preview of the events in a file's first bytes."""
        return self.events(self._first_lines(head))

    def _first_lines(self, head: bytes) -> Lines:
        splitter = self.splitter(Bookmark())
        ended = splitter.feed(self.with_newlines(head))
        lines = Lines([*ended.records, *splitter.flush().records], [])
        return self.in_utf8(lines, may_be_cut=True)

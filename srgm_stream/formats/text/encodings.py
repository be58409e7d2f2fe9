"""A file's bytes as UTF-8, however it was saved."""

import codecs
import re
from collections.abc import Iterable, Iterator

from srgm_stream.errors import EventError, InputError
from srgm_stream.formats.records import Origin

MAX_DOCUMENT_BYTES = 64 << 20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UNMARKED_UTF16 = {"utf-16-le": rb"(?:[^\0]\0){4}|(?:[^\0]\0)+\Z", "utf-16-be": rb"(?:\0[^\0]){4}"}
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,80}?encoding\s*=\s*["']([\w.-]{1,40})["']""")


def as_utf8(head: bytes, chunks: Iterable[bytes], encoding: str | None) -> Iterator[bytes]:
    """The chunks of a file that starts with `head`, in UTF-8 if their encoding is known.

    What the file marks comes before `encoding`. Anything else is passed on as it is.
    """
    name = encoding_of(head, encoding)
    if name == "utf-8":
        for number, chunk in enumerate(chunks):
            yield chunk if number else chunk.removeprefix(codecs.BOM_UTF8)
        return
    decoder = codecs.getincrementaldecoder(name)("replace")
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode(errors="replace")
        if name.startswith("utf-16") and decoder.getstate()[0] in (b"\n", b"\r"):
            return  # Its writer is halfway through ending the line.
        yield decoder.decode(b"", final=True).encode(errors="replace")
    except UnicodeError as error:
        raise InputError(f"cannot be read as {name} ({error}): check --encoding") from None


def encoding_of(head: bytes, encoding: str | None) -> str:
    """Python's own name for the encoding of a file that starts with `head`."""
    return codecs.lookup(_marked(head) or encoding or "utf-8").name


def ends_lines_with_cr(text_head: bytes) -> bool:
    """Whether a carriage return alone ends its lines, as on old Macs."""
    return b"\r" in text_head and b"\n" not in text_head


def _marked(head: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    for name, pattern in _UNMARKED_UTF16.items():
        if re.match(pattern, head):
            return name
    if declared := _DECLARATION.match(head):
        name = declared[1].decode()
        try:
            # A declaration that can be read as ASCII is wrong if it says UTF-16.
            return name if declared[0].decode(name) == declared[0].decode() else None
        except (LookupError, ValueError):
            return None
    return None


class CodePage:
    """Reads what is not UTF-8 as Windows-1252, and says so once."""

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._cautioned = False

    def mend(self, data: bytes) -> bytes:
        """Valid UTF-8, unless the data holds 0xff, which is a sign of damage more than of ÿ."""
        if data.isascii() or b"\xff" in data or _is_utf8(data):
            return data
        if not self._cautioned:
            self._cautioned = True
            self._origin.caution(
                "not UTF-8, so read as Windows-1252; if it is not, give --encoding"
            )
        return data.decode(errors="surrogateescape").translate(_WINDOWS_1252).encode()

    def text(self, data: bytes) -> str:
        """A whole document. Its lines may differ, when two programs have written to it."""
        if not _is_utf8(data):
            data = re.sub(rb"[^\r\n]+", lambda line: self.mend(line[0]), data)
        return data.decode(errors="replace")


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def whole(chunks: Iterable[bytes]) -> bytes:
    """All of a document that cannot be read piece by piece."""
    return b"".join(limited(chunks, MAX_DOCUMENT_BYTES))


def limited(chunks: Iterable[bytes], most: int) -> Iterator[bytes]:
    """The chunks, until there have been too many bytes."""
    size = 0
    for chunk in chunks:
        size += len(chunk)
        check_size(size, most)
        yield chunk


def check_size(size: int, most: int = MAX_DOCUMENT_BYTES) -> None:
    """Refuse a document that is too large."""
    if size > most:
        raise EventError("too_large", f"over the limit of {most >> 20} MiB for its format")

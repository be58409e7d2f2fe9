"""What a file holds, by its content first and its name second."""

import re
from pathlib import PurePath
from typing import Literal

from srgm_stream.errors import EventError
from srgm_stream.formats.text.encodings import as_utf8
from srgm_stream.settings.formats import FormatSettings

Format = Literal["json", "table", "junit", "xlsx"]

TABLE_SUFFIXES = (".csv", ".tsv", ".tab")
DOCUMENT_SUFFIXES = (*TABLE_SUFFIXES, ".xlsx", ".xlsm", ".xml")

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password: save it as xlsx or CSV",
    b"\x1f\x8b": "compressed: unpack it, or pipe it in through zcat",
    b"\x28\xb5\x2f\xfd": "compressed: unpack it, or pipe it in through zstdcat",
    b"%PDF-": "a PDF document, which cannot be read",
}
_JSON_LINE = re.compile(rb'^[ \t\0]*\{\s*"', re.MULTILINE)


def detect(head: bytes, path: str, options: FormatSettings, has_rules: bool) -> Format:
    """The format of a file that starts with `head`. Lines that rules translate are "json"."""
    if head.startswith(b"PK\x03\x04"):
        return "xlsx"
    for magic, what in _REFUSED.items():
        if head.startswith(magic):
            raise EventError("malformed", f"is {what}")
    if options.format:
        return options.format
    text = text_head(head, options).lstrip()
    suffix = PurePath(path).suffix.lower()
    # A log's lines may begin with <info>.
    opening = rb"<(?:[?!]|testsuite)" if has_rules else rb"<[?!A-Za-z]"
    if re.match(opening, text) or (suffix == ".xml" and not text):
        return "junit"
    if text.startswith(b"{") or re.match(rb"\[\s*[]{]", text):
        return "json"
    if suffix in DOCUMENT_SUFFIXES:
        return "junit" if suffix == ".xml" else "table"
    is_json = suffix in (".jsonl", ".ndjson", ".json") or _JSON_LINE.search(text[:4096])
    return "json" if has_rules or is_json or text.startswith(b"\0") else "table"


def text_head(head: bytes, options: FormatSettings) -> bytes:
    """The start of a file in UTF-8."""
    return next(as_utf8(head, [head], options.encoding))

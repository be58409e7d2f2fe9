"""The objects of a JSON array, or of indented JSON, each as one line."""

import re
from collections.abc import Iterator

import msgspec

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_EVENT_BYTES, MAX_NESTING

_TOKEN = re.compile(rb'"(?:[^"\\\n]|\\.)*+"?|[][{}]|[^][{}",\s]++')
_NEXT_BRACKET = re.compile(rb'(?:[^][{}"]++|"(?:[^"\\\n]++|\\.)*+"?)*+([][{}])')
_MAX_RECORD_BYTES = 4 * MAX_EVENT_BYTES
"""A smaller record that is over the limit of an event costs only itself."""
_BREAK = re.compile(rb"[\r\n]\s*")
_CLOSERS = {b"[": b"]", b"{": b"}"}


def is_json_document(head: bytes) -> bool:
    """Whether a file is an array or indented JSON, rather than one record a line."""
    if re.match(rb"\s*\[\s*(?:\{|\]\s*\Z)", head):
        return True
    return re.match(rb'\s*\{[^\n]*(?<![}\s])\s*\n\s*"', head) is not None


def objects(data: bytes, path: str | None) -> Iterator[tuple[int, bytes | EventError]]:
    """Each record with the line it starts on. `path` leads to the array, if that is nested."""
    start, end = (0, len(data)) if path is None else _span(data, path)
    line, counted_to = 1, 0
    opened: list[bytes] = []
    item_start, item_depth = None, 0
    # Inside a record only its brackets matter.
    while (
        token := _TOKEN.search(data, start, end)
        if item_start is None
        else _NEXT_BRACKET.match(data, start, end)
    ):
        text, start = token[token.lastindex or 0], token.end()
        if item_start is not None and start - item_start > _MAX_RECORD_BYTES:
            raise EventError(
                "too_large",
                f"the record at line {line} is over {MAX_EVENT_BYTES:,} bytes: if the records are "
                "an array inside it, give its path as --records",
            )
        # Arrays may follow one another, as a paginated export leaves them.
        if item_start is None and text != (b"]" if opened else b"["):
            item_start, item_depth = token.start(), len(opened)
            line += data.count(b"\n", counted_to, item_start)
            counted_to = item_start
        if text in _CLOSERS:
            opened.append(_CLOSERS[text])
            if len(opened) > MAX_NESTING + 1:
                raise EventError("too_deep", f"line {line} nests deeper than {MAX_NESTING} levels")
        elif text in (b"]", b"}") and (not opened or opened.pop() != text):
            raise EventError("malformed", f"not valid JSON: a stray bracket from line {line} on")
        if item_start is not None and len(opened) == item_depth:
            yield line, _BREAK.sub(b" ", data[item_start : token.end()])
            item_start = None
    if opened:
        raise EventError("malformed", f"the JSON is cut short, from line {line} on")


def _span(data: bytes, path: str) -> tuple[int, int]:
    inner = data
    try:
        for key in path.split("."):
            inner = bytes(msgspec.json.decode(inner, type=dict[str, msgspec.Raw])[key])
    except (KeyError, msgspec.ValidationError):
        raise EventError("malformed", f"has nothing at {path!r}: check --records") from None
    except (msgspec.DecodeError, RecursionError, UnicodeDecodeError) as error:
        raise EventError("malformed", f"not one valid JSON document: {error}") from None
    start = data.find(inner)
    return start, start + len(inner)

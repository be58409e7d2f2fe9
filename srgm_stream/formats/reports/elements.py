"""XML as it streams by, one element at a time, in bounded memory."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from srgm_stream.errors import EventError
from srgm_stream.events import MAX_NESTING
from srgm_stream.formats.reports.results import Results

_MAX_TAG_BYTES = 16 << 20

# XML forbids these, raw or escaped, but test output is full of them.
_FORBIDDEN = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]"
    r"|&#0{0,4}(?:[0-8]|1[124-9]|2[0-9]|3[01]);|&#x0{0,4}(?:[0-8bcefBCEF]|1[0-9a-fA-F]);"
    r"|&#6553[45];|&#x[fF]{3}[efEF];"
)


class Attributes(dict[str, str]):
    """An element's, trimmed. One that is absent is empty."""

    def __missing__(self, name: str) -> str:
        return ""

    def count(self, *names: str) -> int:
        """The sum of those that hold a count."""
        return sum(int(self[name]) for name in names if re.fullmatch(r"[0-9]{1,8}", self[name]))


class ElementReader:
    """Reads one format into its `results`. Tags are in lower case, without their namespace."""

    format: str

    def __init__(self) -> None:
        self.results = Results(self.format)

    def start(self, tag: str, attributes: Attributes, parent: str) -> None:
        """An element opens."""

    def text(self, text: str, tag: str) -> None:
        """A piece of an element's text."""

    def end(self, tag: str) -> None:
        """An element closes."""


def read_elements(
    chunks: Iterable[bytes], reader_for: Callable[[str, Attributes], ElementReader]
) -> ElementReader | None:
    """Parse UTF-8 with the reader that its root element calls for. None for an empty file.

    Entities and external references are refused.
    """
    target = _Target(reader_for)
    parser = DefusedXMLParser(target=target, encoding="utf-8")
    fed = 0
    try:
        for text in _cleaned(chunks):
            parser.feed(data := text.encode())
            fed += len(data)
            # expat parses an unfinished tag again with each piece.
            if fed - parser.parser.CurrentByteIndex > _MAX_TAG_BYTES:
                raise EventError("too_large", f"has a tag of over {_MAX_TAG_BYTES >> 20} MiB")
        if fed:
            parser.close()
    except DefusedXmlException:
        raise EventError("malformed", "declares XML entities, which are refused") from None
    except ParseError as error:
        raise EventError("malformed", f"not well-formed XML, or cut short: {error}") from None
    return target.reader


def _cleaned(chunks: Iterable[bytes]) -> Iterator[str]:
    held, started = "", False
    for text in codecs.iterdecode(chunks, "utf-8", "replace"):
        text = held + text if started else text.lstrip()
        started = started or bool(text)
        cut = text.rfind("&", max(len(text) - 10, 0))
        text, held = (text, "") if cut < 0 else (text[:cut], text[cut:])
        yield _FORBIDDEN.sub(" ", text)
    yield _FORBIDDEN.sub(" ", held)


class _Target:
    """What the parser calls."""

    def __init__(self, reader_for: Callable[[str, Attributes], ElementReader]) -> None:
        self.reader: ElementReader | None = None
        self._reader_for = reader_for
        self._open = [""]

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition("}")[2].lower()
        attributes = Attributes(zip(given, map(str.strip, given.values()), strict=True))
        self.reader = self.reader or self._reader_for(tag, attributes)
        if len(self._open) > MAX_NESTING:
            raise EventError("too_deep", f"nests deeper than {MAX_NESTING} levels")
        self.reader.start(tag, attributes, self._open[-1])
        self._open.append(tag)

    def data(self, text: str) -> None:
        if self.reader:
            self.reader.text(text, self._open[-1])

    def end(self, _: str) -> None:
        if self.reader:
            self.reader.end(self._open.pop())

    def close(self) -> None:
        """There is no tree to return."""

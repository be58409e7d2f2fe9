"""Records from JSON Lines, JSON documents and logs."""

from collections.abc import Iterable, Iterator
from itertools import chain

from srgm_stream.errors import EventError
from srgm_stream.formats.ids import fields_of
from srgm_stream.formats.records import Fields, Origin, Place, Record, counted
from srgm_stream.formats.text.encodings import CodePage, whole
from srgm_stream.formats.text.json_documents import is_json_document, objects
from srgm_stream.formats.text.lines import LineSplitter
from srgm_stream.formats.text.rules import NO_ARRIVAL, Translator
from srgm_stream.settings.formats import FormatSettings

_Numbered = Iterable[tuple[int, bytes | Fields | EventError]]


def read_lines(
    head: bytes,
    chunks: Iterable[bytes],
    origin: Origin,
    options: FormatSettings,
    translate: Translator | None,
) -> Iterator[Record]:
    """Lines are streamed. Without `translate` they are events, and pass untouched."""
    code_page = CodePage(origin)
    if options.records is not None or is_json_document(head):
        origin.note("read as a JSON document")
        batches: Iterable[_Numbered] = [
            objects(code_page.text(whole(chunks)).encode(), options.records)
        ]
    else:
        if b"\r" in head and b"\n" not in head:
            chunks = (chunk.replace(b"\r", b"\n") for chunk in chunks)
        batches = _batches(chunks, code_page)
    if options.where or options.columns:
        origin.caution("--where and --column are for tables; JSON needs json_rules")
    if translate is None:
        batches = _with_hint(batches, origin)
    else:
        batches = [_translated(batches, translate, origin)]
    name, campaign, source = origin.name, options.campaign, origin.source
    for batch in batches:
        for number, data in batch:
            yield Record(Place(name, "line", number), data, campaign, source)


def _batches(chunks: Iterable[bytes], code_page: CodePage) -> Iterator[_Numbered]:
    splitter = LineSplitter()
    was_ascii = True
    for chunk in chunks:
        records, numbers = splitter.feed(chunk)
        # A line may have begun in an earlier chunk.
        is_ascii = chunk.isascii()
        if not (is_ascii and was_ascii):
            records = [code_page.mend(r) if isinstance(r, bytes) else r for r in records]
        was_ascii = is_ascii and (was_ascii or b"\n" in chunk)
        yield zip(numbers, records, strict=True)
    records, numbers = splitter.flush()
    records = [code_page.mend(r) if isinstance(r, bytes) else r for r in records]
    yield zip(numbers, records, strict=True)


def _with_hint(batches: Iterable[_Numbered], origin: Origin) -> Iterator[_Numbered]:
    """Say what to do if the first record is some other program's."""
    rest = iter(batches)
    for batch in rest:
        records = iter(batch)
        if first := next(records, None):
            if hint := _foreign(fields_of(first[1]) or {}):
                origin.caution(f"this does not look like events: {hint}")
            yield chain([first], records)
            break
    yield from rest


def _foreign(fields: Fields) -> str | None:
    rules = "map and filter its records with [[formats.json_rules]] in the settings"
    if not fields or fields.keys() & {"interval", "elapsed", "type"}:
        return None
    if "timestamp" in fields:
        return f"each record would be a failure; {rules}" if "level" in fields else None
    for name, value in fields.items():
        is_array = isinstance(value, list) and value and isinstance(value[0], dict)
        if is_array and not fields.keys() & {"id", "number", "title"}:
            return f"give --records {name[:60]!r}, and {rules}"
    return rules


def _translated(batches: Iterable[_Numbered], translate: Translator, origin: Origin) -> _Numbered:
    seen = taken = 0
    for batch in batches:
        for number, data in batch:
            seen += 1
            try:
                event = translate(data, NO_ARRIVAL) if isinstance(data, bytes) else data
            except EventError as error:
                event = error
            if event is not None:
                taken += 1
                yield number, event
    say = origin.note if taken else origin.caution
    say(f"the rules in [formats] matched {taken:,} of {counted(seen, 'record')}")
    for rule in translate.unused if taken else ():
        origin.note(f"nothing matched the rule with {rule}")
    if seen == 1 and not taken:
        origin.note("if the records are an array inside this one, give its path as --records")

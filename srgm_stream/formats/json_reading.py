"""Records from a JSON document: events, what rules make of it, or a list read as a table."""

from collections.abc import Iterator
from itertools import chain, islice

from srgm_stream.formats.ids import fields_of
from srgm_stream.formats.records import Origin, Place, Record
from srgm_stream.formats.tables.json_lists import is_event, list_key, list_table, stated_total
from srgm_stream.formats.text.json_documents import objects
from srgm_stream.formats.text.reading import read_records
from srgm_stream.formats.text.rules import Translator
from srgm_stream.phrases import counted
from srgm_stream.settings.formats import FormatSettings

_PROBED_RECORDS = 50


def read_json_document(
    data: bytes, origin: Origin, options: FormatSettings, rules: Translator | None
) -> Iterator[Record]:
    """`data` is in UTF-8. Without rules, records that are no events are the rows of a table."""
    origin.note("read as a JSON document")
    if rules is None or not rules.has_rules:
        path = options.records or list_key(data)
        found = (text for _, text in objects(data, path))
        first = list(islice(found, _PROBED_RECORDS))
        probed = [fields for text in first if (fields := fields_of(text)) is not None]
        is_list = probed and not any(map(is_event, probed))
        if is_list and (table := list_table(map(fields_of, chain(first, found)), options)):
            yield from table.records(origin, "record", options.campaign)
            yield from _missing_pages(data, path, origin, options)
            return
    yield from read_records(objects(data, options.records), origin, options, rules)


def _missing_pages(
    data: bytes, path: str | None, origin: Origin, options: FormatSettings
) -> Iterator[Record]:
    if path and (total := stated_total(data)) > (count := sum(1 for _ in objects(data, path))):
        cause = (
            f"there are only {count:,} of the {counted(total, 'record')} that it speaks of. "
            "Export all of its pages"
        )
        caveat = origin.caveat("warning", "pages", cause, options.campaign)
        yield Record(Place(origin.name), caveat, options.campaign, origin.source)

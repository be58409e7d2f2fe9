"""Ids that stay the same when a file is read again.

An event's id is a hash of its file's path and of every event up to it. Appending changes no id,
equal rows get different ones, and no event is taken for one of another file.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime

import msgspec
from xxhash import xxh3_128_hexdigest

from srgm_stream.errors import EventError
from srgm_stream.events import check_bounds
from srgm_stream.formats.records import Fields, Record

_decode = msgspec.json.Decoder(Fields).decode
_encode_sorted = msgspec.json.Encoder(order="sorted").encode


def identify(records: Iterable[Record], last_ids: dict[str, str] | None = None) -> Iterator[Record]:
    """Give an `id` to every event that lacks one. All else passes as it is.

    `last_ids` has the last id that was made for each source. Pass it again to go on from there.
    """
    last_ids = {} if last_ids is None else last_ids
    for record in records:
        fields = fields_of(record.data)
        if fields is None or fields.get("id") not in (None, ""):
            yield record
            continue
        identity = fields if record.identity is None else identity_of(record) or fields
        source = record.source
        last_ids[source] = made = digest(last_ids.get(source, source), canonical_fields(identity))
        if any(key.lower() == "id" and value not in (None, "") for key, value in fields.items()):
            yield record
        else:
            kept = {
                key: value for key, value in fields.items() if key == "id" or key.lower() != "id"
            }
            yield msgspec.structs.replace(record, data=kept | {"id": made}, identity=identity)


def identity_of(record: Record) -> Fields | None:
    """The fields that an event's id is made from, without the labels that its reader added."""
    return fields_of(record.data if record.identity is None else record.identity)


def fields_of(data: object) -> Fields | None:
    """The fields in a record's `data`. None for an error, or for text that is no JSON object."""
    if not isinstance(data, bytes):
        return data if isinstance(data, dict) else None
    try:
        check_bounds(data)
        return _decode(data)
    except (EventError, msgspec.DecodeError, UnicodeDecodeError):
        return None


def canonical_fields(fields: Fields) -> Fields:
    """An event without what saving its file again can change, such as 3.0 for 3."""
    kept = {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in fields.items()
        if value not in (None, "")
    }
    if isinstance(timestamp := kept.get("timestamp"), str):
        with suppress(ValueError):
            moment = datetime.fromisoformat(timestamp)
            kept["timestamp"] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    # A table's periods of one failure each may be read as failure times, until it grows.
    if kept.get("type") == "counts" and kept.get("failures") == 1:
        del kept["type"], kept["failures"]
    return kept


def digest(*parts: object) -> str:
    """96 bits, in hexadecimal, of anything that JSON can hold."""
    return xxh3_128_hexdigest(_encode_sorted(parts))[:24]

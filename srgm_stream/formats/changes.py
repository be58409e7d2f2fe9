"""What is new in a document that is read again, and what has gone from it."""

import base64
import struct
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from srgm_stream.errors import InputError
from srgm_stream.formats.ids import canonical_fields, digest, fields_of, identify
from srgm_stream.formats.records import Record


class Seen(NamedTuple):
    """Packed hashes of a document's events, and of its errors and guesses."""

    events: str = ""
    errors: str = ""


class Changes(NamedTuple):
    """How a document differs from what was seen of it."""

    new: list[Record]
    """Events, with their ids, and errors."""
    gone: int
    """Events that were edited or removed."""
    seen: Seen


def changes(records: Sequence[Record], before: Seen) -> Changes:
    """Rows are compared by content, so that mending or inserting one leaves the others alone."""
    occurrences: Counter[str] = Counter()
    hashes = []
    for record in records:
        fields = fields_of(record.data)
        content = digest(
            record.campaign, str(record.data) if fields is None else canonical_fields(fields)
        )
        occurrences[content] += 1
        hashes.append(xxh3_64_intdigest(f"{content} {occurrences[content]}".encode()))
    events = {h for h, r in zip(hashes, records, strict=True) if not isinstance(r.data, InputError)}
    # Where a lone dated period starts is a guess, which the second period may correct.
    if len(records) == 2 and (fields_of(records[0].data) or {}).get("type") == "start":
        events.remove(hashes[0])
    counted = _unpacked(before.events)
    gone = len(counted - events)
    # A file that has lost most of its rows is another file, and rows it shares are not repeats.
    known = _unpacked(before.errors) | (set() if 2 * gone > len(counted) else counted)
    new = [record for h, record in zip(hashes, identify(records), strict=True) if h not in known]
    return Changes(new, gone, Seen(_packed(events), _packed(set(hashes) - events)))


def _packed(hashes: set[int]) -> str:
    return base64.b64encode(struct.pack(f"<{len(hashes)}Q", *sorted(hashes))).decode()


def _unpacked(text: str) -> set[int]:
    return {value for (value,) in struct.iter_unpack("<Q", base64.b64decode(text))}

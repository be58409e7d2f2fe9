"""Reading the backlogs of several tailed files together, since they were written side by side.

Files that name their rigs are merged by the rule in `formats.rigs`. Of files that do not, those
that were all under way, and have all grown, are each spread evenly over the whole backlog.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from math import ceil

from srgm_stream.events import Event
from srgm_stream.formats.rigs import Merger, lanes
from srgm_stream.formats.text.lines import Lines
from srgm_stream.sources.base import Batch
from srgm_stream.sources.files.cursor import Chunk, Cursor

OnError = Callable[[Cursor, OSError], None]

_MOST_TURNS = 256
_LEAST_BYTES = 4096


class _LaneHasMoreError(Exception):
    """A lane's next line is not at hand, so no later line of another lane may be taken."""


def read_rigs(
    cursors: Sequence[Cursor], merger: Merger, most_bytes: int, most_lines: int, on_error: OnError
) -> list[Batch]:
    """The next lines of files that name their rigs, given in the order of their ranks."""
    # A path stands for a rig too, so that a rotated file is finished before its successor.
    groups = lanes([c.sample().rigs | {f"\0{c.position.name}"} for c in cursors])
    share = max(most_bytes // len(groups), min(most_bytes, _LEAST_BYTES))
    chunks: dict[Cursor, Chunk] = {}

    def lane(group: list[int]) -> Iterator[tuple[Event | None, str, Cursor]]:
        room = share
        for index in group:
            cursor = cursors[index]
            if room <= 0:
                raise _LaneHasMoreError
            try:
                chunks[cursor] = chunk = cursor.read_ahead(room, most_lines)
            except OSError as error:
                on_error(cursor, error)
                return
            for event in cursor.format.events(chunk.lines):
                yield event, cursor.position.name, cursor
            if not chunk.is_last:
                raise _LaneHasMoreError
            name, room = cursor.position.name, room - len(chunk.data)
            if chunk.unfinished.records and any(
                cursors[other].position.name == name for other in group if other > index
            ):
                return

    batches: list[Batch] = []
    taken = dict.fromkeys(cursors, 0)
    run: Cursor | None = None
    start = 0

    def end_run() -> None:
        if run is not None:
            records, numbers = chunks[run].lines
            part = slice(start, taken[run])
            batches.append(run.batch(Lines(records[part], numbers[part])))

    merged = merger.merge(list(map(lane, groups)), all(c.sample().dated for c in cursors))
    with suppress(_LaneHasMoreError):
        for cursor, caveats in islice(merged, most_lines):
            if cursor is not run or caveats:
                end_run()
                batches += map(cursor.caveat, caveats)
                run, start = cursor, taken[cursor]
            taken[cursor] += 1
    end_run()
    for cursor, chunk in chunks.items():
        cursor.take(chunk, taken[cursor])
    return batches + list(map(cursors[0].caveat, merger.holes()))


def read_in_proportion(
    cursors: Sequence[Cursor], most_bytes: int, on_error: OnError
) -> list[Batch]:
    """The same share of each one's backlog, with the files taking turns."""
    share = min(1.0, most_bytes / sum(cursor.unread for cursor in cursors))
    batches = []
    for cursor in cursors:
        length = cursor.position.size if share == 1 else ceil(share * cursor.unread)
        try:
            batches.append(cursor.read(length, most_bytes))
        except OSError as error:
            on_error(cursor, error)
    return list(_interleaved(batches))


def _interleaved(batches: Sequence[Batch]) -> Iterator[Batch]:
    turns = min(_MOST_TURNS, max((len(batch.records) for batch in batches), default=0))
    for turn in range(turns):
        for batch in batches:
            size = len(batch.records)
            part = slice(size * turn // turns, size * (turn + 1) // turns)
            if part.start < part.stop:
                yield replace(batch, records=batch.records[part], numbers=batch.numbers[part])

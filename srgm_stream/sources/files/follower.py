"""Follows every file that some patterns match. It never sleeps, and its clock is passed in."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil

import msgspec

from srgm_stream.sources.base import Batch, Position, StreamStatus
from srgm_stream.sources.files.cursor import Cursor
from srgm_stream.sources.files.identity import FilePosition
from srgm_stream.sources.files.interleaving import interleaved
from srgm_stream.sources.files.listing import Listing, Pattern
from srgm_stream.sources.files.rotation import Verified, scan

log = logging.getLogger(__name__)

PREFIX = "tail:"
_FILE = f"{PREFIX}file:"
_FIRST_START = f"{PREFIX}first-start:"

_SCAN_SECONDS = 2.0
_MOST_OPEN = 256
# How long a rotated file is held open after it last grew: its writer may not have let go of it.
_LINGER_SECONDS = 60.0
# How long a rotated file's last line is given to get its newline, when it seems to be complete.
_NEWLINE_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class Poll:
    """What one poll found. It must be committed before the next, or the follower thrown away."""

    batches: Sequence[Batch]
    positions: Mapping[str, Position | None]
    status: Sequence[StreamStatus]
    """As it will be once committed."""
    more: bool
    """There is a backlog to read at once."""


class Follower:
    def __init__(
        self,
        patterns: Sequence[Pattern],
        positions: Mapping[str, Position],
        clock: Callable[[], float] = time.time,
        most_bytes: int = 1 << 20,
        most_lines: int = 25_000,
    ) -> None:
        self._patterns, self._clock = patterns, clock
        self._most_bytes, self._most_lines = most_bytes, most_lines
        self._stored = {
            int(key.removeprefix(_FILE)): msgspec.convert(stored, FilePosition)
            for key, stored in positions.items()
            if key.startswith(_FILE)
        }
        self._cursors = {rank: Cursor(position, clock()) for rank, position in self._stored.items()}
        self._first_start_ns: dict[str, int | None] = {
            pattern.stream: positions.get(_FIRST_START + pattern.stream, {}).get("ns")
            for pattern in patterns
        }
        self._listing = Listing()
        self._verified: Verified = set()
        self._scanned_at: float | None = None
        self._undecided: dict[str, str | None] = {}
        self._watched: list[Cursor] = []
        """In the order of reading."""
        self._turn = 0

    def poll(self) -> Poll:
        now = self._clock()
        batches: list[Batch] = []
        positions: dict[str, Position | None] = {}
        due = self._scanned_at is None or abs(now - self._scanned_at) >= _SCAN_SECONDS
        if due or self._listing.is_stale() or not self._measure(now):
            self._scan(now, batches, positions)
            self._measure(now)
            self._choose_open_files(now)
        waiting = [c for c in self._watched if c.unread or c.unfinished.records]
        behind, more = self._read(waiting, now, batches)
        for rank, cursor in self._cursors.items():
            if cursor.position is not self._stored.get(rank):
                if cursor.position != self._stored.get(rank):
                    positions[f"{_FILE}{rank}"] = _as_json(cursor.position)
                self._stored[rank] = cursor.position
        batches = [batch for batch in batches if batch.records or batch.lost]
        return Poll(batches, positions, self._status(waiting, behind), more)

    def close(self) -> None:
        for cursor in self._cursors.values():
            cursor.close()

    def _scan(
        self, now: float, batches: list[Batch], positions: dict[str, Position | None]
    ) -> None:
        cursors, started_ns = self._cursors, time.time_ns()
        self._listing = Listing(self._patterns)
        found = scan(
            self._listing,
            {rank: cursor.position for rank, cursor in cursors.items()},
            {rank: cursor.file for rank, cursor in cursors.items() if cursor.file},
            self._verified,
            self._first_start_ns,
            now,
        )
        self._verified, self._undecided = found.verified, found.undecided
        self._scanned_at = None if None in found.undecided.values() else now
        for rank in cursors.keys() - found.positions.keys():
            cursors.pop(rank).close()
            del self._stored[rank]
            positions[f"{_FILE}{rank}"] = None
        self._watched = []
        for rank, position in sorted(found.positions.items()):
            cursor = cursors[rank] if rank in cursors else Cursor(position, now)
            cursors[rank] = cursor
            if cursor.position.role == "current" and position.role == "rotated":
                _log_rotation(position)
            if position.path and self._undecided.get(position.home):
                cursor.close()  # The error may be a stale handle, which never recovers.
            if batch := cursor.move(position, now):
                batches.append(batch)
            if (
                position.followed
                and position.missing_since is None
                and position.stream in self._first_start_ns
            ):
                self._watched.append(cursor)
        for stream, first_start in self._first_start_ns.items():
            if first_start is None:
                self._first_start_ns[stream] = started_ns
                positions[_FIRST_START + stream] = {"ns": started_ns}

    def _measure(self, now: float) -> bool:
        """Whether every file is still where the last scan left it."""
        # Newest first: a line seen in a new file then implies all that preceded it in the old.
        for cursor in reversed(self._watched):
            if cursor.position.home not in self._undecided:
                try:
                    cursor.measure(now)
                except OSError as error:
                    self._set_aside(cursor, error)
        return self._scanned_at is not None

    def _read(
        self, waiting: list[Cursor], now: float, batches: list[Batch]
    ) -> tuple[list[Cursor], bool]:
        """Returns the cursors left behind, and whether that was for want of room."""
        streams = sorted({cursor.position.stream for cursor in waiting if cursor.unread})
        self._turn += 1
        first = streams[self._turn % len(streams)] if streams else None
        room_bytes, room_lines = self._most_bytes, self._most_lines
        behind: list[Cursor] = []
        held_back: set[str] = set()
        more = False
        if abreast := self._side_by_side(waiting):
            batches += self._read_together(abreast)
            room_bytes = 0 if any(cursor.unread for cursor in abreast) else room_bytes
        for cursor in sorted(waiting, key=lambda cursor: cursor.position.stream != first):
            position = cursor.position
            if position.home in self._undecided or position.name in held_back:
                held_back.add(position.name)
                behind.append(cursor)
                continue
            try:
                if cursor.unread and room_bytes > 0 and room_lines > 0:
                    batches.append(cursor.read(room_bytes, room_lines))
                    room_bytes -= cursor.position.offset - position.offset
                    room_lines -= len(batches[-1].records)
                if cursor.unread:
                    room_bytes, more = 0, True
                    behind.append(cursor)
                elif wait := self._wait_for_newline(cursor, waiting):
                    if abs(now - cursor.active_at) >= wait:
                        batches.append(cursor.read(self._most_bytes, self._most_lines, finish=True))
                    elif wait == _NEWLINE_SECONDS:
                        held_back.add(position.name)
                        behind.append(cursor)
            except OSError as error:
                self._set_aside(cursor, error)
                behind.append(cursor)
        return behind, more

    def _side_by_side(self, waiting: list[Cursor]) -> list[Cursor]:
        """Files that were all under way, and have all grown since: several rigs, most likely."""
        oldest: dict[str, Cursor] = {}
        for cursor in waiting:
            oldest.setdefault(cursor.position.name, cursor)
        begun = [c for c in oldest.values() if c.unread and c.position.offset]
        begun = [cursor for cursor in begun if cursor.position.home not in self._undecided]
        return begun if len(begun) > 1 else []

    def _read_together(self, cursors: list[Cursor]) -> list[Batch]:
        """The same share of each one's backlog."""
        share = min(1.0, self._most_bytes / sum(cursor.unread for cursor in cursors))
        batches = []
        for cursor in cursors:
            most_bytes = cursor.position.size if share == 1 else ceil(share * cursor.unread)
            try:
                batches.append(cursor.read(most_bytes, self._most_bytes))
            except OSError as error:
                self._set_aside(cursor, error)
        return list(interleaved(batches))

    def _wait_for_newline(self, cursor: Cursor, waiting: list[Cursor]) -> float | None:
        """How long after its last change the end of this file counts as the end of a line."""
        position, last = cursor.position, cursor.unfinished.records
        if not last or (position.role == "current" and position.path == position.home):
            return None
        later = waiting[waiting.index(cursor) + 1 :]
        moved_on = any(other.position.name == position.name and other.unread for other in later)
        closed = isinstance(last[0], bytes) and last[0].rstrip().endswith(b"}")
        return _NEWLINE_SECONDS if moved_on or closed else _LINGER_SECONDS

    def _set_aside(self, cursor: Cursor, error: OSError) -> None:
        if isinstance(error, FileNotFoundError):
            self._undecided[cursor.position.home] = self._scanned_at = None
        else:
            self._undecided[cursor.position.home] = f"{cursor.position.path}: {error.strerror}"
            cursor.close()

    def _choose_open_files(self, now: float) -> None:
        """Hold the latest files open, so that they can be finished even if they are deleted."""
        wanted = 0
        for cursor in sorted(
            self._watched, key=lambda c: (bool(c.position.path), -c.position.modified_ns)
        ):
            position = cursor.position
            at_home = position.role == "current" and position.path == position.home
            done = not (at_home or cursor.unread or cursor.unfinished.records)
            done = done and abs(now - cursor.active_at) >= _LINGER_SECONDS
            wanted += not done
            if done or (wanted > _MOST_OPEN and position.path):
                cursor.close()
            else:
                with suppress(OSError):  # A read that needs it will say why.
                    cursor.hold_open()
            if done and position.path not in self._listing.matched:
                self._watched.remove(cursor)  # Each scan still looks at it.

    def _status(self, waiting: list[Cursor], behind: list[Cursor]) -> list[StreamStatus]:
        matched, problems = self._listing.matched, dict(self._listing.problems)

        def streams(position: FilePosition) -> set[str]:
            return {
                position.stream,
                *matched.get(position.home, ()),
                *matched.get(position.path, ()),
            }

        lag = dict.fromkeys(self._first_start_ns, 0)
        for cursor in waiting:
            for stream in streams(cursor.position):
                lag[stream] += cursor.position.size - cursor.position.offset
        late = {stream for cursor in behind for stream in streams(cursor.position)}
        for home, problem in self._undecided.items():
            known = {c.position.stream for c in self._cursors.values() if c.position.home == home}
            for stream in {*known, *matched.get(home, ()), *self._listing.awaited.get(home, ())}:
                late.add(stream)
                if problem:
                    problems[stream] = problem
        return [
            StreamStatus(
                pattern.source,
                pattern.stream,
                up=pattern.stream not in problems,
                caught_up=pattern.stream not in late,
                lag=lag[pattern.stream],
                problem=problems.get(pattern.stream),
            )
            for pattern in self._patterns
        ]


def _as_json(position: FilePosition) -> Position:
    stored: Position = msgspec.to_builtins(position)
    return stored | {"bookmark": list(position.bookmark)}


def _log_rotation(position: FilePosition) -> None:
    if position.missing_since is None:
        log.info("%s was rotated to %s", position.name, position.path or "an unknown place")
    elif position.head:
        log.warning(
            "%s was truncated or replaced, and no copy of it was found: reading it from the start. "
            "Anything added after its line %d is lost",
            position.name,
            position.bookmark.line,
        )

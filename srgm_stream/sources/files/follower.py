"""Tails every file of lines that some patterns match. It never sleeps: its clock is passed in."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import PurePath

import msgspec
from msgspec.structs import replace

from srgm_stream.campaign.caveats import REPLACED
from srgm_stream.events import Caveat
from srgm_stream.formats.rigs import Merger
from srgm_stream.settings import Settings
from srgm_stream.sources.base import Batch, Position, StreamStatus
from srgm_stream.sources.files import names
from srgm_stream.sources.files.backlogs import read_in_proportion, read_rigs
from srgm_stream.sources.files.cursor import Cursor
from srgm_stream.sources.files.identity import FilePosition
from srgm_stream.sources.files.listing import Listing, Pattern, relisting_seconds
from srgm_stream.sources.files.polling import Poll
from srgm_stream.sources.files.rotation import Verified, scan, unread_archives
from srgm_stream.sources.files.watcher import Watcher

log = logging.getLogger(__name__)

PREFIX = "tail:"
_FILE = f"{PREFIX}file:"
_FIRST_START = f"{PREFIX}first-start:"

_MOST_OPEN = 250
# How long a rotated file is held open after it last grew: its writer may not have let go of it.
_LINGER_SECONDS = 60.0
# How long a rotated file's last line is given to get its newline, once its successor has lines.
_NEWLINE_SECONDS = 1.0


class Follower:
    """A matched file that turns out to be a document is left alone, and listed in `documents`."""

    def __init__(
        self,
        patterns: Sequence[Pattern],
        positions: Mapping[str, Position],
        settings: Settings,
        merger: Merger,
        clock: Callable[[], float] = time.time,
        most_bytes: int = 1 << 20,
        most_lines: int = 25_000,
    ) -> None:
        self._patterns, self._settings, self._merger = patterns, settings, merger
        self._clock, self._most_bytes, self._most_lines = clock, most_bytes, most_lines
        self._may_merge = len(settings.files) > 1 or any(pattern.glob for pattern in patterns)
        self._gzip_patterns = [Pattern.parse(p) for p in settings.files if p.endswith(".gz")]
        self._stored = {
            int(key.removeprefix(_FILE)): msgspec.convert(stored, FilePosition)
            for key, stored in positions.items()
            if key.startswith(_FILE)
        }
        self._cursors = {rank: Cursor(at, settings, clock()) for rank, at in self._stored.items()}
        self._first_start_ns: dict[str, int | None] = {
            pattern.stream: positions.get(_FIRST_START + pattern.stream, {}).get("ns")
            for pattern in patterns
        }
        self._listing = Listing()
        self._watcher = Watcher()
        self._documents: set[str] = set()
        self._verified: Verified = set()
        self._scanned_at: float | None = None
        self._undecided: dict[str, str | None] = {}
        self._families: dict[str, list[int]] = {}
        """For the path of each file being followed, the ranks of all that go by its name."""
        self._waiting: set[int] = set()
        """The ranks that have bytes to read, or an unfinished line."""
        self._unjudged: set[int] = set()
        """The ranks whose last line may raise or settle a doubt."""
        self._replaced: set[Cursor] = set()
        """Those whose file was replaced, until it has been read to its end."""
        self._vanished: dict[str, Cursor] = {}
        """For a home, the last file that was read there and has not been kept as a rotation."""
        self._has_caught_up = False
        self._turn = 0
        self._batches: list[Batch] = []
        self._positions: dict[str, Position | None] = {}

    @property
    def documents(self) -> Mapping[str, set[str]]:
        """The real paths of the documents that each stream matches."""
        return self._listing.documents

    def set_document(self, path: str, is_document: bool) -> None:
        """Leave a file alone, or take it back."""
        (self._documents.add if is_document else self._documents.discard)(path)
        self._scanned_at = None

    def poll(self) -> Poll:
        now, due = self._clock(), self._watcher.due()
        touched = self._waiting | self._unjudged | set(self._families.get("", ()))
        touched.update(rank for path in due for rank in self._families.get(path, ()))
        must_scan = self._is_scan_due(now) or self._listing.folders.changed(due)
        if must_scan or not self._measure(touched, now):
            self._scan(now)
            if not self._measure(self._followed(), now):
                self._scan(now)
                self._measure(self._followed(), now)
            self._choose_open_files(now)
            touched = set(self._cursors)
        grown = {rank for rank in self._waiting if self._cursors[rank].unread}
        waiting = [self._cursors[rank] for rank in sorted(self._waiting)]
        behind, more = self._read(waiting, now)
        self._judge_last_lines(grown)
        self._waiting = set(filter(self._is_waiting, self._waiting))
        for rank in touched:
            position = self._cursors[rank].position
            if position is not self._stored.get(rank) and position != self._stored.get(rank):
                self._positions[f"{_FILE}{rank}"] = _as_json(position)
            self._stored[rank] = position
        batches = [batch for batch in self._batches if batch.records or batch.lost]
        poll = Poll(batches, self._positions, self._status(waiting, behind), more)
        self._batches, self._positions = [], {}
        self._has_caught_up |= not behind
        return poll

    def close(self) -> None:
        self._watcher.close()
        for cursor in self._cursors.values():
            cursor.close()

    # Where the files are, and how far they go

    def _is_scan_due(self, now: float) -> bool:
        if self._scanned_at is None:
            return True
        many = 0 if self._undecided else len(self._cursors) + len(self._documents)
        return abs(now - self._scanned_at) >= relisting_seconds(many)

    def _followed(self) -> set[int]:
        return {rank for ranks in self._families.values() for rank in ranks}

    def _scan(self, now: float) -> None:
        cursors, started_ns = self._cursors, time.time_ns()
        self._listing = listing = Listing(self._patterns, self._documents)
        self._forget(r for r, cursor in cursors.items() if cursor.position.path in self._documents)
        found = scan(
            listing,
            {rank: cursor.position for rank, cursor in cursors.items()},
            {rank: cursor.file for rank, cursor in cursors.items() if cursor.file},
            self._verified,
            self._first_start_ns,
            now,
        )
        self._verified, self._undecided = found.verified, found.undecided
        self._scanned_at = None if None in found.undecided.values() else now
        self._forget(cursors.keys() - found.positions.keys())
        by_name: dict[str, list[int]] = defaultdict(list)
        self._vanished = {}
        for rank, position in sorted(found.positions.items()):
            cursor = cursors[rank] = cursors.get(rank) or Cursor(position, self._settings, now)
            if position.followed and position.offset and _is_discarded(position):
                self._vanished[position.home] = cursor
            if self._move(cursor, position, now):
                by_name[position.name].append(rank)
            else:
                self._set_doubt(cursor, None)
                self._end_replaced(cursor)
        self._families = defaultdict(list)
        for ranks in by_name.values():
            for path in {cursors[rank].position.path for rank in ranks}:
                self._families[path] += ranks
        self._waiting &= self._followed()
        self._unjudged &= self._followed()
        self._watcher.watch(self._families.keys() - {""}, listing.folders.stamps)
        for path in unread_archives(listing, found.positions.values()):
            if not any(pattern.matches(path) for pattern in self._gzip_patterns):
                problem = f"{path} is compressed: unpack it, or add a pattern that ends in .gz"
                listing.problems.setdefault(listing.compressed[path], problem)
        for stream, first_start in self._first_start_ns.items():
            if first_start is None:
                self._first_start_ns[stream] = started_ns
                self._positions[_FIRST_START + stream] = {"ns": started_ns}

    def _forget(self, ranks: Iterable[int]) -> None:
        for rank in list(ranks):
            cursor = self._cursors.pop(rank)
            cursor.close()
            self._set_doubt(cursor, None)
            if self._stored.pop(rank, None):
                self._positions[f"{_FILE}{rank}"] = None

    def _move(self, cursor: Cursor, position: FilePosition, now: float) -> bool:
        """Give a cursor the position that a scan found. Returns whether it is to be followed."""
        has_left = cursor.position.role == "current" and position.role == "rotated"
        was_replaced = has_left and self._was_replaced(cursor, position)
        if has_left and not was_replaced:
            log.info("%s was rotated to %s", position.name, position.path or "an unknown place")
        if position.path and self._undecided.get(position.home):
            cursor.close()  # The error may be a stale handle, which never recovers.
        if batch := cursor.move(position, now):
            self._batches.append(batch)
        if was_replaced:
            self._replaced.add(cursor)
        is_there = position.missing_since is None and position.stream in self._first_start_ns
        return position.followed and is_there

    def _was_replaced(self, cursor: Cursor, position: FilePosition) -> bool:
        """Whether a file that has left its home was truncated, deleted or saved over."""
        if not _is_discarded(position):
            return False
        if position.path:
            return True
        if position.missing_since is None and cursor.file:
            # Deleted before an empty successor came, it was not saved over, and is read to its end.
            successor = self._listing.entry(position.home)
            was_deleted = not cursor.position.path and successor and not successor.size
            if was_deleted or cursor.file.stat().st_nlink:
                return False
        return not any(
            entry.path.endswith(names.COMPRESSED) and entry.modified_ns >= position.modified_ns
            for entry in self._listing.namesakes(position.home)
        )

    def _end_replaced(self, cursor: Cursor) -> None:
        """Its last lines may be lost, and its successor may repeat the others."""
        position, was_replaced = cursor.position, cursor in self._replaced
        self._replaced.discard(cursor)
        if not was_replaced or not position.offset:
            return
        name = PurePath(position.name).name
        cause = (
            f"{name} was truncated or replaced after its line {position.bookmark.line:,}, and is "
            "read again from its start. Rotate files by renaming them, and correct an event by "
            "appending a retract."
        )
        log.warning("%s", cause)
        self._batches.append(cursor.caveat(Caveat("hole", cause, key=REPLACED)))
        # The hole is not enough where it would leave other files' failures behind it.
        cause = (
            f"{name} was truncated or replaced, so its intervals may count twice against the "
            "failures in other files: read them all afresh into a new state folder, or set "
            "accept_incomplete_history."
        )
        for campaign in sorted(self._shared_campaigns(cursor)):
            self._batches.append(cursor.caveat(Caveat("doubt", cause, campaign)))

    def _shared_campaigns(self, cursor: Cursor) -> set[str]:
        """Those to which this file and one at another path both add intervals."""
        own, home = cursor.campaigns_with_intervals(), cursor.position.home
        others = (c for c in self._cursors.values() if own and c.position.home != home)
        return {name for other in others for name in own & other.campaigns_with_intervals()}

    def _measure(self, ranks: Iterable[int], now: float) -> bool:
        """Whether these files are still where the last scan left them."""
        # Newest first: a line seen in a new file then implies all that preceded it in the old.
        for rank in sorted(ranks, reverse=True):
            cursor = self._cursors[rank]
            position = cursor.position
            if position.home not in self._undecided:
                try:
                    if doubt := cursor.measure(now):
                        self._batches.append(doubt)
                    earlier = self._vanished.get(position.home, cursor)
                    is_fresh = cursor.unread and not position.offset and earlier is not cursor
                    if is_fresh and (doubt := cursor.edit_of(earlier)):
                        self._batches.append(doubt)
                except OSError as error:
                    self._set_aside(cursor, error)
            if cursor.format.kind == "document" and position.path in self._listing.matched:
                self.set_document(position.path, True)
            elif self._is_waiting(rank):
                self._waiting.add(rank)
            if position.doubt:
                self._unjudged.add(rank)
        return self._scanned_at is not None

    def _is_waiting(self, rank: int) -> bool:
        return bool(self._cursors[rank].unread or self._cursors[rank].unfinished.records)

    def _set_aside(self, cursor: Cursor, error: OSError) -> None:
        if isinstance(error, FileNotFoundError):
            self._undecided[cursor.position.home] = self._scanned_at = None
        else:
            self._undecided[cursor.position.home] = f"{cursor.position.path}: {error.strerror}"
            cursor.close()

    def _choose_open_files(self, now: float) -> None:
        """Hold the latest files open, so that they can be finished even if they are deleted."""
        wanted = 0
        followed = (self._cursors[rank] for rank in sorted(self._followed()))
        for cursor in sorted(
            followed, key=lambda c: (bool(c.position.path), -c.position.modified_ns)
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

    # Reading

    def _read(self, waiting: list[Cursor], now: float) -> tuple[list[Cursor], bool]:
        """Returns the cursors left behind, and whether that was for want of room."""
        for cursor in [cursor for cursor in self._replaced if not cursor.unread]:
            self._end_replaced(cursor)
        if not waiting:
            return [], False
        room_bytes, room_lines = self._most_bytes, self._most_lines
        if rigs := self._with_rigs(waiting):
            self._batches += read_rigs(rigs, self._merger, room_bytes, room_lines, self._set_aside)
        merged = set(rigs)
        if under_way := self._under_way([c for c in waiting if c not in merged]):
            self._batches += read_in_proportion(under_way, room_bytes, self._set_aside)
            room_bytes = 0 if any(cursor.unread for cursor in under_way) else room_bytes

        streams = sorted({cursor.position.stream for cursor in waiting if cursor.unread})
        self._turn += 1
        first = streams[self._turn % len(streams)] if streams else None
        behind: list[Cursor] = []
        held_back: set[str] = set()
        more = False
        for cursor in sorted(waiting, key=lambda cursor: cursor.position.stream != first):
            position = cursor.position
            if position.home in self._undecided or position.name in held_back:
                held_back.add(position.name)
                behind.append(cursor)
                continue
            try:
                if cursor.unread and room_bytes > 0 and room_lines > 0 and cursor not in merged:
                    self._batches.append(batch := cursor.read(room_bytes, room_lines))
                    room_bytes -= cursor.position.offset - position.offset
                    room_lines -= len(batch.records)
                if cursor.unread:
                    room_bytes, more = room_bytes if cursor in merged else 0, True
                    held_back.add(position.name)
                    behind.append(cursor)
                    continue
                self._end_replaced(cursor)
                if wait := self._wait_for_newline(cursor, waiting):
                    if abs(now - cursor.active_at) >= wait:
                        self._batches.append(cursor.read(room_bytes, room_lines, finish=True))
                    elif wait == _NEWLINE_SECONDS:
                        held_back.add(position.name)
                        behind.append(cursor)
            except OSError as error:
                self._set_aside(cursor, error)
                behind.append(cursor)
        return behind, more

    def _with_rigs(self, waiting: list[Cursor]) -> list[Cursor]:
        """The files with unread lines that name rigs, less those behind a file that must end."""
        chosen, held_back = [], set()
        for cursor in waiting if self._may_merge else ():
            position = cursor.position
            try:
                is_free = position.home not in self._undecided and position.name not in held_back
                if is_free and cursor.unread and cursor.sample().rigs:
                    chosen.append(cursor)
                    continue
            except OSError as error:
                self._set_aside(cursor, error)
            held_back.add(position.name)
        return chosen

    def _under_way(self, waiting: list[Cursor]) -> list[Cursor]:
        """Files that had all been begun, and have all grown since: several rigs, most likely."""
        oldest: dict[str, Cursor] = {}
        for cursor in waiting:
            oldest.setdefault(cursor.position.name, cursor)
        begun = [c for c in oldest.values() if c.unread and c.position.offset]
        begun = [cursor for cursor in begun if cursor.position.home not in self._undecided]
        return begun if len(begun) > 1 else []

    def _wait_for_newline(self, cursor: Cursor, waiting: list[Cursor]) -> float | None:
        """How long after its last change the end of this file counts as the end of a line."""
        position = cursor.position
        at_home = position.role == "current" and position.path == position.home
        if at_home or not cursor.unfinished.records:
            return None
        later = waiting[waiting.index(cursor) + 1 :]
        moved_on = any(other.position.name == position.name and other.unread for other in later)
        return _NEWLINE_SECONDS if moved_on else _LINGER_SECONDS

    def _judge_last_lines(self, grown: set[int]) -> None:
        """A line that has just been seen is given one poll to end, as it may be in mid-write."""
        unjudged, self._unjudged = self._unjudged | grown, set()
        for rank in unjudged:
            cursor = self._cursors[rank]
            is_fresh = self._has_caught_up and rank in grown and not cursor.position.doubt
            if cursor.unread or (is_fresh and cursor.unfinished.records):
                self._unjudged.add(rank)
            else:
                self._set_doubt(cursor, cursor.doubt())

    def _set_doubt(self, cursor: Cursor, doubt: Caveat | None) -> None:
        before = cursor.position.doubt
        if doubt != before:
            changes = [before and replace(before, cause=""), doubt]
            self._batches += (cursor.caveat(caveat) for caveat in changes if caveat)
            cursor.position = replace(cursor.position, doubt=doubt)

    def _status(self, waiting: list[Cursor], behind: list[Cursor]) -> list[StreamStatus]:
        matched, problems = self._listing.matched, dict(self._listing.problems)

        def streams(position: FilePosition) -> set[str]:
            others = (*matched.get(position.home, ()), *matched.get(position.path, ()))
            return {position.stream, *others}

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


def _is_discarded(position: FilePosition) -> bool:
    """Whether its file has no name now, or only that of an editor's backup."""
    return not position.path or names.is_scratch(position.path)


def _as_json(position: FilePosition) -> Position:
    stored: Position = msgspec.to_builtins(position)
    return stored | {"bookmark": list(position.bookmark)}

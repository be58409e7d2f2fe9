"""Matches the files on disk to stored read positions after a rotation.

A log's path does not say which file it is. Rotation renames the file and makes another, or copies
it and empties it, and an inode is used again once its file is deleted. So each position holds its
file's inode and checksums of what was read, and a scan matches them to the disk in four steps:

1. Each position looks for its inode: at its last path, under a rotated name, then nearby. The file
   counts only if it still holds the bytes that were read.
2. A position that is left looks for its content: in the file now at its path, in a copy made before
   a truncation, or in a folder restored to a new volume. Failing that, its file is finished
   through a descriptor that is still open, or is missing.
3. Each file that is left gets a position. It is a new log, a rotation that came and went unseen, a
   copy of a file that is being read, or older than the first start. The last two are never read.
4. A rotation under way looks like a loss, so the folder is listed again, and a log whose files
   moved during the scan is left as it was until the next one.

Data can be lost in three places. Lines written between a copy and the truncation are in neither
file. A file that is compressed or deleted while no descriptor is open takes its unread lines with
it. And a file that is emptied and refilled with the same bytes between two polls looks unchanged.

A log's *home* is the path that a pattern matched, and its *family* is the file at home with those
rotated from it. Positions are keyed by *rank*, the order in which their files are to be read.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain

from msgspec.structs import replace

from srgm_stream.formats.text.lines import Bookmark
from srgm_stream.sources.files import names
from srgm_stream.sources.files.identity import HEAD_BYTES, TAIL_BYTES, File, FilePosition
from srgm_stream.sources.files.listing import Entry, Listing

# The coarsest modification time that a file system keeps.
_COARSEST_TICK_NS = 2 * 10**9
_REMEMBER_CURRENT_SECONDS = 7 * 86_400
_REMEMBER_ROTATED_SECONDS = 3600

Verified = set[tuple[int, Entry]]
"""Ranks whose file has been compared with their position, each with the file's state then."""


@dataclass(frozen=True, slots=True)
class Scan:
    """Where every file is now."""

    positions: dict[int, FilePosition]
    undecided: dict[str, str | None]
    """Homes whose family was left as it was: with the error, or None if it moved meanwhile."""
    verified: Verified
    """For the next scan, which need not open these files unless they change."""


def scan(
    listing: Listing,
    positions: Mapping[int, FilePosition],
    open_files: Mapping[int, File],
    verified: Verified,
    first_start_ns: Mapping[str, int | None],
    now: float,
) -> Scan:
    """Bring positions up to date with the disk. It reads files, and changes none of its arguments.

    `first_start_ns` has every configured stream, with None for one that was never scanned before.
    """
    return _Matcher(listing, positions, open_files, verified, first_start_ns, now).match()


def unread_archives(listing: Listing, positions: Iterable[FilePosition]) -> list[str]:
    """The compressed matches that are not rotations of a followed file, and so hide events."""
    homes = {path for p in positions for path in (p.name, p.home)} if listing.compressed else set()
    homes.update(listing.awaited, *listing.documents.values())
    shapes = set(map(names.shape, homes))
    remembered_ns = time.time_ns() - (_REMEMBER_CURRENT_SECONDS - 86_400) * 10**9

    def is_rotation(path: str) -> bool:
        plain, entry = path.rpartition(".")[0], listing.entry(path)
        if entry is None or plain in homes or names.rotated_from(plain) in homes:
            return True
        # One of a series, such as run-17.log, whose own position may have been forgotten since.
        return entry.modified_ns < remembered_ns and names.shape(plain) in shapes

    return [path for path in listing.compressed if not is_rotation(path)]


class _Matcher:
    """One scan."""

    def __init__(
        self,
        listing: Listing,
        before: Mapping[int, FilePosition],
        open_files: Mapping[int, File],
        verified: Verified,
        first_start_ns: Mapping[str, int | None],
        now: float,
    ) -> None:
        self._listing = listing
        self._before = before
        self._open_files = open_files
        self._verified_before = verified
        self._first_start_ns = first_start_ns
        self._now = now

        self._after = dict(before)
        self._new: list[FilePosition] = []
        self._verified: Verified = set()
        self._undecided: dict[str, str | None] = {}
        self._families: dict[str, list[int]] = {}
        self._found: dict[int, Entry] = {}
        self._owners: dict[tuple[int, int], int | None] = {}
        """The rank that each device and inode belongs to, or None for a new file."""
        self._prefixes: dict[tuple[Entry, Entry], bool] = {}

    def match(self) -> Scan:
        self._find_by_inode()
        self._group_families()
        for home, ranks in self._families.items():
            for rank in ranks:
                with self._deciding(home):
                    self._find_by_content(rank)
                    self._find_hidden_truncation(rank)
        self._add_unknown_files()
        self._undo_families_that_moved()
        self._rank_new_files()
        return Scan(self._after, self._undecided, self._verified)

    # Step 1: by inode

    def _find_by_inode(self) -> None:
        for rank, position in self._before.items():
            if entry := self._listing.entry(position.path):
                self._try_inode(rank, entry)
        strays = [rank for rank in self._before if rank not in self._found]
        matched = defaultdict(list)
        for entry in self._unclaimed_matches() if strays else ():
            matched[entry.inode].append(entry)
        for rank in strays:
            position = self._before[rank]
            # Everything nearby is searched only once, when the file is first missed.
            nearby = self._listing.nearby(position.home) if position.missing_since is None else ()
            for entry in chain(
                matched[position.inode], self._listing.rotations(position.home), nearby
            ):
                if self._try_inode(rank, entry):
                    break

    def _try_inode(self, rank: int, entry: Entry) -> bool:
        position = self._before[rank]
        if entry.inode != position.inode or self._is_claimed(entry):
            return False
        outgrown = position.role == "copy" and entry.size != position.size
        if (position.role == "old" or outgrown) and entry.path in self._listing.matched:
            del self._after[rank]  # A pattern asks for it, so it is judged afresh.
            self._found[rank] = entry
            return True
        if (rank, entry) in self._verified_before:
            self._verified.add((rank, entry))
        elif position.followed or position.head:
            with self._deciding(position.home) if position.followed else suppress(OSError):
                if not self._is_same(rank, entry):
                    return False
                if time.time_ns() - entry.modified_ns > _COARSEST_TICK_NS:
                    self._verified.add((rank, entry))
        self._claim(rank, entry)
        return True

    def _is_same(self, rank: int, entry: Entry) -> bool:
        position = self._before[rank]
        if rank in self._open_files:
            return self._open_files[rank].resembles(position)
        with entry.open() as file:
            if position.generation and file.generation() not in (0, position.generation):
                return False
            # Rotated files seldom come home, while their inodes are often used again there.
            came_home = position.role != "current" and entry.path == position.home != position.path
            if came_home and not position.generation and self._has_successor(rank):
                return entry.modified_ns == position.modified_ns and file.resembles(position)
            return file.resembles(position)

    def _has_successor(self, rank: int) -> bool:
        home = self._before[rank].home
        return any(r > rank and p.home == home and p.followed for r, p in self._before.items())

    # Step 2: by content

    def _group_families(self) -> None:
        """Only families that a configured pattern leads to are matched any further."""
        streams = {**self._listing.awaited, **self._listing.matched}
        families = defaultdict(list)
        for rank, position in sorted(self._after.items()):
            if position.stream not in self._first_start_ns:
                if not (named := streams.get(position.home) or streams.get(position.path)):
                    continue
                self._after[rank] = replace(position, stream=next(iter(named)))
            families[position.home].append(rank)
        self._families = dict(families)

    def _find_by_content(self, rank: int) -> None:
        """A file renamed as a backup (x.log~) gives way to a replacement that continues it."""
        if rank not in self._after:
            return
        position = self._before[rank]
        entry, open_file = self._found.get(rank), self._open_files.get(rank)
        # Any file would seem to continue one that was empty.
        has_content = (
            position.head or (entry and entry.size) or (open_file and open_file.stat().st_size)
        )
        is_backup = entry and entry.path != position.home and names.is_scratch(entry.path)
        if entry and not (position.role == "current" and is_backup):
            return
        if (
            entry is None
            and open_file
            and open_file.stat().st_nlink
            and open_file.resembles(position)
        ):
            self._keep_open(rank, renamed=True)
        elif position.followed and has_content and self._find_replacement(rank):
            return
        elif entry:
            if self._listing.entry(position.home):
                self._after[rank] = replace(self._after[rank], role="rotated")
        elif has_content and (self._find_copy(rank) or self._find_on_new_volume(rank)):
            return
        elif open_file and open_file.resembles(position):
            self._keep_open(rank, renamed=self._listing.entry(position.home) is not None)
        else:
            self._note_missing(rank)

    def _find_hidden_truncation(self, rank: int) -> None:
        """A file may be copied, emptied and refilled with the same first lines: the copy tells."""
        position, entry = self._before[rank], self._found.get(rank)
        if entry is None or rank not in self._after or position.role != "current":
            return
        rotations = self._listing.rotations(position.home)
        if entry.path != position.home:
            # One that was empty resembles any file, even after it has been rotated in its turn.
            is_unidentified = not position.head and entry in rotations
            rotations = rotations[: rotations.index(entry)] if is_unidentified else []
        for copy in self._possible_copies(rank, rotations):
            fresh = position.head or copy.modified_ns >= position.modified_ns
            if fresh and self._is_rotation(copy, position.home):
                with suppress(PermissionError):
                    if not self._is_prefix(copy, entry) and self._take_over(rank, copy):
                        return

    def _find_replacement(self, rank: int) -> bool:
        position = self._before[rank]
        path = position.home if position.role == "current" else position.path
        if position.role != "current" and names.rotated_from(path) == position.home:
            return False
        entry = self._listing.entry(path) if path in self._listing.matched else None
        return entry is not None and not self._is_claimed(entry) and self._take_over(rank, entry)

    def _find_copy(self, rank: int) -> bool:
        position = self._before[rank]
        if position.role != "current":
            return False
        rotations = self._listing.rotations(position.home)
        at_home = self._listing.entry(position.home)
        truncated = at_home is not None and at_home.inode == position.inode
        others = self._listing.namesakes(position.home) if position.missing_since is None else []
        others += self._unclaimed_matches() if truncated else ()
        others = [e for e in others if e.modified_ns >= position.modified_ns and e != at_home]
        if any(self._take_over(rank, e) for e in self._possible_copies(rank, rotations + others)):
            return True
        copied = any(
            r > rank and self._before[r].role == "copy" for r in self._families[position.home]
        )
        # Lines read after the copy was made leave it shorter than the bookmark.
        for entry in rotations if truncated and not copied else ():
            if not self._is_claimed(entry) and 0 < entry.size < position.offset:
                with entry.open() as file:
                    if position.head.startswith(file.read(0, len(position.head))):
                        self._add(entry, replace(position, role="copy"))
                        break
        return False

    def _possible_copies(self, rank: int, entries: list[Entry]) -> list[Entry]:
        """The unknown files, and then, newest first, those noted as copies of this one."""
        unknown, copies = [], []
        for entry in entries:
            if not self._is_claimed(entry):
                unknown.append(entry)
            elif (other := self._owners[entry.device, entry.inode] or 0) > rank:
                copies += [entry] if self._after[other].role == "copy" else []
        return [entry for entry in unknown + copies[::-1] if entry.size]

    def _find_on_new_volume(self, rank: int) -> bool:
        """A family that was copied elsewhere has the old contents, and none of the old inodes."""
        position = self._before[rank]
        family = self._families[position.home]
        kept = (self._found[r].inode == self._before[r].inode for r in family if r in self._found)
        if position.role == "current" or any(kept):
            return False
        for entry in self._listing.rotations(position.home):
            if entry.size == position.size and not self._is_claimed(entry):
                with entry.open() as file:
                    if file.resembles(position):
                        self._claim(rank, entry, file.generation())
                        return True
        return False

    def _take_over(self, rank: int, entry: Entry) -> bool:
        """Go on in another file, if it has all that the position's file is known to have had."""
        position, deleted = self._before[rank], self._deleted_file(rank)
        with entry.open() as file:
            if not file.continues(position) or (deleted and not file.starts_with(deleted)):
                return False
            self._after.pop(self._owners.get((entry.device, entry.inode)) or 0, None)
            self._claim(rank, entry, file.generation())
            self._after[rank] = replace(
                self._after[rank], size=min(position.size, file.stat().st_size)
            )
            return True

    def _deleted_file(self, rank: int) -> File | None:
        """The position's file, if it is open, has no name or successor, and was not truncated."""
        file = None if rank in self._found else self._open_files.get(rank)
        is_deleted = file and not file.stat().st_nlink and file.resembles(self._before[rank])
        return file if is_deleted else None

    def _claim(self, rank: int, entry: Entry, generation: int | None = None) -> None:
        if previous := self._found.get(rank):
            del self._owners[previous.device, previous.inode]
        self._found[rank] = entry
        self._owners[entry.device, entry.inode] = rank
        position = self._after[rank]
        role = position.role
        if position.followed and entry.path == position.home:
            # A link may have been pointed elsewhere, or the pattern taken out of the settings.
            if entry.path in self._listing.matched:
                role = "current"
            elif position.stream in self._first_start_ns:
                role = "rotated"
        elif position.followed and not names.is_scratch(entry.path):
            role = "rotated"
        self._after[rank] = replace(
            position,
            path=entry.path,
            role=role,
            inode=entry.inode,
            generation=position.generation if generation is None else generation,
            missing_since=None,
        )

    def _keep_open(self, rank: int, renamed: bool) -> None:
        position = self._after[rank]
        self._after[rank] = replace(position, path="", role="rotated" if renamed else position.role)

    def _note_missing(self, rank: int) -> None:
        position = self._after[rank]
        since = self._now if position.missing_since is None else position.missing_since
        position = replace(position, missing_since=since)
        # While the whole stream is away, as on a volume that is not mounted, all may come back.
        if position.stream not in self._listing.problems:
            superseded = self._listing.entry(position.home) is not None
            role = "rotated" if superseded and position.followed else position.role
            position = replace(
                position, role=role, size=position.offset, path="" if superseded else position.path
            )
            longest = _REMEMBER_ROTATED_SECONDS if superseded else _REMEMBER_CURRENT_SECONDS
            if self._now - since > longest:
                del self._after[rank]
                return
        self._after[rank] = position

    # Step 3: files without a position

    def _add_unknown_files(self) -> None:
        listing = self._listing
        homes = {**listing.awaited, **listing.matched}
        for home, ranks in self._families.items():
            position = self._after.get(ranks[-1], self._before[ranks[-1]])
            if position.stream in self._first_start_ns:
                homes.setdefault(home, {position.stream: position.name})
        for home, streams in homes.items():
            stream, name = next(iter(streams.items()))
            for entry in listing.rotations(home):
                if not self._is_claimed(entry):
                    family = FilePosition(
                        stream=stream, name=name, home=home, path="", role="old", inode=0
                    )
                    with self._deciding(home):
                        self._add_rotation(entry, family)
        for entry in self._unclaimed_matches():
            path = entry.path
            if not self._is_claimed(entry) and names.rotated_from(path) not in self._undecided:
                stream, name = next(iter(listing.matched[path].items()))
                position = FilePosition(
                    stream=stream, name=name, home=path, path="", role="current", inode=0
                )
                with self._deciding(path):
                    self._add(entry, position)

    def _add_rotation(self, entry: Entry, family: FilePosition) -> None:
        home = family.home
        ranks = [rank for rank in self._families.get(home, ()) if rank in self._after]
        at_home = self._listing.entry(home)
        matched = entry.path in self._listing.matched
        goes_on = at_home is not None and any(self._found.get(rank) == at_home for rank in ranks)
        first_start = self._first_start_ns[family.stream]
        recent = first_start is not None and entry.modified_ns > first_start - _COARSEST_TICK_NS
        is_rotation = self._is_rotation(entry, home)
        if not entry.size:  # Perhaps a copy that has only just begun: it is judged once it grows.
            self._owners[entry.device, entry.inode] = None
        elif not matched and (goes_on or not recent or not is_rotation):
            self._add(entry, replace(family, role="copy" if recent else "old"))
        elif (
            at_home
            and self._is_prefix(entry, at_home)
            and (goes_on or self._seems_copied(entry, at_home))
        ):
            self._add(entry, replace(family, role="copy"))
        elif is_rotation:
            self._add(entry, replace(family, role="rotated"))

    def _seems_copied(self, entry: Entry, at_home: Entry) -> bool:
        """Whether `entry`, with which the file at home begins, is its copy and not its rotation."""
        if entry.modified_ns > at_home.modified_ns:
            return True
        before = [self._before[rank] for rank in self._families.get(at_home.path, ())]
        inodes = [position.inode for position in before if position.role == "current"]
        with entry.open() as file:
            varied = len(set(file.read(0, TAIL_BYTES).split(b"\n")[:-1])) > 1
        return varied and (not inodes or at_home.inode in inodes)

    # Step 4: what the scan is sure of

    def _undo_families_that_moved(self) -> None:
        """Leave a family as it was, if a second listing of it differs from the first."""
        changed = {position.home for position in self._new}
        changed |= {p.home for rank, p in self._before.items() if self._after.get(rank) != p}
        again = Listing()
        for home in changed:
            if _members(again, home) != _members(self._listing, home):
                self._undecided.setdefault(home, None)
        self._after |= {
            r: position for r, position in self._before.items() if position.home in self._undecided
        }

    def _rank_new_files(self) -> None:
        """By age, with a current file after its rotations, and a copy after its original."""
        newest: dict[str, int] = defaultdict(int)
        for position in self._new:
            newest[position.home] = max(newest[position.home], position.modified_ns)

        def order(position: FilePosition) -> tuple[bool, int, bool, tuple[int, str]]:
            current = position.role == "current"
            modified = newest[position.home] if current else position.modified_ns
            return not position.followed, modified, current, names.age_order(position.path)

        new = sorted(
            (position for position in self._new if position.home not in self._undecided), key=order
        )
        self._after |= enumerate(new, max(self._before, default=0) + 1)

    # Questions that several steps ask

    @contextmanager
    def _deciding(self, home: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            self._undecided.setdefault(home, None)
        except OSError as error:
            self._undecided[home] = f"{error.filename or home}: {error.strerror}"

    def _is_claimed(self, entry: Entry) -> bool:
        return (entry.device, entry.inode) in self._owners

    def _unclaimed_matches(self) -> list[Entry]:
        entries = filter(None, map(self._listing.entry, self._listing.matched))
        return [entry for entry in entries if not self._is_claimed(entry)]

    def _is_prefix(self, part: Entry, whole: Entry) -> bool:
        # The answer is kept: a truncation between two steps must not make them disagree.
        if (part, whole) not in self._prefixes:
            with part.open() as first, whole.open() as second:
                self._prefixes[part, whole] = second.starts_with(first)
        return self._prefixes[part, whole]

    def _is_rotation(self, entry: Entry, home: str) -> bool:
        """x.log.1 is one. x.1.log may be another writer's, unless x.log went that way."""
        known = (self._after[rank] for rank in self._families.get(home, ()) if rank in self._after)
        return entry.path.startswith(home) or any(
            position.role == "rotated" and names.shape(position.path) == names.shape(entry.path)
            for position in known
        )

    def _add(self, entry: Entry, family: FilePosition) -> None:
        self._owners[entry.device, entry.inode] = None
        position = replace(
            family,
            path=entry.path,
            inode=entry.inode,
            generation=0,
            size=entry.size,
            modified_ns=entry.modified_ns,
            bookmark=Bookmark(),
            head=b"",
            tail_crc=0,
            crc=0,
            doubt=None,
        )
        # A file that is never to be read need not be readable.
        with suppress(*() if position.followed else [PermissionError]), entry.open() as file:
            head = file.read(0, min(entry.size, HEAD_BYTES))
            position = replace(position, generation=file.generation(), head=head)
            if not position.followed:
                end = Bookmark(entry.size)
                position = replace(position, bookmark=end, tail_crc=file.tail_crc(entry.size))
        self._new.append(position)


def _members(listing: Listing, home: str) -> set[tuple[str, int, bool]]:
    entries = filter(None, [listing.entry(home), *listing.rotations(home)])
    return {(entry.path, entry.inode, entry.path == home or entry.size > 0) for entry in entries}

"""What a survey starts from, and what it has settled so far.

A family is a home path with the files rotated from it. Marks are keyed by rank: the order in
which their files are to be read.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from srgm_stream.formats.text.lines import Bookmark
from srgm_stream.sources.files import names
from srgm_stream.sources.files.identity import HEAD_BYTES, File, Mark
from srgm_stream.sources.files.listing import Entry, Listing

COARSEST_TICK_NS = 2 * 10**9
"""Of the modification times that file systems keep."""

Trust = set[tuple[int, Entry]]
"""Ranks, each with a state of its file that has been compared with the mark."""


@dataclass(slots=True)
class Ledger:
    listing: Listing
    before: Mapping[int, Mark]
    held: Mapping[int, File]
    was_trusted: Trust
    first_start_ns: Mapping[str, int | None]
    """For each configured stream. None if this is its first survey."""
    now: float

    marks: dict[int, Mark] = field(default_factory=dict)
    new: list[Mark] = field(default_factory=list)
    trusted: Trust = field(default_factory=set)
    undecided: dict[str, str | None] = field(default_factory=dict)
    """Families left as they were: with the error, or None if they moved during the survey."""
    families: dict[str, list[int]] = field(default_factory=dict)
    found: dict[int, Entry] = field(default_factory=dict)
    claims: dict[tuple[int, int], int | None] = field(default_factory=dict)
    """The rank that each device and inode belongs to, or None for a new file."""
    _prefixes: dict[tuple[Entry, Entry], bool] = field(default_factory=dict)

    @contextmanager
    def deciding(self, home: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            self.undecided.setdefault(home, None)
        except OSError as error:
            self.undecided[home] = f"{error.filename or home}: {error.strerror}"

    def is_claimed(self, entry: Entry) -> bool:
        return (entry.device, entry.inode) in self.claims

    def unclaimed_matches(self) -> list[Entry]:
        entries = filter(None, map(self.listing.entry, self.listing.matched))
        return [entry for entry in entries if not self.is_claimed(entry)]

    def is_prefix(self, part: Entry, whole: Entry) -> bool:
        # Asked twice, it must not answer twice: the file may be truncated in between.
        if (part, whole) not in self._prefixes:
            with part.open() as first, whole.open() as second:
                self._prefixes[part, whole] = second.starts_with(first)
        return self._prefixes[part, whole]

    def is_rotation(self, entry: Entry, home: str) -> bool:
        """x.log.1 is one. x.1.log may be another writer's, unless x.log went that way."""
        known = (self.marks[rank] for rank in self.families.get(home, ()) if rank in self.marks)
        return entry.path.startswith(home) or any(
            mark.role == "rotated" and names.shape(mark.path) == names.shape(entry.path)
            for mark in known
        )

    def add(self, entry: Entry, family: Mark) -> None:
        self.claims[entry.device, entry.inode] = None
        mark = replace(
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
        )
        # A file that is never to be read need not be readable.
        with suppress(*() if mark.followed else [PermissionError]), entry.open() as file:
            head = file.read(0, min(entry.size, HEAD_BYTES))
            mark = replace(mark, generation=file.generation(), head=head)
            if not mark.followed:
                end = Bookmark(entry.size)
                mark = replace(mark, bookmark=end, tail_crc=file.tail_crc(entry.size))
        self.new.append(mark)

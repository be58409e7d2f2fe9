"""One look at the disk: which files the patterns match, and what lies beside them."""

# Paths are plain strings here: pathlib costs several times the system calls of an idle look.
# ruff: noqa: PTH100, PTH109, PTH111, PTH116, PTH117, PTH118, PTH119, PTH120, PTH207

import glob
import os
import stat
import time
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import islice
from typing import Self

from srgm_stream.errors import SettingsError
from srgm_stream.sources.files import names
from srgm_stream.sources.files.identity import File

Stamp = tuple[int, int, int]

_SUBFOLDERS_SEARCHED = 32
_TICK_NS = 20_000_000


@dataclass(frozen=True, slots=True)
class Pattern:
    """A configured path or glob."""

    source: str
    path: str
    """Absolute."""
    glob: str | None
    """Absolute, with the working folder escaped. None for a plain path."""

    @classmethod
    def parse(cls, text: str) -> Self:
        if not text or "\0" in text or not _is_text(text):
            raise SettingsError(f"{text!r} is not a path or a glob")
        path = os.path.expanduser(text)
        folder = "/" if os.path.isabs(path) else glob.escape(os.getcwd())
        wild = os.path.normpath(os.path.join(folder, path)) if glob.has_magic(path) else None
        return cls(text, os.path.abspath(path), wild)

    @property
    def stream(self) -> str:
        return f"file:{self.path}"

    def matches(self, path: str) -> bool:
        return path == self.path or fnmatchcase(path, (self.glob or "").replace("**/", "*"))


@dataclass(frozen=True, slots=True)
class Entry:
    """A regular file."""

    path: str
    device: int
    inode: int
    size: int
    modified_ns: int

    def open(self) -> File:
        return File(self.path, self.inode)


class Folders:
    """Tells when a name has come or gone in some folders. Add each one before listing it."""

    def __init__(self) -> None:
        self.stamps: dict[str, Stamp | None] = {}
        self._recent = False

    def add(self, folder: str) -> None:
        if folder not in self.stamps:
            self.stamps[folder] = stamp = _folder_stamp(folder)
            self._recent |= stamp is not None and is_recent(stamp[2])

    def add_those_of(self, pattern: Pattern) -> None:
        """Every folder in which a new match, or a folder that leads to one, could appear."""
        path = pattern.path
        folders = pattern.glob if path.endswith("**") else os.path.dirname(pattern.glob or "")
        path = path if path.endswith("**") else os.path.dirname(path)
        while folders and glob.has_magic(path):
            for folder in glob.iglob(f"{folders}/", recursive=True):
                self.add(folder.rstrip("/") or "/")
            folders, path = os.path.dirname(folders), os.path.dirname(path)
        self.add(path)

    def changed(self, due: Iterable[str]) -> bool:
        stamps = self.stamps
        return self._recent or any(_folder_stamp(f) != stamps[f] for f in due if f in stamps)


class Listing:
    """Each question is put to the disk once, so its answer stays the same."""

    def __init__(self, patterns: Iterable[Pattern] = (), documents: Container[str] = ()) -> None:
        """`documents` are the real paths of files that are not to be tailed."""
        self._documents = documents
        self.documents: dict[str, set[str]] = defaultdict(set)
        """For each stream, those among its matches."""
        self.compressed: dict[str, str] = {}
        """The compressed files that globs match, each with its stream."""
        self.matched: dict[str, dict[str, str]] = defaultdict(dict)
        """For each real path, the streams that match it, and by what name."""
        self.awaited: dict[str, dict[str, str]] = {}
        """The same, for plain paths with nothing to read."""
        self.problems: dict[str, str] = {}
        self.folders = Folders()
        self._entries: dict[str, Entry | None] = {}
        self._contents: dict[str, list[os.DirEntry[str]]] = {}
        self._rotations: dict[str, dict[str | None, list[str]]] = {}
        self._real_folders: dict[str, str] = {}
        for pattern in patterns:
            self._match(pattern)
        self.matched = dict(self.matched)

    def entry(self, path: str) -> Entry | None:
        if path not in self._entries:
            self._entries[path] = None
            with suppress(OSError):
                self._entries[path] = _entry(path, os.lstat(path))
        return self._entries[path]

    def rotations(self, home: str) -> list[Entry]:
        """The files named like rotations of `home`, oldest first."""
        folder = os.path.dirname(home)
        if folder not in self._rotations:
            self._rotations[folder] = defaultdict(list)
            for item in self._list(folder):
                self._rotations[folder][names.rotated_from(item.path)].append(item.path)
        return self._oldest_first(self._rotations[folder].get(home, ()))

    def namesakes(self, home: str) -> list[Entry]:
        """The other files nearby whose name starts with that of `home`, oldest first."""
        name = os.path.basename(home)
        items = self._nearby(home)
        return self._oldest_first(
            i.path for i in items if i.name.startswith(name) and i.path != home
        )

    def nearby(self, home: str) -> Iterator[Entry]:
        """The files in the folder of `home`, and in those just below it."""
        for item in self._nearby(home):
            if entry := self.entry(item.path):
                yield entry

    def _oldest_first(self, paths: Iterable[str]) -> list[Entry]:
        entries = filter(None, map(self.entry, paths))
        return sorted(entries, key=lambda entry: (entry.modified_ns, names.age_order(entry.path)))

    def _nearby(self, home: str) -> Iterator[os.DirEntry[str]]:
        items = self._list(os.path.dirname(home))
        yield from items
        folders = (item for item in items if item.is_dir(follow_symlinks=False))
        for folder in islice(folders, _SUBFOLDERS_SEARCHED):
            yield from self._list(folder.path)

    def _list(self, folder: str) -> list[os.DirEntry[str]]:
        if folder not in self._contents:
            self._contents[folder] = []
            with suppress(OSError), os.scandir(folder) as items:
                self._contents[folder] = [item for item in items if _is_text(item.name)]
        return self._contents[folder]

    def _match(self, pattern: Pattern) -> None:
        folder = os.path.dirname(pattern.path)
        self.folders.add(folder)
        if pattern.glob is None or os.path.lexists(pattern.path):
            if problem := self._add(pattern, pattern.path):
                self.problems[pattern.stream] = f"{pattern.path}: {problem}"
                self.awaited[os.path.realpath(pattern.path)] = {pattern.stream: pattern.path}
            return
        found = False
        self.folders.add_those_of(pattern)
        for name in glob.iglob(pattern.glob, recursive=True):
            if names.is_scratch(name) and not names.is_scratch(pattern.path):
                continue
            if name.endswith(names.COMPRESSED):
                self.compressed[name] = pattern.stream
            elif _is_text(name):
                found |= self._add(pattern, name) is None
            else:
                self.problems[pattern.stream] = f"{name!a}: The name is not UTF-8"
        if not found:
            self.problems.setdefault(pattern.stream, f"no file matches {pattern.path}")

    def _add(self, pattern: Pattern, name: str) -> str | None:
        """Note a match, or say why it is not a file to follow."""
        if name.endswith(names.COMPRESSED):
            return "Compressed files other than gzip cannot be read"
        folder, _, base = name.rpartition("/")
        if folder not in self._real_folders:
            self.folders.add(folder or "/")
            self._real_folders[folder] = os.path.realpath(folder or "/").rstrip("/")
        path = f"{self._real_folders[folder]}/{base}"
        if self.entry(path) is None:
            try:
                path = os.path.realpath(path, strict=True)
            except OSError as error:
                return error.strerror
            self.folders.add(os.path.dirname(path))
        if self.entry(path) is None or not _is_text(path):
            return "Not a regular file"
        if path in self._documents:
            self.documents[pattern.stream].add(path)
        else:
            self.matched[path].setdefault(pattern.stream, name)
        return None


def relisting_seconds(files: int) -> float:
    """How long a listing is trusted while no folder shows a change. Its cost is thus constant."""
    return max(2.0, 0.05 * files)


def is_recent(modified_ns: int) -> bool:
    """Whether a further change could leave this time as it is, within one tick of the clock."""
    return abs(time.time_ns() - modified_ns) <= _TICK_NS


def stamp_of(path: str) -> Stamp:
    """Inode, size and modification time."""
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _folder_stamp(folder: str) -> Stamp | None:
    try:
        return stamp_of(folder)
    except OSError:
        return None


def _entry(path: str, status: os.stat_result) -> Entry | None:
    if not stat.S_ISREG(status.st_mode):
        return None
    return Entry(path, status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns)


def _is_text(name: str) -> bool:
    return name.isascii() or not any("\ud800" <= character <= "\udfff" for character in name)

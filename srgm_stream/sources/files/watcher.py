"""Chooses which files and folders to look at in a poll, so that idle ones cost almost nothing.

A few paths are all looked at every time. Of many, a poll gets those that inotify has named, and
the next few of the others in turn. The turns find what inotify cannot: a write from another host
or through another link, and everything on a system without it.
"""

import logging
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import cycle, islice

if sys.platform == "linux":
    from inotify_simple import INotify, flags

log = logging.getLogger(__name__)

_FEW_PATHS = 32
_FILES_A_TURN = 12
_FOLDERS_A_TURN = 4


class Watcher:
    """It only names paths. Whether one has changed is for the caller to find out."""

    def __init__(self) -> None:
        self._paths: set[str] = set()
        self._unseen: set[str] = set()
        self._files: Iterator[str] = iter(())
        self._folders: Iterator[str] = iter(())
        self._inotify: _Inotify | None = None
        self._warned = False

    def watch(self, files: Collection[str], folders: Collection[str]) -> None:
        """Replace the paths. A folder stands for the names in it."""
        paths = {*files, *folders}
        if paths != self._paths:
            # They were listed before inotify knew of them, and may have changed in between.
            self._unseen = (self._unseen & paths) | (paths - self._paths)
            self._paths = paths
            self._files = _in_turn(files, next(self._files, None))
            self._folders = _in_turn(folders, next(self._folders, None))
        if len(paths) <= _FEW_PATHS or sys.platform != "linux":
            self.close()
            return
        try:
            if self._inotify is None:
                self._inotify, self._unseen = _Inotify(), set(paths)
            self._inotify.watch({*folders, *(file.rpartition("/")[0] or "/" for file in files)})
        except OSError as error:
            if not self._warned:
                log.warning(
                    "inotify cannot watch every folder (%s), so changes take longer to find: "
                    "raise the limits in fs.inotify",
                    error.strerror,
                )
            self._warned = True

    def due(self) -> set[str]:
        """The paths to look at now."""
        if len(self._paths) <= _FEW_PATHS:
            return self._paths
        named = self._inotify.read() if self._inotify else set()
        due, self._unseen = self._unseen, set()
        due.update(self._paths if named is None else named & self._paths)
        due.update(islice(self._files, _FILES_A_TURN), islice(self._folders, _FOLDERS_A_TURN))
        return due

    def close(self) -> None:
        if self._inotify:
            self._inotify.close()
        self._inotify = None


def _in_turn(paths: Collection[str], first: str | None) -> Iterator[str]:
    """Round and round from `first`, so that frequent new paths do not starve the last ones."""
    return cycle(sorted(paths, key=lambda path: (path < (first or ""), path)))


class _Inotify:
    """The kernel's notices of changes in some folders."""

    def __init__(self) -> None:
        self._inotify = INotify(nonblocking=True)
        self._folders: dict[int, list[str]] = {}
        """By watch descriptor. Links can give one folder several paths."""
        self._renaming = flags.CREATE | flags.DELETE | flags.MOVED_FROM | flags.MOVED_TO
        self._renaming |= flags.DELETE_SELF | flags.MOVE_SELF

    def watch(self, folders: Collection[str]) -> None:
        before, self._folders = self._folders, {}
        mask = self._renaming | flags.MODIFY | flags.ATTRIB | flags.ONLYDIR
        for folder in folders:
            with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
                self._folders.setdefault(self._inotify.add_watch(folder, mask), []).append(folder)
        for descriptor in before.keys() - self._folders.keys():
            with suppress(OSError):  # The kernel has dropped it, if the folder was deleted.
                self._inotify.rm_watch(descriptor)

    def read(self) -> set[str] | None:
        """The paths named since the last call, or None if the kernel's queue overflowed."""
        named = set()
        for event in self._inotify.read(timeout=0):
            if event.mask & flags.Q_OVERFLOW:
                return None
            for folder in self._folders.get(event.wd, ()):
                named.add(f"{folder.rstrip('/')}/{event.name}")
                if event.mask & self._renaming:
                    named.add(folder)
        return named

    def close(self) -> None:
        self._inotify.close()

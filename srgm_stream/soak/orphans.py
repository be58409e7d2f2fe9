"""Processes that left their run's process group, as a daemon does, and outlived their parent.

Linux hands them to the nearest ancestor that has asked to be a "subreaper". Other systems give
them to init, where they cannot be told from any other process.
"""

import ctypes
import os
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

_PR_SET_CHILD_SUBREAPER = 36


class Orphans:
    """Adopts them within a `with` block, and kills each once the run that made it is over."""

    def __enter__(self) -> Self:
        self._children_file = Path(f"/proc/self/task/{os.getpid()}/children")
        self._not_ours = self._children()
        self._first_seen: dict[int, int] = {}
        _adopt(True)
        return self

    def __exit__(self, *_: object) -> None:
        self.sweep({}, 0)
        _adopt(False)

    def sweep(self, running: Mapping[int, int], started: int) -> None:
        """`running` has the number of each run under way, by process id. `started` is the last.

        An orphan does not say which run made it, and that run may still need it. So it lives
        until every run that had started when it was first seen has ended.
        """
        oldest = min(running.values(), default=sys.maxsize)
        while orphans := self._children() - self._not_ours - running.keys():
            self._first_seen = {pid: self._first_seen.get(pid, started) for pid in orphans}
            due = [pid for pid in orphans if self._first_seen[pid] < oldest]
            for pid in orphans:
                self._reap(pid, kill=pid in due)
            if not due:  # Otherwise their children are ours now.
                return

    def _reap(self, pid: int, kill: bool) -> None:
        try:
            if kill:
                os.kill(pid, signal.SIGKILL)
            os.waitpid(pid, 0 if kill else os.WNOHANG)
        except OSError:  # Another user's, as after `sudo`.
            self._not_ours.add(pid)

    def _children(self) -> set[int]:
        with suppress(OSError):
            return set(map(int, self._children_file.read_bytes().split()))
        return set()


def _adopt(on: bool) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (on, 0, 0, 0)))

"""A campaign's timed events as compact rows, kept in the order of their clock."""

import math
import struct
from bisect import bisect_right
from typing import Any

import numpy as np
from numpy.typing import NDArray

TICK, FAILURE, COUNTS, START, PAUSE = range(5)

ROW = np.dtype(
    [
        ("at", "<f8"),  # elapsed test time, or epoch seconds on a wall clock
        ("effort", "<f8"),  # NaN where none was stated
        ("id", "<u8"),
        ("fault", "<u8"),
        ("count", "<u4"),  # the faults behind a FAILURE, the failures of COUNTS, else 0
        ("kind", "u1"),
    ]
)
Rows = NDArray[Any]
_pack = struct.Struct("<ddQQIB").pack


class Timeline:
    """Late rows and withdrawals are cheap: they are all dealt with when rows are next read.

    It tells two readers, each separately, the first row that changed since they last asked:
    the online models, which must go back to it, and the checkpoint, which must rewrite it.
    """

    def __init__(self, data: bytearray | None = None) -> None:
        self._data = bytearray() if data is None else data
        self._in_order = self._unread = self._unsaved = len(self)
        self._earliest_late = math.inf
        self._withdrawn: list[int] = []
        times = self._view()["at"]
        self.earliest = float(times[0]) if len(times) else math.inf
        self.latest = float(times[-1]) if len(times) else -math.inf

    def __len__(self) -> int:
        return len(self._data) // ROW.itemsize

    def append(self, at: float, effort: float, id: int, fault: int, count: int, kind: int) -> None:
        if at >= self.latest:
            self.latest = at
        elif at < self._earliest_late:
            if self._earliest_late == math.inf:
                self._in_order = len(self)
            self._earliest_late = at
        if at < self.earliest:
            self.earliest = at
        self._data += _pack(at, effort, id, fault, count, kind)

    def withdraw(self, id: int) -> None:
        """Take away the failures of the row with this id. Its time stays."""
        self._withdrawn.append(id)

    def rows(self, start: int = 0, stop: int | None = None) -> Rows:
        """A copy, since the buffer cannot grow while a view of it lives."""
        self._settle()
        end = None if stop is None else stop * ROW.itemsize
        return np.frombuffer(self._data[start * ROW.itemsize : end], dtype=ROW)

    def ids(self) -> NDArray[np.uint64]:
        ids = self._view()["id"]
        return np.asarray(ids[ids != 0])

    def take_first_unread(self) -> int:
        self._settle()
        first, self._unread = self._unread, len(self)
        return first

    def take_first_unsaved(self) -> int:
        self._settle()
        first, self._unsaved = self._unsaved, len(self)
        return first

    def _view(self) -> Rows:
        return np.frombuffer(self._data, dtype=ROW)

    def _changed(self, index: int) -> None:
        self._unread = min(self._unread, index)
        self._unsaved = min(self._unsaved, index)

    def _settle(self) -> None:
        if self._earliest_late != math.inf:
            self._sort()
        if self._withdrawn:
            self._apply_withdrawals()

    def _apply_withdrawals(self) -> None:
        rows = self._view()
        named = np.isin(rows["id"], np.array(self._withdrawn, dtype=np.uint64))
        self._withdrawn.clear()
        if len(indices := np.flatnonzero(named & (rows["count"] > 0))):
            rows["count"][indices] = 0
            rows["kind"][indices[rows["kind"][indices] == FAILURE]] = TICK
            self._changed(int(indices[0]))

    def _sort(self) -> None:
        rows = self._view()
        first = bisect_right(rows["at"], self._earliest_late, hi=self._in_order)
        tail = rows[first:]
        tail[:] = tail[np.argsort(tail["at"], kind="stable")]
        self._earliest_late = math.inf
        self._changed(first)

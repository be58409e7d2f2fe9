"""Totals for each build, rig and fault, kept level with the timeline.

They are worked out from the rows and never stored. Rows are added a stride at a time, and the
entries that a stride changes are saved first, so that a late or retracted event is undone exactly.
"""

from collections import deque
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from srgm_stream.campaign.builds import Builds
from srgm_stream.campaign.clock import Clock
from srgm_stream.campaign.event_log import Summary
from srgm_stream.campaign.timeline import PAUSE, Rows, Timeline, failures_in
from srgm_stream.models.arrays import Floats

_STRIDE = 2048
_UNDOABLE_STRIDES = 32
"""A change further back is met by starting again."""

_PART = [("test_time", "<f8"), ("failures", "<i8"), ("rows", "<i8")]
_BUILD = np.dtype([*_PART, ("start", "<f8"), ("new_faults", "<i8")])
_RIG = np.dtype([*_PART, ("first_time", "<f8"), ("last_time", "<f8"), ("stopped", "?")])
_FAULT = np.dtype(
    [
        ("failures", "<i8"),
        *(("first_build", "<u4"), ("last_build", "<u4"), ("last_time", "<f8")),
        *(("last_at", "<f8"), ("last_number", "<u4")),
        # The rank of the newest build in which it failed, and its last failure there.
        *(("top_rank", "<u4"), ("top_at", "<f8"), ("top_number", "<u4")),
    ]
)


class _Undo(NamedTuple):
    rows: int
    clock: Clock
    running: tuple[int, int]
    entries: list[tuple[NDArray[np.uint32], Rows]]


class Tally:
    """Each table is indexed by the number in `Names`, and may be longer than there are names."""

    rows: int

    def __init__(self, clock: Clock) -> None:
        self._new_clock = clock
        self._reorderings = 0
        self._reset()

    def rewind(self, first_changed: int) -> None:
        """Forget the rows from this one on."""
        while self.rows > first_changed:
            if not self._undo:
                self._reset()
                return
            self.rows, self._clock, self._running, entries = self._undo.pop()
            for table, (numbers, saved) in zip(self._tables(), entries, strict=True):
                table[numbers] = saved

    def unread_rows(self, timeline: Timeline, summary: Summary) -> int:
        return len(timeline) - self.rows if _has_names(summary) else 0

    def step(self, timeline: Timeline, summary: Summary) -> bool:
        """Take in up to a stride of rows. True once none is left."""
        if not _has_names(summary):
            return True
        if self._reorderings != summary.builds.reorderings:
            self._reorderings = summary.builds.reorderings
            self._reset()
        if self.rows < len(timeline):
            self.rewind(self.rows - self.rows % _STRIDE)
        self._make_room(summary)
        if self.rows < len(timeline):
            self._clock.wall = bool(summary.wall)
            self._add(timeline.rows(self.rows, self.rows + _STRIDE))
        return self.rows == len(timeline)

    def build_starts(
        self, builds: Builds, latest: int | None = None
    ) -> tuple[tuple[str, float], ...]:
        """The name of each build that has rows, with the test time at which it began, in order."""
        if not (numbers := builds.order[-latest if latest else 0 :]):
            return ()
        found = zip(numbers, self.builds[numbers][["start", "rows"]].tolist(), strict=True)
        starts = ((builds.names[number], start) for number, (start, rows) in found if rows)
        return tuple(sorted(starts, key=itemgetter(1)))

    def _reset(self) -> None:
        self.rows, self._clock = 0, self._new_clock.copy()
        self.builds, self.rigs = np.zeros(1, _BUILD), np.zeros(1, _RIG)
        self.faults = np.zeros(1, _FAULT)
        self.ranks = np.zeros(1, np.uint32)
        """Each build's place in the order of first appearance, from 1."""
        self._ranked = 0
        self._running = (0, 0)
        """The build of the last row, and the highest rank so far."""
        self._undo: deque[_Undo] = deque(maxlen=_UNDOABLE_STRIDES)

    def _tables(self) -> tuple[Rows, Rows, Rows]:
        return self.builds, self.rigs, self.faults

    def _make_room(self, summary: Summary) -> None:
        order = summary.builds.order
        self.builds, self.ranks = _grown(self.builds, len(order)), _grown(self.ranks, len(order))
        self.rigs = _grown(self.rigs, len(summary.rigs))
        self.faults = _grown(self.faults, len(summary.faults))
        if self._ranked < len(order):
            self.ranks[order[self._ranked :]] = np.arange(self._ranked, len(order)) + 1
            self._ranked = len(order)

    def _add(self, rows: Rows) -> None:
        if self.rows:
            touched = (np.append(rows["build"], self._running[0]), rows["rig"], rows["fault"])
            entries = [
                (numbers, table[numbers])
                for table, numbers in zip(self._tables(), map(np.unique, touched), strict=True)
            ]
            self._undo.append(_Undo(self.rows, self._clock.copy(), self._running, entries))
        self.rows += len(rows)
        before = self._clock.test_time
        times = self._clock.advance(rows)[0]
        steps, failures = np.diff(times, prepend=before), failures_in(rows)
        self._add_builds(rows, times, steps, failures)
        first = _add_part(self.rigs, rows["rig"], failures)
        self.rigs["first_time"][rows["rig"][first]] = times[first]
        np.add.at(self.rigs["test_time"], rows["rig"], steps)
        self.rigs["last_time"][rows["rig"]] = times
        self.rigs["stopped"][rows["rig"]] = rows["kind"] == PAUSE
        signed = (failures > 0) & (rows["fault"] != 0)
        if signed.any():
            self._add_faults(rows[signed], times[signed], failures[signed])

    def _add_builds(self, rows: Rows, times: Floats, steps: Floats, failures: Rows) -> None:
        builds, (previous, top) = rows["build"], self._running
        tops = np.maximum.accumulate(np.append(top, self.ranks[builds]))
        self._running = int(builds[-1]), int(tops[-1])
        first = _add_part(self.builds, builds, failures)
        self.builds["start"][builds[first]] = (times - steps * (not self._clock.wall))[first]
        if self._clock.wall:
            # Nothing shows that a build was under test before the first event that names it.
            builds = np.where(tops[1:] > tops[:-1], np.append(previous, builds[:-1]), builds)
        np.add.at(self.builds["test_time"], builds, steps)

    def _add_faults(self, rows: Rows, times: Floats, failures: Rows) -> None:
        table, faults = self.faults, rows["fault"]
        first = np.unique(faults, return_index=True)[1]
        new = rows[first[table["failures"][faults[first]] == 0]]
        table["first_build"][new["fault"]] = new["build"]
        np.add.at(self.builds["new_faults"], new["build"], 1)
        np.add.at(table["failures"], faults, failures)
        # Where an index repeats, numpy keeps the last value.
        table["last_build"][faults], table["last_time"][faults] = rows["build"], times
        table["last_at"][faults], table["last_number"][faults] = rows["at"], rows["number"]
        ranks = self.ranks[rows["build"]]
        np.maximum.at(table["top_rank"], faults, ranks)
        top = rows[ranks == table["top_rank"][faults]]
        table["top_at"][top["fault"]], table["top_number"][top["fault"]] = top["at"], top["number"]


def _has_names(summary: Summary) -> bool:
    return bool(summary.builds.order or len(summary.rigs) or len(summary.faults))


def _add_part(table: Rows, numbers: Rows, failures: Rows) -> NDArray[np.intp]:
    """Add rows to their builds or rigs, and return the indices of those that are their first."""
    first = np.unique(numbers, return_index=True)[1]
    first = first[table["rows"][numbers[first]] == 0]
    np.add.at(table["rows"], numbers, 1)
    np.add.at(table["failures"], numbers, failures)
    return np.asarray(first)


def _grown(table: Rows, names: int) -> Rows:
    if len(table) > names:
        return table
    return np.append(table, np.zeros(max(names + 1 - len(table), len(table) // 2), table.dtype))

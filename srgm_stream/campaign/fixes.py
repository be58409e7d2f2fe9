"""The `fix` events of a campaign."""

import math
import struct
from itertools import islice

import msgspec
import numpy as np

from srgm_stream.campaign.builds import Builds
from srgm_stream.campaign.timeline import Rows
from srgm_stream.events import Event
from srgm_stream.events.names import is_higher

UNTESTED = 2**32 - 1
"""Stands for a build that no other event has named yet."""

FIX = np.dtype(
    [
        ("fault", "<u4"),  # 0 once it is retracted
        ("build", "<u4"),  # 0 if it names none
        ("number", "<u4"),  # the event's
        ("at", "<f8"),  # the clock's reading when it came
        ("date", "<f8"),  # its own timestamp, or NaN
        ("effectiveness", "<f8"),  # NaN where none was stated
        ("id", "<u8"),
    ]
)
_pack = struct.Struct("<IIIdddQ").pack
_MOST_COMPARED = 100


class Fixes(msgspec.Struct):
    data: bytearray = bytearray()
    awaited: dict[str, list[int]] = {}
    """For each untested build, the indices of the fixes that it holds."""

    def add(
        self, event: Event, fault: int, builds: Builds, at: float, date: float, number: int, id: int
    ) -> None:
        build = 0
        if event.build is not None and not (build := builds.names.find(event.build)):
            if builds.order and is_higher(builds.names[builds.order[-1]], event.build):
                build = builds.order[-1]
            else:
                build = UNTESTED
                self.awaited.setdefault(event.build, []).append(len(self.data) // FIX.itemsize)
        effectiveness = math.nan if event.effectiveness is None else event.effectiveness
        self.data += _pack(fault, build, number, at, date, effectiveness, id)

    def reach(self, name: str, build: int) -> None:
        """A new build is taken to hold every awaited fix, but those for a higher number."""
        for awaited in (name, *islice(reversed(self.awaited), _MOST_COMPARED)):
            if awaited in self.awaited and not is_higher(awaited, name):
                self._view()["build"][self.awaited.pop(awaited)] = build

    def withdraw(self, id: int) -> None:
        fixes = self._view()
        fixes["fault"][fixes["id"] == id] = 0

    def latest(self, wall: bool) -> Rows:
        """A copy of each fault's last fix. On a wall clock, `at` is its own date if it has one."""
        fixes = self._view()[::-1].copy()
        if wall:
            fixes["at"] = np.where(np.isnan(fixes["date"]), fixes["at"], fixes["date"])
            fixes = fixes[np.argsort(-fixes["at"], kind="stable")]
        fixes = fixes[np.unique(fixes["fault"], return_index=True)[1]]
        return np.asarray(fixes[fixes["fault"] != 0])

    def _view(self) -> Rows:
        return np.frombuffer(self.data, dtype=FIX)

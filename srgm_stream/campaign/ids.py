"""Remembering which event ids a campaign has seen, in 12 bytes each."""

from array import array
from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest, xxh32_intdigest

from srgm_stream.events import Event

ID = np.dtype([("id", "<u8"), ("content", "<u4")])


def digest(label: str) -> int:
    """A 64-bit stand-in for an id or a name. Never 0, which means "none"."""
    return xxh3_64_intdigest(label.encode()) or 1


def content_of(event: Event) -> int:
    """What tells a failure that is sent again from another with its id. 0 if nothing failed."""
    if event.type != "failure" and not (event.failures or event.failed):
        return 0
    time = event.interval or event.elapsed or event.timestamp or 0.0
    labels = f"{event.fault} {event.build} {event.rig} {event.date} {event.stage}"
    seed = hash((time, event.failures + event.failed, event.passed)) & 0xFFFFFFFF
    return xxh32_intdigest(labels.encode(), seed) or 1


class Ids:
    """The content of each id: sorted arrays, and a few newcomers that join them now and then."""

    def __init__(self, pairs: NDArray[Any] | None = None) -> None:
        self._ids, self._contents = array("Q"), array("I")
        self._recent: dict[int, int] = {}
        self._room = 16
        if pairs is not None and len(pairs):
            self._merge(pairs["id"], pairs["content"])

    def get(self, id: int) -> int | None:
        """None if the id is new."""
        if id in self._recent:
            return self._recent[id]
        index = bisect_left(self._ids, id)
        return self._contents[index] if index < len(self._ids) and self._ids[index] == id else None

    def add(self, id: int, content: int) -> None:
        recent = self._recent
        recent[id] = content
        if len(recent) > self._room:
            self._merge(np.fromiter(recent, np.uint64), np.fromiter(recent.values(), np.uint32))
            recent.clear()

    def _merge(self, ids: NDArray[np.uint64], contents: NDArray[np.uint32]) -> None:
        order = ids.argsort()
        known = np.frombuffer(self._ids, np.uint64)
        places = known.searchsorted(ids[order])
        self._ids = array("Q", np.insert(known, places, ids[order]).tobytes())
        merged = np.insert(np.frombuffer(self._contents, np.uint32), places, contents[order])
        self._contents = array("I", merged.tobytes())
        self._room = max(16, min(len(self._ids), 256), len(self._ids) // 8)

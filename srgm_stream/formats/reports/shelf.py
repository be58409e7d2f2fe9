"""Reports' lists of tests, kept on disk until their builds have been put in order."""

from collections.abc import Callable
from tempfile import SpooledTemporaryFile
from typing import Self

import msgspec

from srgm_stream.formats.reports.results import TestLists

_IN_MEMORY_BYTES = 16 << 20

Fetch = Callable[[], TestLists]


class Shelf:
    """Use it in a `with` block. What was put on it can be fetched until the block ends."""

    def __enter__(self) -> Self:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)
        self._end = 0
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def put(self, lists: TestLists) -> Fetch:
        start = self._file.seek(self._end)
        size = self._file.write(msgspec.msgpack.encode(lists))
        self._end += size

        def fetch() -> TestLists:
            self._file.seek(start)
            return msgspec.msgpack.decode(self._file.read(size), type=TestLists)

        return fetch

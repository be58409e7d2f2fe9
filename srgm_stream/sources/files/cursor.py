"""Reads on in one file, for as long as it is the file that its position describes."""

import errno
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from srgm_stream.formats.text.lines import Lines, LineSplitter
from srgm_stream.sources.base import Batch
from srgm_stream.sources.files.identity import HEAD_BYTES, TAIL_BYTES, File, FilePosition
from srgm_stream.sources.files.listing import Stamp, stamp_of


class Cursor:
    """Its methods raise FileNotFoundError when the file is no longer what or where it was."""

    def __init__(self, position: FilePosition, now: float) -> None:
        self.position = position
        self.file: File | None = None
        self.active_at = now
        """When the file was last seen to grow or move."""
        self.unfinished = Lines([], [])
        """The last line, while it has no newline."""
        self._examined = position.offset
        self._stamp: Stamp | None = None

    @property
    def unread(self) -> int:
        """Bytes not looked at yet. Those of an unfinished line have been."""
        return self.position.size - self._examined

    def hold_open(self) -> None:
        self.file = self.file or File(self.position.path, self.position.inode)

    def close(self) -> None:
        if self.file:
            self.file.close()
        self.file = None

    @contextmanager
    def _opened(self) -> Iterator[File]:
        if self.file:
            yield self.file
        else:
            with File(self.position.path, self.position.inode) as file:
                yield file

    def move(self, position: FilePosition, now: float) -> Batch | None:
        """Take what a scan found. If bytes are gone, return what is left of them, or say so."""
        before, self.position = self.position, position
        examined_all = self._examined == before.size
        batch = None
        if position.followed and position.size < before.size:
            if examined_all and position.size == position.offset:
                batch = self._batch(self.unfinished, before)
            else:
                lost = (
                    f"{before.size - position.size:,} bytes of {before.path or before.name} "
                    "were truncated or deleted before they could be read"
                )
                batch = self._batch(Lines([], []), before, lost)
        if position.missing_since is not None or position.inode != before.inode:
            self.close()
            self._rewind()
            self._stamp = None
        if position.path != before.path:
            self.active_at = now
        return batch

    def measure(self, now: float) -> None:
        """Learn how far the file goes."""
        position = self.position
        if position.path != position.home and self.file:
            status = self.file.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns
        else:
            stamp = stamp_of(position.path)
        if stamp == self._stamp:
            return
        inode, size, modified_ns = stamp
        with self._opened() as file:
            head = position.head if position.offset else file.read(0, min(size, HEAD_BYTES))
            if inode != position.inode or size < position.offset or not file.resembles(position):
                raise self._changed()
        if size != position.size:
            self.active_at = now
        self.position = replace(position, size=size, modified_ns=modified_ns, head=head)
        self._stamp = stamp
        self._rewind()

    def read(self, most_bytes: int, most_lines: int, finish: bool = False) -> Batch:
        """About so much. With `finish`, the end of the file ends its last line."""
        with self._opened() as file:
            return self._read(file, most_bytes, most_lines, finish)

    def _read(self, file: File, most_bytes: int, most_lines: int, finish: bool) -> Batch:
        position = self.position
        known = min(position.offset, TAIL_BYTES)
        length = position.size - position.offset if finish else most_bytes
        while True:
            end = min(position.size, position.offset + length)
            # One read has the new bytes and those just before, whose checksum must still match.
            data = file.read(position.offset - known, end)
            if (
                len(data) < known + end - position.offset
                or zlib.crc32(data[:known]) != position.tail_crc
            ):
                raise self._changed()
            fresh = data[known:]
            if (count := fresh.count(b"\n")) > most_lines and length == most_bytes and not finish:
                fresh = fresh[: len(fresh) * most_lines // count]
            splitter = LineSplitter(position.bookmark)
            lines = splitter.feed(fresh)
            if (
                splitter.bookmark.offset > position.offset
                or position.offset + len(fresh) == position.size
            ):
                break
            length *= 2
        head = file.read(0, HEAD_BYTES)
        if not head.startswith(position.head):
            raise self._changed()

        self._examined = position.offset + len(fresh)
        bookmark = splitter.bookmark
        self.unfinished = Lines([], []) if self.unread else splitter.flush()
        if finish:
            last, self.unfinished, bookmark = self.unfinished, Lines([], []), splitter.bookmark
            lines = Lines([*lines.records, *last.records], [*lines.numbers, *last.numbers])
        taken = bookmark.offset - position.offset
        self.position = replace(
            position,
            bookmark=bookmark,
            head=head[: bookmark.offset] if taken else position.head,
            tail_crc=zlib.crc32(data[max(0, known + taken - TAIL_BYTES) : known + taken]),
            crc=zlib.crc32(memoryview(fresh)[:taken], position.crc),
        )
        return self._batch(lines, position)

    def _rewind(self) -> None:
        self._examined, self.unfinished = self.position.offset, Lines([], [])

    def _batch(self, lines: Lines, position: FilePosition, lost: str | None = None) -> Batch:
        shown = position.name if position.path in ("", position.home) else position.path
        return Batch(self.position.stream, position.name, f"{shown}:", *lines, lost=lost)

    def _changed(self) -> FileNotFoundError:
        return FileNotFoundError(errno.ENOENT, "It was truncated or replaced", self.position.path)

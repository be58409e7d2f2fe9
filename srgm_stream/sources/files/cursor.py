"""Reads on in one file, for as long as it is the file that was marked."""

import errno
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from srgm_stream.formats.text.lines import Lines, LineSplitter
from srgm_stream.sources.base import Batch
from srgm_stream.sources.files.identity import HEAD_BYTES, TAIL_BYTES, File, Mark
from srgm_stream.sources.files.listing import Stamp, stamp_of


class Cursor:
    """Its methods raise FileNotFoundError when the file is no longer what or where it was."""

    def __init__(self, mark: Mark, now: float) -> None:
        self.mark = mark
        self.file: File | None = None
        self.active_at = now
        """When the file was last seen to grow or move."""
        self.unfinished = Lines([], [])
        """The last line, while it has no newline."""
        self._scanned = mark.offset
        self._stamp: Stamp | None = None

    @property
    def unread(self) -> int:
        """Bytes not looked at yet. Those of an unfinished line have been."""
        return self.mark.size - self._scanned

    def hold_open(self) -> None:
        self.file = self.file or File(self.mark.path, self.mark.inode)

    def close(self) -> None:
        if self.file:
            self.file.close()
        self.file = None

    @contextmanager
    def _opened(self) -> Iterator[File]:
        if self.file:
            yield self.file
        else:
            with File(self.mark.path, self.mark.inode) as file:
                yield file

    def move(self, mark: Mark, now: float) -> Batch | None:
        """Take what a survey found. If bytes are gone, return what is left of them, or say so."""
        before, self.mark = self.mark, mark
        scanned_all = self._scanned == before.size
        batch = None
        if mark.followed and mark.size < before.size:
            if scanned_all and mark.size == mark.offset:
                batch = self._batch(self.unfinished, before)
            else:
                lost = (
                    f"{before.size - mark.size:,} bytes of {before.path or before.name} "
                    "were truncated or deleted before they could be read"
                )
                batch = self._batch(Lines([], []), before, lost)
        if mark.missing_since is not None or mark.inode != before.inode:
            self.close()
            self._rewind()
            self._stamp = None
        if mark.path != before.path:
            self.active_at = now
        return batch

    def look(self, now: float) -> None:
        """Learn how far the file goes."""
        mark = self.mark
        if mark.path != mark.home and self.file:
            status = self.file.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns
        else:
            stamp = stamp_of(mark.path)
        if stamp == self._stamp:
            return
        inode, size, modified_ns = stamp
        with self._opened() as file:
            head = mark.head if mark.offset else file.read(0, min(size, HEAD_BYTES))
            if inode != mark.inode or size < mark.offset or not file.resembles(mark):
                raise self._changed()
        if size != mark.size:
            self.active_at = now
        self.mark = replace(mark, size=size, modified_ns=modified_ns, head=head)
        self._stamp = stamp
        self._rewind()

    def read(self, most_bytes: int, most_lines: int, finish: bool = False) -> Batch:
        """About so much. With `finish`, the end of the file ends its last line."""
        with self._opened() as file:
            return self._read(file, most_bytes, most_lines, finish)

    def _read(self, file: File, most_bytes: int, most_lines: int, finish: bool) -> Batch:
        mark = self.mark
        known = min(mark.offset, TAIL_BYTES)
        length = mark.size - mark.offset if finish else most_bytes
        while True:
            end = min(mark.size, mark.offset + length)
            # One read has both the new bytes and those that vouch for them.
            data = file.read(mark.offset - known, end)
            if len(data) < known + end - mark.offset or zlib.crc32(data[:known]) != mark.tail_crc:
                raise self._changed()
            fresh = data[known:]
            if (count := fresh.count(b"\n")) > most_lines and length == most_bytes and not finish:
                fresh = fresh[: len(fresh) * most_lines // count]
            splitter = LineSplitter(mark.bookmark)
            lines = splitter.feed(fresh)
            if splitter.bookmark.offset > mark.offset or mark.offset + len(fresh) == mark.size:
                break
            length *= 2
        head = file.read(0, HEAD_BYTES)
        if not head.startswith(mark.head):
            raise self._changed()

        self._scanned = mark.offset + len(fresh)
        bookmark = splitter.bookmark
        self.unfinished = Lines([], []) if self.unread else splitter.flush()
        if finish:
            last, self.unfinished, bookmark = self.unfinished, Lines([], []), splitter.bookmark
            lines = Lines([*lines.records, *last.records], [*lines.numbers, *last.numbers])
        taken = bookmark.offset - mark.offset
        self.mark = replace(
            mark,
            bookmark=bookmark,
            head=head[: bookmark.offset] if taken else mark.head,
            tail_crc=zlib.crc32(data[max(0, known + taken - TAIL_BYTES) : known + taken]),
            crc=zlib.crc32(memoryview(fresh)[:taken], mark.crc),
        )
        return self._batch(lines, mark)

    def _rewind(self) -> None:
        self._scanned, self.unfinished = self.mark.offset, Lines([], [])

    def _batch(self, lines: Lines, mark: Mark, lost: str | None = None) -> Batch:
        shown = mark.name if mark.path in ("", mark.home) else mark.path
        return Batch(self.mark.stream, mark.name, f"{shown}:", *lines, lost=lost)

    def _changed(self) -> FileNotFoundError:
        return FileNotFoundError(errno.ENOENT, "It was truncated or replaced", self.mark.path)

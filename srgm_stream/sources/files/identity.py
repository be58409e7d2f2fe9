"""Whether a file is the one that was read before. Neither its name nor its inode settles that."""

import errno
import fcntl
import os
import sys
import zlib
from typing import Literal, Self

import msgspec

from srgm_stream.events import Caveat
from srgm_stream.formats.text.lines import Bookmark

HEAD_BYTES = 512
TAIL_BYTES = 4096
CHECKSUMMED_BYTES = 256 << 20
_BLOCK_BYTES = 1 << 20
_FS_IOC_GETVERSION = 0x80087601


class FilePosition(msgspec.Struct, frozen=True, kw_only=True):
    """All that is stored about one file. It has no device number, as a reboot can change that."""

    stream: str
    name: str
    """The path that the pattern matched."""
    home: str
    """The same, with symbolic links resolved."""
    path: str
    """Where the file was last seen. Empty if it is reached only through an open descriptor."""
    role: Literal["current", "rotated", "copy", "old"]
    """A copy of another file is not read, nor is one rotated before the first start."""
    inode: int
    generation: int = 0
    size: int = 0
    modified_ns: int = 0
    bookmark: Bookmark = Bookmark()
    head: bytes = b""
    """The first bytes that were read, or before any are read, the first that were seen."""
    tail_crc: int = 0
    """Of the last bytes before the bookmark."""
    crc: int = 0
    """Of all the bytes before the bookmark."""
    missing_since: float | None = None
    doubt: Caveat | None = None
    """The one that its unfinished last line has raised, until that is withdrawn."""

    @property
    def offset(self) -> int:
        return self.bookmark.offset

    @property
    def followed(self) -> bool:
        return self.role in ("current", "rotated")


class File:
    """An open file, which is the one expected even if its name was just given to another."""

    def __init__(self, path: str, inode: int) -> None:
        # Without O_NONBLOCK, a pipe put in its place would block for good.
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self.inode = self.stat().st_ino
        if self.inode != inode:
            self.close()
            raise FileNotFoundError(errno.ENOENT, "It was replaced", path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        os.close(self._descriptor)

    def stat(self) -> os.stat_result:
        return os.fstat(self._descriptor)

    def read(self, start: int, end: int) -> bytes:
        start = max(start, 0)
        return os.pread(self._descriptor, end - start, start)

    def generation(self) -> int:
        """What tells one use of an inode from the next, or 0 where the file system has nothing."""
        if sys.platform != "linux":
            return 0
        try:
            answer = fcntl.ioctl(self._descriptor, _FS_IOC_GETVERSION, bytes(8))
        except OSError:
            return 0
        return int.from_bytes(answer, sys.byteorder)

    def crc(self, end: int) -> int:
        crc = 0
        for start in range(0, end, _BLOCK_BYTES):
            crc = zlib.crc32(self.read(start, min(start + _BLOCK_BYTES, end)), crc)
        return crc

    def tail_crc(self, end: int) -> int:
        return zlib.crc32(self.read(end - TAIL_BYTES, end))

    def resembles(self, position: FilePosition) -> bool:
        """Whether it has the position's head, and the same bytes before the bookmark."""
        return (
            self.read(0, len(position.head)) == position.head
            and self.tail_crc(position.offset) == position.tail_crc
        )

    def continues(self, position: FilePosition) -> bool:
        """Whether it starts with all that was read. Of a huge file, only the ends are compared."""
        if not self.resembles(position):
            return False
        return position.offset > CHECKSUMMED_BYTES or self.crc(position.offset) == position.crc

    def starts_with(self, other: "File") -> bool:
        """Whether the whole of `other` is the start of this file, to judge by its two ends."""
        size = other.stat().st_size
        ends = ((0, min(size, TAIL_BYTES)), (size - TAIL_BYTES, size))
        return all(self.read(*span) == other.read(*span) for span in ends)

"""A file, a pipe or standard input, as pieces of bytes. What is gzipped is inflated."""

import itertools
import os
import stat
import sys
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath

from srgm_stream.errors import EventError, InputError
from srgm_stream.formats.records import Listener, Origin
from srgm_stream.settings.formats import FormatSettings

Progress = Callable[[int, int], None]
"""Takes the bytes done and the total, which is 0 for a pipe."""

GZIP_MAGIC = b"\x1f\x8b"
MAX_INFLATED_BYTES = 4 << 30
MAX_INFLATION = 200
"""Beyond `_ALWAYS_INFLATED_BYTES`. A bomb, which repeats a few bytes, inflates 1,000 times."""
_ALWAYS_INFLATED_BYTES = 32 << 20
_CHUNK_BYTES = 1 << 18


@dataclass(frozen=True, slots=True)
class Opened:
    """`chunks` is the whole content, and `head` the first of them. `size` is 0 for a pipe."""

    origin: Origin
    head: bytes
    chunks: Iterator[bytes]
    size: int
    modified: float
    is_gzipped: bool = False
    """If so, the other fields are of what it inflates to."""


def name_of(path: str) -> str:
    """A path as messages give it."""
    return "standard input" if path == "-" else path.encode(errors="replace").decode()


def without_gz(path: str) -> str:
    """The name that a file had before it was gzipped."""
    return path[:-3] if path.lower().endswith(".gz") else path


def suffix_of(path: str) -> str:
    """In lower case, and ".csv" for a.CSV.gz."""
    return PurePath(without_gz(path)).suffix.lower()


@contextmanager
def opened(
    path: str, options: FormatSettings, listener: Listener, progress: Progress | None = None
) -> Iterator[Opened]:
    """Failing to read is an InputError, which does not name the file."""
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file:
            try:
                status = os.fstat(file.fileno())
            except OSError:  # Standard input has been replaced by something in memory.
                status = os.stat_result((0,) * 10)
            regular = stat.S_ISREG(status.st_mode)
            stored = size = status.st_size if regular else 0
            read = partial(file.read, _CHUNK_BYTES)

            def pieces() -> Iterator[bytes]:
                done = 0
                for chunk in iter(read, b""):
                    yield chunk
                    done += len(chunk)
                    if progress:
                        progress(done, stored)

            rest = pieces()
            head = next(rest, b"")
            if is_gzipped := head.startswith(GZIP_MAGIC):
                if regular:
                    # A trial run refuses a bomb or a damaged file before any event is handed on.
                    resume = file.tell()
                    size = sum(map(len, _inflated(itertools.chain([head], iter(read, b"")))))
                    file.seek(resume)
                rest = _inflated(itertools.chain([head], rest))
                head = next(rest, b"")
            origin = Origin(name_of(path), source_of(path if regular else None, options), listener)
            chunks = itertools.chain([head], rest)
            yield Opened(origin, head, chunks, size, status.st_mtime, is_gzipped)
    except BrokenPipeError:
        raise  # Standard error was closed while a note was written: the file is not to blame.
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None


def source_of(path: str | None, options: FormatSettings) -> str:
    """What tells a file's events from those of other files. `path` is None for a pipe."""
    if options.source_name:
        source = options.source_name
    elif path is None:
        # Nothing tells a pipe that is sent again from a new one with the same rows.
        source = uuid.uuid4().hex
    else:
        source = ascii(os.path.realpath("/dev/stdin" if path == "-" else path))
    # Each job of a CI system may write the same rows to the same path.
    return f"{source}\n{options.build}\n{options.rig}" if options.build or options.rig else source


def _inflated(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """In pieces of `_CHUNK_BYTES` or more. Several gzip files may have been joined."""
    inflater, started = zlib.decompressobj(wbits=31), False
    read = made = 0
    held = bytearray()
    for chunk in chunks:
        read += len(chunk)
        data = chunk
        while data := data if started else data.lstrip(b"\0"):
            try:
                piece, started = inflater.decompress(data, _CHUNK_BYTES), True
            except zlib.error as error:
                raise EventError("malformed", f"is a damaged gzip file ({error})") from None
            made += len(piece)
            if made > min(MAX_INFLATED_BYTES, _ALWAYS_INFLATED_BYTES + MAX_INFLATION * read):
                raise EventError(
                    "too_large",
                    f"inflates to over the limit of {MAX_INFLATED_BYTES >> 30} GiB, or "
                    f"{MAX_INFLATION} times its size: if it is sound, pipe it in through zcat",
                )
            held += piece
            if len(held) >= _CHUNK_BYTES:
                yield bytes(held)
                held.clear()
            data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            if inflater.eof:
                inflater, started = zlib.decompressobj(wbits=31), False
    if started:
        raise EventError("malformed", "is a gzip file that is cut short")
    yield bytes(held)

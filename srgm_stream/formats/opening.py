"""A file, a pipe or standard input, as pieces of bytes."""

import itertools
import os
import stat
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from srgm_stream.errors import InputError
from srgm_stream.formats.records import Listener, Origin
from srgm_stream.settings.formats import FormatSettings

Progress = Callable[[int, int], None]
"""Takes the bytes done and the total, which is 0 for a pipe."""

_CHUNK_BYTES = 1 << 18


@dataclass(frozen=True, slots=True)
class Opened:
    """`chunks` is the whole content, and `head` the first of them."""

    origin: Origin
    head: bytes
    chunks: Iterator[bytes]
    size: int
    modified: float


def name_of(path: str) -> str:
    """A path as messages give it."""
    return "standard input" if path == "-" else path.encode(errors="replace").decode()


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
            size = status.st_size if regular else 0
            # Nothing tells a pipe that is sent again from a new one with the same rows.
            real = os.path.realpath("/dev/stdin" if path == "-" else path)
            source = options.source_name or (ascii(real) if regular else uuid.uuid4().hex)

            def pieces() -> Iterator[bytes]:
                done = 0
                while chunk := file.read(_CHUNK_BYTES):
                    yield chunk
                    done += len(chunk)
                    if progress:
                        progress(done, size)

            rest = pieces()
            head = next(rest, b"")
            origin = Origin(name_of(path), source, listener)
            yield Opened(origin, head, itertools.chain([head], rest), size, status.st_mtime)
    except BrokenPipeError:
        raise  # Standard error was closed while a note was written: the file is not to blame.
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None

"""Where a soak's events go: to a file, and to a daemon."""

import os
import shutil
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Protocol

from srgm_stream.errors import SrgmError
from srgm_stream.soak.faults import Folder
from srgm_stream.web.client import DeliveryError, Poster

_POST_SECONDS = 1.0
_POST_BYTES = 1 << 20


class Outlet(Protocol):
    def write(self, lines: Sequence[bytes]) -> None:
        """Take events as JSON text. It does not wait for a network."""

    def close(self) -> None:
        """Raises SrgmError or OSError if any event did not arrive."""


class EventFile:
    """Appends, so that one file can hold several soaks and a daemon can follow it."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab")
        if path.is_file() and self._file.tell():
            with path.open("rb") as earlier:
                earlier.seek(-1, os.SEEK_END)
                if earlier.read() != b"\n":
                    self._file.write(b"\n")

    def write(self, lines: Sequence[bytes]) -> None:
        self._file.write(b"\n".join(lines) + b"\n")
        self._file.flush()

    def close(self) -> None:
        self._file.close()


class Posting:
    """Posts from a thread. Events wait in a temporary file while the daemon is away."""

    def __init__(self, poster: Poster, folder: Folder, note: Callable[[str], None]) -> None:
        poster.post([])  # A wrong address or token shows now, and not after hours of testing.
        self._poster, self._folder, self._note = poster, folder, note
        self._spool = TemporaryFile()  # noqa: SIM115
        self._written = 0
        self._sent = 0
        self._outage: SrgmError | None = None
        self._rejections: list[str] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_posting, daemon=True)
        self._thread.start()

    def write(self, lines: Sequence[bytes]) -> None:
        self._spool.write(b"\n".join(lines) + b"\n")
        self._spool.flush()
        self._written = self._spool.tell()

    def close(self) -> None:
        self._closing.set()
        try:
            self._thread.join()
        except KeyboardInterrupt:
            self._outage = DeliveryError("posting was interrupted")
        with self._spool:
            if self._sent < self._written:
                path = self._folder.path() / "unsent.jsonl"
                self._spool.seek(self._sent)
                with path.open("wb") as unsent:
                    shutil.copyfileobj(self._spool, unsent)
                raise DeliveryError(f"{self._outage}; `send --url` can post the rest from {path}")
        if self._rejections:
            raise DeliveryError(f"the daemon rejected events: {self._rejections[0]}")

    def _keep_posting(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_POST_SECONDS)
            try:
                self._post()
                self._outage = None
            except SrgmError as error:
                if self._outage is None and not self._closing.is_set():
                    self._note(f"{error}; the soak goes on, and will post its events when it can")
                self._outage, last = error, self._closing.is_set()

    def _post(self) -> None:
        while size := min(self._written - self._sent, _POST_BYTES):
            whole_lines = os.pread(self._spool.fileno(), size, self._sent).rpartition(b"\n")[0]
            receipt = self._poster.post(whole_lines.split(b"\n"))
            self._rejections = self._rejections or receipt.rejections
            self._sent += len(whole_lines) + 1

"""A follower and a folder under the control of a test, with a clock that never needs a sleep."""

import os
import shutil
import time

from srgm_stream.events import Caveat
from srgm_stream.settings import Settings
from srgm_stream.sources.files.source import Files
from tests.support.sink import MemorySink


class Rig:
    def __init__(self, folder, *patterns, **limits):
        self.folder, self.limits = folder, limits
        self.patterns = patterns or ["events.jsonl"]
        self.formats = {"format": "json"}  # Its lines are bare words.
        self.sink = MemorySink()
        self.now = 0.0
        self.follower = None
        self._modified_ns = time.time_ns()

    def poll(self, commit=True):
        if self.follower is None:
            files = [str(self.folder / pattern) for pattern in self.patterns]
            settings = Settings(files=files, formats=self.formats)
            self.follower = Files(settings, self.sink, lambda: self.now, **self.limits)
        poll = self.follower.poll()
        if commit:
            self.sink.store(poll.batches, poll.positions)
        self.status = poll.status
        return poll

    def drain(self):
        """All that has been delivered, once there is no backlog, as one string."""
        while self.poll().more:
            pass
        return " ".join(r if isinstance(r, str) else r.decode() for r in self.lines)

    @property
    def lines(self):
        return [record for record in self.sink.records if not isinstance(record, Caveat)]

    @property
    def caveats(self):
        """The kind of each that was raised, or "withdrawn"."""
        caveats = [record for record in self.sink.records if isinstance(record, Caveat)]
        return [caveat.kind if caveat.cause else "withdrawn" for caveat in caveats]

    def wait(self, seconds):
        self.drain()
        self.now += seconds
        return self.drain()

    def stop(self):
        if self.follower:
            self.follower.close()
        self.follower = None

    def write(self, words, name="events.jsonl", mode="a"):
        self.write_bytes("".join(f"{word}\n" for word in words.split()).encode(), name, mode)

    def write_bytes(self, data, name="events.jsonl", mode="a"):
        with (self.folder / name).open(mode + "b") as file:
            file.write(data)
        self._touch(name)

    def rename(self, old, new):
        (self.folder / old).replace(self.folder / new)

    def copy(self, old, new):
        shutil.copyfile(self.folder / old, self.folder / new)
        self._touch(new)

    def remove(self, name="events.jsonl"):
        (self.folder / name).unlink()

    def shift(self):
        """Make room for a new events.jsonl.1, as logrotate does."""
        indices = [int(path.suffix[1:]) for path in self.folder.glob("events.jsonl.[0-9]*")]
        for index in sorted(indices, reverse=True):
            self.rename(f"events.jsonl.{index}", f"events.jsonl.{index + 1}")

    def rotate(self, words=""):
        self.shift()
        self.rename("events.jsonl", "events.jsonl.1")
        self.write(words)

    def copy_and_truncate(self, words=""):
        self.shift()
        self.copy("events.jsonl", "events.jsonl.1")
        self.write(words, mode="w")

    def _touch(self, name):
        # Steps that are seconds apart in life must not share a tick of the kernel's clock here.
        self._modified_ns = max(self._modified_ns + 1000, time.time_ns())
        os.utime(self.folder / name, ns=(self._modified_ns, self._modified_ns))

"""The daemon's file source, intake and store in one process, with a clock that needs no sleep."""

import glob
import os
import time

from srgm_stream.cli.reading import Reader
from srgm_stream.daemon.intake import Intake
from srgm_stream.daemon.state import load_state
from srgm_stream.errors import InputError
from srgm_stream.settings import Settings
from srgm_stream.sources.files.source import Files
from srgm_stream.store.store import Store


class Following:
    """Follows `patterns` under `folder`, and keeps its state beside that folder."""

    def __init__(self, folder, *patterns, limits=None, **settings):
        self.folder, self.limits = folder, limits or {}
        folder.mkdir(exist_ok=True)
        self.settings = Settings(files=[f"{folder}/{pattern}" for pattern in patterns], **settings)
        self.now = time.time()
        self._modified_ns = time.time_ns()
        self._store = self._files = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def positions(self, prefix):
        return {key: at for key, at in self.state.positions.items() if key.startswith(prefix)}

    def start(self):
        self._store = Store(self.folder.with_name(f"{self.folder.name}-state"), own=True)
        self.state = load_state(self._store, self.settings, lambda: False)
        self._intake = Intake(self.state)
        self._files = Files(self.settings, self, lambda: self.now, **self.limits)

    def stop(self):
        if self._store:
            self._files.close()
            self._store.close()
        self._store = None

    def poll(self, commit=True):
        if self._store is None:
            self.start()
        poll = self._files.poll()
        if commit and (poll.batches or poll.positions):
            self._store.commit(self._intake.take(poll.batches, poll.positions, time.time()))
        self.status = poll.status
        return poll

    def drain(self):
        while self.poll().more:
            pass
        self.poll()
        return self

    def settle(self):
        """Read all there is, and give whatever may be a save under way the time to end."""
        for _ in range(3):
            self.drain()
            if all(status.caught_up for status in self.status):
                break
            self.now += 6
        return self

    def write(self, name, content, mode="w"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open(mode + "b") as file:
            file.write(content.encode() if isinstance(content, str) else content)
        # Steps that are seconds apart in life must not share a tick of the kernel's clock here.
        self._modified_ns = max(self._modified_ns + 1000, time.time_ns())
        os.utime(path, ns=(self._modified_ns, self._modified_ns))
        return self

    def append(self, name, content):
        return self.write(name, content, "a")

    def snapshot(self, campaign="default"):
        return self.state.fleet.campaigns[campaign].snapshot()

    def totals(self, campaign="default"):
        snapshot = self.snapshot(campaign)
        return snapshot.failures, snapshot.test_time

    def caveats(self, campaign="default"):
        """The sentences of the campaign's open doubts and holes, whatever its checks."""
        caveats = self.state.fleet.campaigns[campaign].log.summary.caveats
        return [*caveats.doubts.values(), *(hole.cause for hole in caveats.holes.values())]

    def verdict(self, campaign="default"):
        is_current = all(status.up and status.caught_up for status in self.status)
        known = is_current and campaign in self.state.fleet.campaigns
        return self.snapshot(campaign).readiness.verdict if known else "unknown"

    def paths(self):
        """The arguments that a shell would give `gate`."""
        return [
            str(path)
            for pattern in self.settings.files
            for path in sorted(glob.glob(pattern))  # noqa: PTH207 (it is absolute)
        ]

    def from_files(self, campaign="default", skip_invalid=False):
        """The snapshot of `analyze`, or None if it refuses the files."""
        try:
            campaigns = Reader(self.settings, skip_invalid).load(self.paths()).campaigns
        except InputError:
            return None
        return campaigns[campaign].snapshot() if campaign in campaigns else None

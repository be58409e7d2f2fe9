"""From timeline rows to test time and to the gaps between failures."""

import msgspec
import numpy as np

from srgm_stream.campaign.timeline import COUNTS, PAUSE, START, Rows
from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.base import Observations


class Clock(msgspec.Struct):
    """The state after some rows. Only rows move it: silence is not evidence."""

    wall: bool = False
    max_silence: float | None = None
    test_time: float = 0.0
    last_failure_time: float = 0.0
    failures: int = 0
    previous_timestamp: float | None = None
    paused: bool = False

    @property
    def quiet(self) -> float:
        """Test time since the last failure."""
        return self.test_time - self.last_failure_time

    def advance(self, rows: Rows) -> tuple[Floats, Floats]:
        """Each row's test time, and the length of the period that it counts (0 if none)."""
        kinds = rows["kind"]
        counting = self._counting(kinds) if kinds.max(initial=0) >= START else not self.paused
        times = np.concatenate(([self.test_time], rows["at"]))
        if self.wall and len(rows):
            times[0] = times[1] if self.previous_timestamp is None else self.previous_timestamp
            self.previous_timestamp = float(times[-1])
            steps = np.minimum(times[1:] - times[:-1], self.max_silence or np.inf) * counting
            times = np.concatenate(([self.test_time], steps)).cumsum()
        self.test_time = float(times[-1])
        return times[1:], (times[1:] - times[:-1]) * (kinds == COUNTS)

    def observe(self, rows: Rows) -> Observations | None:
        """Advance, and return the failures among `rows`, if there are any."""
        times, widths = self.advance(rows)
        (failed,) = rows["count"].nonzero()
        if not len(failed):
            return None
        counts = np.where(rows["kind"] == COUNTS, rows["count"], 1.0)[failed]
        ends = np.concatenate(([self.last_failure_time], times[failed]))
        self.last_failure_time = float(ends[-1])
        self.failures += int(counts.sum())
        return Observations(ends[1:] - ends[:-1], counts, widths[failed])

    def _counting(self, kinds: Rows) -> Floats:
        """1 for each row whose time since the row before is test time, else 0."""
        counting = np.empty(len(kinds))
        done = 0
        for index in np.flatnonzero(kinds >= START):
            counting[done : index + 1] = not self.paused
            done = int(index) + 1
            self.paused = bool(kinds[index] == PAUSE)
            if not self.paused:
                counting[index] = 0  # What has to be started was not running, announced or not.
        counting[done:] = not self.paused
        return counting

"""Runs into events: one each, in the order in which the runs started.

Runs side by side end out of order, and a hang ends last of all. Counted as they ended, the quick
passes around it could reach `ready` before it was known to have failed. So a run's event waits
until every run that started before it has ended.
"""

import secrets
from dataclasses import dataclass
from typing import Any, NamedTuple

from srgm_stream.durations import format_duration
from srgm_stream.soak.runner import Run

_OVERDUE_FACTOR = 2.0
_OVERDUE_SECONDS = 1.0

Fields = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Labels:
    """What every event of a soak says."""

    campaign: str
    build: str | None = None
    rig: str | None = None


class _Result(NamedTuple):
    timestamp: float
    seconds: float
    fault: str | None
    timed_out: bool


class Recorder:
    """Takes runs as they end, and gives out their events when their turn has come."""

    def __init__(self, labels: Labels) -> None:
        self.passed = 0
        self.failed = 0
        self.cut_off = 0
        self._labels = labels
        self._id = secrets.token_hex(6)
        self._held: dict[int, _Result | None] = {}
        self._next = 1
        self._passing_seconds = 0.0
        self._longest_pass = 0.0
        self._longest_cut_off = 0.0

    @property
    def runs(self) -> int:
        return self.passed + self.failed

    @property
    def held(self) -> int:
        """How many runs wait for an earlier one to end."""
        return len(self._held)

    @property
    def mean_pass(self) -> float:
        return self._passing_seconds / self.passed if self.passed else 0.0

    def add(self, run: Run, fault: str | None) -> None:
        """A run that was cut off gives neither test time nor a failure."""
        if run.ending == "cut_off":
            self.cut_off += 1
            self._longest_cut_off = max(self._longest_cut_off, run.seconds)
            self._held[run.number] = None
            return
        if fault is None:
            self.passed += 1
            self._passing_seconds += run.seconds
            self._longest_pass = max(self._longest_pass, run.seconds)
        else:
            self.failed += 1
        timed_out = run.ending == "timed_out"
        self._held[run.number] = _Result(run.timestamp, run.seconds, fault, timed_out)

    def events(self) -> list[Fields]:
        """Those whose turn has come since the last call."""
        events = []
        while self._next in self._held:
            if result := self._held.pop(self._next):
                fields = {
                    "type": "progress" if result.fault is None else "failure",
                    # With its unit, since whoever reads it may have another `time_unit`.
                    "interval": f"{self._test_time(result):.6f}s",
                    "timestamp": round(result.timestamp, 3),
                    "fault": result.fault,
                }
                events.append(self._event(fields, f"{self._id}-{self._next}"))
            self._next += 1
        return events

    def trials(self, events: list[Fields]) -> Fields:
        """The same runs as passes and failures, for a `pass_rate` check."""
        failed = sum(event["type"] == "failure" for event in events)
        stage = self._labels.build or "soak"
        fields = {
            "type": "trials",
            "stage": stage,
            "passed": len(events) - failed,
            "failed": failed,
        }
        return self._event(fields, f"{events[-1]['id']}-trials")

    def is_overdue(self, seconds: float) -> bool:
        """Whether a run that has lasted this long looks like a hang."""
        return seconds > max(_OVERDUE_FACTOR * self._longest_pass, _OVERDUE_SECONDS)

    def possible_hang(self) -> str | None:
        """A sentence, if a run that was cut off looked like a hang."""
        if not self.passed or not self.is_overdue(self._longest_cut_off):
            return None
        return (
            f"A run was cut off after {format_duration(self._longest_cut_off)}, though no pass "
            f"took over {format_duration(self._longest_pass)}, so it may have hung: soak again, "
            "with a --timeout that such a run would reach."
        )

    def _test_time(self, result: _Result) -> float:
        """A failed run may have been stuck for most of its time, which is then no testing."""
        if result.fault is None or not (self.passed or result.timed_out):
            return result.seconds
        return min(result.seconds, self.mean_pass)

    def _event(self, fields: Fields, id: str) -> Fields:
        labels = self._labels
        event = {"campaign": labels.campaign, **fields, "build": labels.build, "rig": labels.rig}
        return {key: value for key, value in event.items() if value is not None} | {"id": id}

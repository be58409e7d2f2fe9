"""A campaign by build, stage, rig, fault and test, in lists of bounded length."""

import msgspec
import numpy as np

from srgm_stream.campaign.engine import Engine
from srgm_stream.campaign.faults import STATES, FaultState
from srgm_stream.campaign.timeline import Rows, failures_in
from srgm_stream.models.online import repeats
from srgm_stream.models.online.outliers import outlier_rigs

MOST_LISTED = 100
MOST_FAULTS = 20
_SEARCHED_ROWS = 4096


class BuildTotals(msgspec.Struct, frozen=True, gc=False):
    build: str
    test_time: float
    failures: int
    new_faults: int
    mtbf: float | None
    """Its test time over its failures."""


class StageTotals(msgspec.Struct, frozen=True, gc=False):
    stage: str
    passed: int
    failed: int
    skipped: int


class RigTotals(msgspec.Struct, frozen=True, gc=False):
    test_time: float
    failures: int
    outlier: bool
    """Whether it fails more than the rest, beyond chance."""


class FaultTotals(msgspec.Struct, frozen=True, gc=False):
    fault: str
    failures: int
    share: float
    """Of the failures that name a fault."""
    state: FaultState
    first_build: str | None
    last_build: str | None


class LeadingFault(msgspec.Struct, frozen=True):
    """The fault behind most of the latest failures: during decay, of those since its onset."""

    fault: str
    failures: int
    out_of: int


class Faults(msgspec.Struct, frozen=True):
    distinct: int = 0
    open: int = 0
    """Open or recurred."""
    new_fault_probability: float | None = None
    unseen_lower: float | None = None
    top: list[FaultTotals] = []
    """Those with the most failures, then the fixes that did not hold."""
    leading: LeadingFault | None = None


class FailingTest(msgspec.Struct, frozen=True, gc=False):
    test: str
    since_stage: str


class FlakyTest(msgspec.Struct, frozen=True, gc=False):
    test: str
    stages: int


class NamedTests(msgspec.Struct, frozen=True):
    failing: list[FailingTest] = []
    """Longest broken first."""
    flaky: list[FlakyTest] = []


class Breakdown:
    """The lists of one moment. `cut` has the full length of each that was cut."""

    def __init__(self, engine: Engine, latest_failures: int) -> None:
        """The leading fault is sought among so many of the latest failures."""
        self._engine, self._summary = engine, engine.log.summary
        self.cut: dict[str, int] = {}
        self.builds = self._builds()
        self.stages = self._stages()
        self.fell_in = self._summary.stages.decay_onset()
        """The stage in which the pass rate fell, if it has."""
        self.rigs = self._rigs() if len(self._summary.rigs) else {}
        self.faults = self._faults(latest_failures) if len(self._summary.faults) else _NO_FAULTS
        self.tests = self._tests() if self.stages else _NO_TESTS

    def _note_length(self, name: str, length: int, listed: int = MOST_LISTED) -> None:
        if length > listed:
            self.cut[name] = length

    def _builds(self) -> list[BuildTotals]:
        builds = self._summary.builds
        if not (latest := builds.order[-MOST_LISTED:]):
            return []
        self._note_length("builds", len(builds.order))
        totals = self._engine.tally.builds[latest][["test_time", "failures", "new_faults"]].tolist()
        return [
            BuildTotals(builds.names[n], time, failures, new, time / failures if failures else None)
            for n, (time, failures, new) in zip(latest, totals, strict=True)
        ]

    def _stages(self) -> list[StageTotals]:
        stages = self._summary.stages
        self._note_length("stages", len(stages.names))
        return [
            StageTotals(stages.names[n], stages.passed[n], stages.failed[n], stages.skipped[n])
            for n in range(len(stages.names))[-MOST_LISTED:]
        ]

    def _rigs(self) -> dict[str, RigTotals]:
        names = self._summary.rigs
        rigs = self._engine.tally.rigs[1 : len(names) + 1]
        times, failures = rigs["test_time"], rigs["failures"]
        burstiness = self._engine.online.rate.burstiness()
        exposures = times
        shared = self._summary.wall or self._summary.counters.by_rig
        if shared and not self._engine.settings.rig_clocks:
            # On one clock for all, a step goes to whichever rig reports next. What counts is how
            # long each was there, and one that reports only failures may have been all along.
            spans, whole = (
                rigs["last_time"] - rigs["first_time"],
                self._engine.online.clock.test_time,
            )
            exposures = np.where(rigs["rows"] > failures + 1, spans, whole)
        odd = np.array(outlier_rigs(exposures.tolist(), failures.tolist(), burstiness), dtype=bool)
        self._note_length("rigs", len(names))
        listed = np.lexsort((-times, -failures, ~odd))[:MOST_LISTED].tolist()
        found = {
            names[n + 1]: RigTotals(float(times[n]), int(failures[n]), bool(odd[n])) for n in listed
        }
        return dict(sorted(found.items()))

    def _faults(self, latest_failures: int) -> Faults:
        summary, found = self._summary, self._engine.fault_states()
        failures, table = found.failures, self._engine.tally.faults
        signed, once, twice = found.repeats()
        seen = np.flatnonzero(failures)
        recurred = seen[found.states[seen] == STATES.index("recurred")]
        listed = dict.fromkeys(
            number
            for some in (seen, recurred)
            for number in _most(some, failures[some], table["last_time"][some])
        )
        self._note_length("faults", len(seen), len(listed))

        def build(number: int) -> str | None:
            return summary.builds.names[number] if number else None

        top = [
            FaultTotals(
                summary.faults[n],
                count,
                count / signed,
                STATES[found.states[n]],
                *map(build, builds),
            )
            for n, (count, *builds) in zip(
                listed,
                table[list(listed)][["failures", "first_build", "last_build"]].tolist(),
                strict=True,
            )
        ]
        return Faults(
            len(seen),
            len(found.unfixed()),
            repeats.new_fault_probability(signed, once),
            repeats.unseen_lower(signed, once, twice),
            top,
            self._leading(latest_failures),
        )

    def _leading(self, latest_failures: int) -> LeadingFault | None:
        timeline = self._engine.log.timeline
        rows = timeline.rows(max(len(timeline) - _SEARCHED_ROWS, 0))[::-1]
        failures = failures_in(rows)
        taken = (failures > 0) & (failures.cumsum() - failures < latest_failures)
        counts: dict[int, int] = {}
        for fault, count in zip(
            rows["fault"][taken].tolist(), failures[taken].tolist(), strict=True
        ):
            counts[fault] = counts.get(fault, 0) + count
        total = sum(counts.values())
        counts.pop(0, None)
        if not counts:
            return None
        fault = max(counts, key=counts.__getitem__)
        return LeadingFault(self._summary.faults[fault], counts[fault], total)

    def _tests(self) -> NamedTests:
        stages = self._summary.stages
        failing, flaky = stages.failing(), stages.flaky()
        self._note_length("failing_tests", len(failing))
        self._note_length("flaky_tests", len(flaky))
        oldest = sorted(failing, key=lambda name: (failing[name], name))[:MOST_LISTED]
        worst = sorted(flaky, key=lambda name: (-flaky[name], name))[:MOST_LISTED]
        return NamedTests(
            [FailingTest(name, stages.names[failing[name]]) for name in oldest],
            [FlakyTest(name, flaky[name]) for name in worst],
        )


_NO_FAULTS, _NO_TESTS = Faults(), NamedTests()


def _most(numbers: Rows, failures: Rows, last_times: Rows) -> list[int]:
    """The MOST_FAULTS with the most failures. Ties go to the one that failed last."""
    if not len(numbers):
        return []
    keys = -(failures + last_times / (2 * last_times.max() or 1.0))
    some = keys.argpartition(min(MOST_FAULTS, len(keys)) - 1)[:MOST_FAULTS]
    return [int(number) for number in numbers[some[np.lexsort((some, keys[some]))]]]

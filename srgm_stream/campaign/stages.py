"""A campaign's pass/fail results, by stage, with the names of the tests that fail."""

from collections import Counter
from itertools import islice, pairwise

import msgspec

from srgm_stream.errors import EventError
from srgm_stream.events import Event
from srgm_stream.events.names import COMPARED, to_judge
from srgm_stream.models.online.stages import WINDOW, stage_onset

MAX_STAGES = 100_000
DETAILED_STAGES = 100
"""Names and single reports are kept for so many of the latest stages."""
MAX_STAGE_NAMES = 2000
_MOST_REPORTS = 256
_FLIP_STAGES, _FLIPS = 20, 3
"""A test that broke so many separate times in the latest stages is flaky too."""


class Trials(msgspec.Struct, array_like=True):
    """One `trials` event, or several neighbours."""

    number: int
    """The first event's."""
    passed: int
    failed: int


class Detail(msgspec.Struct):
    """What is known of a recent stage beyond its totals."""

    build: str | None = None
    build_since: int = 0
    """The number of the event with which that build took over from another. 0 if none did."""
    assumed_retries: int = 0
    cut_short: bool = False
    retracted: int = 0
    reports: list[Trials] = []
    failed_tests: dict[str, int] = {}
    """How many events named each."""
    flaky_tests: set[str] = set()
    named_by: dict[int, tuple[str, ...]] = {}
    """The failed tests of each event that has an id, in case it is retracted."""


class Stages(msgspec.Struct, dict=True):
    """In order of first appearance."""

    names: list[str] = []
    passed: list[int] = []
    failed: list[int] = []
    skipped: list[int] = []
    failed_again: list[int | None] = []
    """The named tests that failed in the stage before as well. None where names are unknown."""
    details: dict[int, Detail] = {}
    failing_since: dict[str, int] = {}
    """For the tests that failed in the last stage without a detail, where their run began."""
    retractable: dict[int, tuple[int, int, int]] = {}
    """By an event's id: its stage's index, its number, and its failures."""
    changed: set[int] = set()
    """The stages whose `failed_again` is out of date."""

    def __post_init__(self) -> None:
        self._indices = {name: index for index, name in enumerate(self.names)}
        self._onset: int | None = None
        self._onset_known = False

    def check_room(self, stage: str) -> None:
        if len(self.names) >= MAX_STAGES and stage not in self._indices:
            raise EventError("over_limit", f"stage: a campaign has at most {MAX_STAGES:,}")

    def add(self, event: Event, number: int, id: int) -> None:
        index = self._indices.get(event.stage)
        if index is None:
            index = self._begin(event.stage)
        self.passed[index] += event.passed
        self.failed[index] += event.failed
        self.skipped[index] += event.skipped
        if id and event.failed:
            self.retractable[id] = index, number, event.failed
        if detail := self.details.get(index):
            _add_detail(detail, event, number, id)
        self._touch(index)

    def withdraw(self, id: int) -> None:
        """Take away the failures of the event with this id, which is among `retractable`."""
        index, number, failed = self.retractable[id]
        self.retractable[id] = index, number, 0
        self.failed[index] -= failed
        if detail := self.details.get(index):
            detail.retracted += failed
            next(
                each for each in reversed(detail.reports) if each.number <= number
            ).failed -= failed
            detail.failed_tests = Counter(detail.failed_tests) - Counter(
                detail.named_by.pop(id, ())
            )
        self._touch(index)

    def judged(self) -> list[int]:
        """The index of the latest, then of any before it that may be newer."""
        first = max(len(self.names) - COMPARED - 1, 0)
        return [first + index for index in to_judge(self.names[first:])]

    def results(self, index: int, after: int = 0) -> tuple[int, int]:
        """A stage's passes and failures, in the events after this number."""
        if not after:
            return self.passed[index], self.failed[index]
        detail = self.details.get(index)
        reports = [each for each in (detail.reports if detail else ()) if each.number > after]
        return sum(each.passed for each in reports), sum(each.failed for each in reports)

    def decay(self) -> bool:
        return self.decay_onset() is not None

    def decay_onset(self) -> str | None:
        """The stage in which the pass rate fell. None if it has not, or has recovered."""
        if self.names and not self._onset_known:
            self._count_failed_again()
            reports = self.details[len(self.names) - 1].reports
            self._onset = stage_onset(
                self.passed[-WINDOW:],
                self.failed[-WINDOW:],
                [(report.passed, report.failed) for report in reports],
                self.failed_again[-WINDOW:],
            )
            self._onset_known = True
        return None if self._onset is None else self.names[-1 - self._onset]

    def failing(self) -> dict[str, int]:
        """The tests that fail in the judged stages, each with the stage since which it has."""
        since: dict[str, int] = {}
        for index in self.judged():
            unbroken = [name for name in self.details[index].failed_tests if name not in since]
            while unbroken and index in self.details:
                unbroken = [name for name in unbroken if name in self.details[index].failed_tests]
                since |= dict.fromkeys(unbroken, index)
                index -= 1
            since |= {n: self.failing_since[n] for n in unbroken if n in self.failing_since}
        return since

    def flaky(self) -> Counter[str]:
        """For each flaky test, the stages in which it needed a retry or broke anew."""
        retried = Counter(name for each in self.details.values() for name in each.flaky_tests)
        latest = list(islice(reversed(self.details.values()), _FLIP_STAGES))
        breaks = Counter(
            name
            for later, earlier in pairwise([*latest, Detail()])
            for name in later.failed_tests.keys() - earlier.failed_tests.keys()
        )
        return retried + Counter({name: n for name, n in breaks.items() if n >= _FLIPS})

    def _begin(self, stage: str) -> int:
        self._count_failed_again()
        index = self._indices[stage] = len(self.names)
        self.names.append(stage)
        for column in (self.passed, self.failed, self.skipped):
            column.append(0)
        self.failed_again.append(None)
        self.details[index] = Detail()
        if dropped := self.details.pop(oldest := index - DETAILED_STAGES, None):
            since = self.failing_since
            self.failing_since = {name: since.get(name, oldest) for name in dropped.failed_tests}
        return index

    def _touch(self, index: int) -> None:
        self.changed |= {index, index + 1}
        self._onset_known = False

    def _count_failed_again(self) -> None:
        for index in self.changed:
            now, before = self._failed_names(index), self._failed_names(index - 1)
            if index in self.details:
                known = now is not None and before is not None
                self.failed_again[index] = (
                    len((now or set()) & (before or set())) if known else None
                )
        self.changed.clear()

    def _failed_names(self, index: int) -> set[str] | None:
        detail = self.details.get(index)
        if detail is None or (self.failed[index] and not detail.failed_tests):
            return None
        return set(detail.failed_tests)


def _add_detail(detail: Detail, event: Event, number: int, id: int) -> None:
    if event.build and detail.build and event.build != detail.build:
        detail.build_since = number
    detail.build = event.build or detail.build
    detail.assumed_retries += event.assumed_retries
    detail.cut_short |= event.cut_short
    if len(reports := detail.reports) >= _MOST_REPORTS:
        # The older half is merged in pairs, so that the latest stay as they came.
        half = _MOST_REPORTS // 2
        reports[:half] = [
            Trials(one.number, one.passed + two.passed, one.failed + two.failed)
            for one, two in zip(reports[:half:2], reports[1:half:2], strict=True)
        ]
    reports.append(Trials(number, event.passed, event.failed))
    failed, kept = detail.failed_tests, []
    for name in dict.fromkeys(event.failed_tests):
        if name in failed or len(failed) < MAX_STAGE_NAMES:
            failed[name] = failed.get(name, 0) + 1
            kept.append(name)
    if id and kept:
        detail.named_by[id] = tuple(kept)
    detail.flaky_tests.update(event.flaky_tests[: MAX_STAGE_NAMES - len(detail.flaky_tests)])

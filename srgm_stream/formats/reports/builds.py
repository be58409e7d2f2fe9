"""Which JUnit reports are one build, in what order the builds came, and their events."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import PurePath

from srgm_stream.formats.ids import digest
from srgm_stream.formats.records import Origin, Place, Record, counted, natural, shape
from srgm_stream.formats.reports.junit import Report
from srgm_stream.settings.formats import FormatSettings

_BUILD_NAME = re.compile(
    r"(?:(?<![a-z])(?:build|run|nightly|pipeline)[-_ #]?|^(?=\d+(?:[-_.t:]\d+)*$))"
    r"\d+(?:[-_.t:]\d+)*(?![a-z0-9])",
    re.IGNORECASE | re.ASCII,
)
_DATED_FOLDERS = re.compile(r"(?<![^/])(20[0-9]{2})/([01][0-9])/([0-3][0-9])/")
_DATE = re.compile(r"20[0-9]{2}-?[01][0-9]-?[0-3][0-9]")
_COUNTED_BUILD = re.compile(r"(?i)(?:build|run|nightly|pipeline)[-_ #]?0")


@dataclass(frozen=True, slots=True)
class Found:
    """A report, and where it was."""

    report: Report
    origin: Origin
    path: PurePath
    """From the folder that holds all the reports being read."""
    modified: float = 0.0


@dataclass(slots=True)
class Builds:
    """Gives reports their stages. It remembers the latest build, to which more may belong."""

    stage: str = ""
    tests: set[int] = field(default_factory=set)
    paths: set[str] = field(default_factory=set)
    started: float = 0.0
    ended: float = 0.0

    def records(self, reports: Sequence[Found], options: FormatSettings) -> Iterator[Record]:
        """One `trials` event for each report, oldest build first."""
        for group in _groups(reports):
            named = options.stage or _build_name(group[0].path)
            if not named:
                self._follow(group)
            for found in group:
                yield from _record(found, named or self.stage, bool(named), options)

    def _follow(self, group: list[Found]) -> None:
        """A build runs a test once, so reports that repeat its tests later begin the next."""
        tests = {test for found in group for test in found.report.tests}
        if not tests:
            return
        if sum(len(found.report.tests) for found in group) > 1.1 * len(tests):
            group[0].origin.caution(
                f"the same tests run more than once in {group[0].path.parts[0]}, which "
                "is taken for one build; if it holds several, name that folder instead"
            )
        paths = {str(found.path) for found in group}
        repeats = 2 * len(tests & self.tests) > min(len(tests), len(self.tests))
        same_folder = _group_name(group[0].path) in {_group_name(PurePath(p)) for p in self.paths}
        # Timestamps may be cut to the second.
        meanwhile = 0 < self.started <= _start(group) < self.ended - 1
        if not self.stage or paths & self.paths or (repeats and not same_folder and not meanwhile):
            self.stage, self.tests, self.paths = _made_up_name(group[0]), set(), set()
            self.started, self.ended = _start(group), 0.0
        self.tests |= tests
        self.paths |= paths
        self.ended = max(self.ended, *(found.report.ended for found in group))


def _start(group: list[Found]) -> float:
    return min(filter(None, (found.report.started for found in group)), default=0.0)


def _build_name(path: PurePath) -> str | None:
    """As in build-12/unit.xml, 2026-03-02/unit.xml or run_7-unit.xml."""
    parts = _DATED_FOLDERS.sub(r"\1-\2-\3/", path.as_posix()).split("/")
    # Surefire's files are named for classes, which may hold any word and number.
    named = (_BUILD_NAME.search(part) for part in parts[:-1] or parts if part[:5] != "TEST-")
    first, second, *_ = [*(found[0] for found in named if found), "", ""]
    is_one_of_a_day = _DATE.fullmatch(first) and second[:1].isalpha()
    return f"{first}/{second}" if is_one_of_a_day else first or None


def _group_name(path: PurePath) -> str:
    return _build_name(path) or path.parts[0]


def _made_up_name(found: Found) -> str:
    report = found.report
    if report.started is None:
        name = "".join(filter(str.isprintable, found.path.parts[0].removesuffix(".xml")))[:100]
    else:
        name = f"{datetime.fromtimestamp(report.started, UTC):%Y-%m-%dT%H:%M:%S}"
    return f"{name}-{_run(found)[:6]}"


def _run(found: Found) -> str:
    """What tells one run from another. With no timestamp or timings, two can leave equal bytes."""
    report = found.report
    if report.started:
        return report.digest
    return digest(report.digest, found.origin.source, report.timed or found.modified)


def _groups(reports: Sequence[Found]) -> list[list[Found]]:
    """Reports that are surely of one build, oldest first."""
    by_name: dict[str, list[Found]] = {}
    for found in sorted(reports, key=lambda found: natural(str(found.path))):
        by_name.setdefault(_group_name(found.path), []).append(found)
    groups = list(by_name.values())
    starts = list(map(_start, groups))
    dated = all(
        start or not any(f.report.tests for f in g) for start, g in zip(starts, groups, strict=True)
    )
    shapes = set(map(shape, by_name))
    # An old build that is run again is not the latest.
    if len(shapes) == 1 and (not dated or _COUNTED_BUILD.fullmatch(min(shapes))):
        return [by_name[name] for name in sorted(by_name, key=natural)]
    if not dated:
        starts = [min(found.modified for found in group) for group in groups]
    return [group for _, group in sorted(zip(starts, groups, strict=True), key=lambda x: x[0])]


def _record(found: Found, stage: str, named: bool, options: FormatSettings) -> Iterator[Record]:
    report, origin = found.report, found.origin
    counts = report.outcomes.copy()
    if flaky := counts.pop("flaky", 0):
        counts[options.flaky or "passed"] += flaky
        origin.note(
            f"{counted(flaky, 'flaky test')} counted as {options.flaky or 'passed'} (see --flaky)"
        )
    if report.claimed_failures and not (report.outcomes["failed"] or flaky):
        origin.caution("its header reports failures, but none of its test cases does")
    if not counts["passed"] and not counts["failed"]:
        origin.caution("no test was run, so it gives no trials")
        if not named:  # A named build stays, empty, or its predecessor would be judged for it.
            return
    identity = (
        digest(report.digest, stage, report.started or origin.source)
        if named
        else digest(_run(found))
    )
    event = {
        "type": "trials",
        "stage": stage,
        "passed": counts["passed"],
        "failed": counts["failed"],
        "id": identity,
    }
    yield Record(Place(origin.name), event, options.campaign, origin.source)

"""Which reports are one build, in what order the builds came, and their events."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import PurePath
from typing import Protocol, TypeVar

from srgm_stream.events import MAX_NAMED_TESTS, natural, shape
from srgm_stream.formats.ids import digest
from srgm_stream.formats.records import Fields, Origin, Place, Record
from srgm_stream.formats.reports.results import Report
from srgm_stream.formats.reports.shelf import Fetch
from srgm_stream.phrases import counted
from srgm_stream.settings.formats import FormatSettings

_BUILD_NAME = re.compile(
    r"(?:(?<![a-z])(?:build|run|nightly|pipeline)[-_ #]?|^(?=\d+(?:[-_.t:]\d+)*$))"
    r"\d+(?:[-_.t:]\d+)*(?![a-z0-9])",
    re.IGNORECASE | re.ASCII,
)
_DATED_FOLDERS = re.compile(r"(?<![^/])(20[0-9]{2})/([01][0-9])/([0-3][0-9])/")
_DATE = re.compile(r"20[0-9]{2}-?[01][0-9]-?[0-3][0-9]")
_COUNTED_BUILD = re.compile(r"(?i)(?:build|run|nightly|pipeline)[-_ #]?0")
_REMEMBERED_REPORTS = 200


class Listed(Protocol):
    """What it takes to tell a report's build, and that build's place among others."""

    @property
    def path(self) -> PurePath: ...
    @property
    def started(self) -> float | None: ...
    @property
    def modified(self) -> float: ...
    @property
    def has_tests(self) -> bool: ...


_Listed = TypeVar("_Listed", bound=Listed)


@dataclass(frozen=True, slots=True)
class Found:
    """A report, and where it was."""

    report: Report
    lists: Fetch
    origin: Origin
    path: PurePath
    """From the folder that holds all the reports being read."""
    modified: float = 0.0

    @property
    def started(self) -> float | None:
        return self.report.started

    @property
    def has_tests(self) -> bool:
        return self.report.has_tests


@dataclass(slots=True)
class BuildSorter:
    """Gives reports their stages. It remembers the latest unnamed build, to which more may belong.

    A watched folder stores it, so its fields keep their names.
    """

    stage: str = ""
    tests: set[int] = field(default_factory=set)
    paths: set[str] = field(default_factory=set)
    started: float = 0.0
    ended: float = 0.0
    follows_another: bool = False
    """Whether it began by repeating an earlier build's tests."""
    formats: dict[str, str] = field(default_factory=dict)
    """The format of each of the latest reports, by its stage and results."""

    def records(self, reports: Sequence[Found], options: FormatSettings) -> Iterator[Record]:
        """One `trials` event for each report, oldest build first."""
        for group in in_build_order(reports):
            in_path = None if options.stage else build_name(group[0].path)
            named, build = options.stage or in_path or options.build, options.build or in_path
            began = not named and self._follow(group)
            stage = named or self.stage
            # JUnit first: of two reports of one run, it is the one that stored state may hold.
            for found in sorted(group, key=lambda found: found.report.format != "JUnit"):
                counts = _counts(found, options)
                # A build that ran nothing stays, empty, or its predecessor would be judged for it.
                if (named or began or (stage and found.has_tests)) and self._is_new(found, stage):
                    labels = {"stage": stage, **({"build": build} if build else {})}
                    event = {
                        "type": "trials",
                        **labels,
                        **counts,
                        "id": _id(found, named, options.rig),
                    }
                    origin = found.origin
                    yield Record(Place(origin.name), event, options.campaign, origin.source)

    def _follow(self, group: list[Found]) -> bool:
        """Place reports that name no build. True if they begin one."""
        tests: set[int] = set()
        with_repeats = 0
        for found in group:
            keys = found.lists().keys()
            tests |= keys
            with_repeats += len(keys)
        if with_repeats > 1.1 * len(tests):
            group[0].origin.caution(
                f"the same tests run more than once in {group[0].path.parts[0]}, which "
                "is taken for one build; if it holds several, name that folder instead"
            )
        paths = {str(found.path) for found in group}
        if begins := self._begins_a_build(group, tests, paths):
            self.follows_another = bool(self.stage)
            self.stage, self.tests, self.paths = _made_up_name(group[0]), set(), set()
            self.started, self.ended = _start(group), 0.0
        if begins or tests:
            self.tests |= tests
            self.paths |= paths
            self.ended = max(self.ended, *(found.report.ended for found in group))
        return begins

    def _begins_a_build(self, group: list[Found], tests: set[int], paths: set[str]) -> bool:
        """A build runs a test once, so reports that repeat its tests later begin the next."""
        if not self.stage:
            return any(found.has_tests for found in group)
        if not paths.isdisjoint(self.paths):
            return True
        if not tests:  # Only its name can say that it is the next of a series, and not a shard.
            alike = set(map(shape, paths)) == set(map(shape, self.paths))
            return self.follows_another and alike and len(paths) == len(self.paths)
        if 2 * len(tests & self.tests) <= min(len(tests), len(self.tests)):
            return False
        # Timestamps may be cut to the second.
        meanwhile = 0 < self.started <= _start(group) < self.ended - 1
        folders = (_group_name(PurePath(path)) for path in self.paths)
        return not meanwhile and _group_name(group[0].path) not in folders

    def _is_new(self, found: Found, stage: str) -> bool:
        """False if the build has these very results already, in another format."""
        report = found.report
        first = self.formats.setdefault(digest(stage, report.results), report.format)
        if len(self.formats) > _REMEMBERED_REPORTS:
            del self.formats[next(iter(self.formats))]
        if first == report.format or not report.results or report.cut_short:
            return True
        found.origin.note(f"skipped, as a {first} report of this build has the same results")
        return False


def build_name(path: PurePath) -> str | None:
    """As in build-12/unit.xml, 2026-03-02/unit.xml or run_7-unit.xml."""
    parts = _DATED_FOLDERS.sub(r"\1-\2-\3/", path.as_posix()).split("/")
    # Surefire's files are named for classes, which may hold any word and number.
    named = (_BUILD_NAME.search(part) for part in parts[:-1] or parts if part[:5] != "TEST-")
    first, second, *_ = [*(found[0] for found in named if found), "", ""]
    is_one_of_a_day = _DATE.fullmatch(first) and second[:1].isalpha()
    return f"{first}/{second}" if is_one_of_a_day else first or None


def is_superseded(path: PurePath, reports: Sequence[Listed]) -> bool:
    """Whether a path names a build that only a lower number tells from one of these reports'."""
    name = build_name(path) or ""
    others = filter(None, (build_name(report.path) for report in reports))
    return any(shape(other) == shape(name) and natural(other) > natural(name) for other in others)


def in_build_order(reports: Sequence[_Listed]) -> list[list[_Listed]]:
    """Groups of reports that are surely of one build, oldest first."""
    by_name: dict[str, list[_Listed]] = {}
    for report in sorted(reports, key=lambda report: natural(str(report.path))):
        by_name.setdefault(_group_name(report.path), []).append(report)
    groups = list(by_name.values())
    starts = list(map(_start, groups))
    dated = all(
        start or not any(report.has_tests for report in group)
        for start, group in zip(starts, groups, strict=True)
    )
    shapes = set(map(shape, by_name))
    # An old build that is run again is not the latest.
    if len(shapes) == 1 and (not all(starts) or _COUNTED_BUILD.fullmatch(min(shapes))):
        return [by_name[name] for name in sorted(by_name, key=natural)]
    saved = [min(report.modified for report in group) for group in groups]
    # A build that broke down before its first test has no timestamp, and may well be the latest.
    times = [start if dated and start else time for start, time in zip(starts, saved, strict=True)]
    return [group for _, group in sorted(zip(times, groups, strict=True), key=lambda x: x[0])]


def _start(group: Sequence[Listed]) -> float:
    return min(filter(None, (report.started for report in group)), default=0.0)


def _group_name(path: PurePath) -> str:
    return build_name(path) or path.parts[0]


def _made_up_name(found: Found) -> str:
    if found.started is None:
        name = "".join(filter(str.isprintable, found.path.parts[0].removesuffix(".xml")))[:100]
    else:
        name = f"{datetime.fromtimestamp(found.started, UTC):%Y-%m-%dT%H:%M:%S}"
    return f"{name}-{_run(found)[:6]}"


def _run(found: Found) -> str:
    """What tells one run from another. With no timestamp or timings, two can leave equal bytes."""
    report = found.report
    if report.started:
        return report.digest
    return digest(report.digest, found.origin.source, report.timed or found.modified)


def _id(found: Found, named_stage: str | None, rig: str | None) -> str:
    """Stored state holds these, so they must never change."""
    rigs = [rig] if rig else []
    if named_stage:
        return digest(found.report.digest, named_stage, found.started or found.origin.source, *rigs)
    return digest(_run(found), *rigs)


def _counts(found: Found, options: FormatSettings) -> Fields:
    """The fields that come from the report alone, with notes on how they were counted."""
    report, origin, lists = found.report, found.origin, found.lists()
    counts, policy = report.outcomes.copy(), options.flaky or "passed"
    if flaky := counts.pop("flaky", 0):
        counts[policy] += flaky
        origin.note(f"{counted(flaky, 'flaky test')} counted as {policy} (see --flaky)")
    if report.cut_short:
        origin.caution("its run was cut short, so some tests never ran")
    if not counts["passed"] and not counts["failed"]:
        origin.caution("no test was run, so it gives no trials")
    failed_tests = dict.fromkeys(lists.failed + lists.flaky * (policy == "failed"))
    where_any = {
        "skipped": counts["skipped"],
        "failed_tests": list(failed_tests)[:MAX_NAMED_TESTS],
        "flaky_tests": lists.flaky,
        "assumed_retries": 0 if options.flaky else report.assumed_retries,
        "cut_short": report.cut_short,
    }
    fields = {"passed": counts["passed"], "failed": counts["failed"]}
    return fields | {name: value for name, value in where_any.items() if value}

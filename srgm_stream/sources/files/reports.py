"""The test reports of one followed folder: which are new, and whether the latest build is whole.

A campaign judges the stage that came to it last, with every report that it was ever given.
`gate` judges the latest build on disk, with the reports that are there now. Where the two part,
there is a doubt, which further builds settle.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath

import msgspec

from srgm_stream.events import DEFAULT_CAMPAIGN, Caveat
from srgm_stream.events.names import to_judge
from srgm_stream.formats.ids import digest, fields_of
from srgm_stream.formats.labels import labelled
from srgm_stream.formats.records import Fields, Place, Record
from srgm_stream.formats.reports.builds import BuildSorter, Found, build_name, in_build_order
from srgm_stream.models.online.stages import WINDOW
from srgm_stream.release.remaining_trials import finding
from srgm_stream.settings import Settings
from srgm_stream.sources.base import Position
from srgm_stream.sources.files.campaigns import settings_of
from srgm_stream.sources.files.standing import caveats_to_send

NOT_A_REPORT = "none"

_COUNTS = ("passed", "failed", "skipped", "assumed_retries")
_REMEMBERED_STAGES = 100
_REMEMBERED_REPORTS = 1000
_NAME_DIGITS = 8


class ReportPosition(msgspec.Struct, omit_defaults=True):
    """What is stored of a report. The first format had only the first two fields."""

    report: str
    """The digest of the report that was counted, or `NOT_A_REPORT`."""
    signature: str = ""
    path: str = ""
    """From the folder that holds them all."""
    started: float | None = None
    modified: float = 0.0
    has_tests: bool = False
    results: int = 0
    stage: str = ""
    id: str = ""
    passed: int = 0
    failed: int = 0
    """Flaky tests included, and one more if the run was cut short."""
    counts: tuple[int, ...] = ()
    """Of `_COUNTS`, as they were counted. Empty if the run was cut short."""
    failed_tests: str = ""
    """A short digest of each one's name, with spaces between."""
    is_left_over: bool = False
    """A later build has replaced some of its build's reports, but not this one."""
    is_running: bool = False
    """It is still being written, and has not been counted as it is now."""


class _Stages(msgspec.Struct, omit_defaults=True):
    """What is stored of the folder."""

    recent: list[str] = []
    """In order of first appearance."""
    gone: dict[str, tuple[str, str]] = {}
    """By id, the stage and path of each counted report that has been deleted or rewritten."""
    caveats: list[Caveat] = []


@dataclass(frozen=True, slots=True)
class _Listed:
    path: PurePath
    started: float | None
    modified: float
    has_tests: bool
    position: ReportPosition


class FollowedReports:
    """Reports are known by the key of their position."""

    def __init__(
        self, prefix: str, name: str, settings: Settings, stored: Mapping[str, Position]
    ) -> None:
        """`prefix` is that of the folder's own positions, and `name` is for messages."""
        self._prefix, self._name, self._options = prefix, name, settings.formats
        self._campaign = settings.formats.campaign or DEFAULT_CAMPAIGN
        self._settings = settings_of(settings)(self._campaign)
        self._builds = msgspec.convert(stored.get(f"{prefix}builds", {}), BuildSorter)
        self._stages = msgspec.convert(stored.get(f"{prefix}stages", {}), _Stages)
        self.reports: dict[str, ReportPosition] = {}
        self._changed: set[str] = set()
        self._has_new_builds = False

    def positions(self) -> dict[str, Position | None]:
        """Those to store, since the last call."""
        changed, self._changed = self._changed, set()
        positions = {key: msgspec.to_builtins(self.reports.get(key)) for key in changed}
        if self._has_new_builds:
            positions[f"{self._prefix}builds"] = msgspec.to_builtins(self._builds)
        self._has_new_builds = False
        return positions | {f"{self._prefix}stages": msgspec.to_builtins(self._stages)}

    def update(
        self, read: Mapping[str, tuple[ReportPosition, Found | None] | None]
    ) -> list[Record]:
        """The records to hand on, given the report in each changed file. None is a deleted file."""
        self._changed.update(read)
        new: dict[str, tuple[ReportPosition, Found]] = {}
        adopted, rewritten = [], {}
        for key, change in read.items():
            before = self.reports.pop(key, ReportPosition(NOT_A_REPORT))
            if change is None:
                self._withdraw(before)
                continue
            position, found = change
            self.reports[key] = position
            if found:
                self._describe(position, found)
            if found and (position.is_running or self._is_counted(before, position, found)):
                position.report = before.report
                if before.results or position.is_running:  # The first format stored none.
                    position.results = before.results
                position.stage, position.id = before.stage, before.id
                position.counts, position.failed_tests = before.counts, before.failed_tests
                position.is_left_over = before.is_left_over
                adopted += [position] * (before.report != NOT_A_REPORT and not before.path)
                continue
            if found and self._named(found.path) == before.stage:
                rewritten[found.origin.name] = before
            else:
                self._withdraw(before)
            if found:
                new[found.origin.name] = position, found
        self._adopt(adopted)

        found_reports = [found for _, found in new.values()]
        records = list(labelled(self._builds.records(found_reports, self._options), self._options))
        self._has_new_builds |= bool(new)
        stage_of = {p.id: p.stage for p in self.reports.values() if p.id} if records else {}
        known = {*stage_of.values(), *self._stages.recent}
        for index, record in enumerate(records):
            position, event = new[record.place.name][0], fields_of(record.data) or {}
            earlier = rewritten.get(record.place.name)
            is_repeat = event["id"] in stage_of or event["id"] in self._stages.gone
            if earlier and not is_repeat and (gain := _gain(event, earlier.counts)):
                records[index] = msgspec.structs.replace(record, data=gain)
                del rewritten[record.place.name]
            self._place(position, event, stage_of)
            if position.stage not in known:
                known.add(position.stage)
                self._begin_stage(position)
        for earlier in rewritten.values():
            self._withdraw(earlier)
        doubts = list(self._doubts())
        caveats, self._stages.caveats = caveats_to_send(self._stages.caveats, doubts), doubts
        return records + [Record(Place(self._name), caveat) for caveat in caveats]

    def _describe(self, position: ReportPosition, found: Found) -> None:
        report = found.report
        position.report, position.results = report.digest, report.results
        position.path = str(found.path).encode(errors="replace").decode()
        position.started, position.modified = found.started, found.modified
        position.has_tests = found.has_tests
        position.passed = report.outcomes["passed"]
        position.failed = report.outcomes["failed"] + report.outcomes["flaky"] + report.cut_short

    def _is_counted(self, before: ReportPosition, now: ReportPosition, found: Found) -> bool:
        """A named build that is run again with the same results has nothing to add."""
        is_rerun = bool(self._named(found.path)) and before.results == now.results != 0
        return before.report == now.report or is_rerun

    def _named(self, path: PurePath) -> str | None:
        return self._options.stage or build_name(path) or self._options.build

    def _withdraw(self, position: ReportPosition) -> None:
        gone = self._stages.gone
        if position.stage in self._stages.recent:
            gone[position.id or position.report] = position.stage, position.path
            if len(gone) > _REMEMBERED_REPORTS:
                del gone[next(iter(gone))]

    def _adopt(self, reports: Sequence[ReportPosition]) -> None:
        """The first format has no stages: its reports are taken to have come in their order."""
        for position in (each.position for group in _in_order(reports) for each in group):
            unnamed = self._builds.stage if position.path in self._builds.paths else ""
            position.stage = self._named(PurePath(position.path)) or unnamed
            self._note_stage(position.stage)

    def _place(self, position: ReportPosition, event: Fields, stage_of: dict[str, str]) -> None:
        """Note the stage that a report's event is counted in, perhaps as an earlier copy of it."""
        position.id, stages = event["id"], self._stages
        position.counts = () if event.get("cut_short") else tuple(event.get(n, 0) for n in _COUNTS)
        names = event.get("failed_tests", ())
        position.failed_tests = " ".join(digest(name)[:_NAME_DIGITS] for name in names)
        restored = stages.gone.pop(position.id, None)
        position.stage = restored[0] if restored else stage_of.get(position.id) or event["stage"]
        stage_of[position.id] = position.stage

    def _note_stage(self, stage: str) -> None:
        if stage and stage not in self._stages.recent:
            self._stages.recent = [*self._stages.recent, stage][-_REMEMBERED_STAGES:]

    def _begin_stage(self, first: ReportPosition) -> None:
        """If a build's reports replace those of the last, `gate` mixes the two until all have."""
        latest = self._stages.recent[-1:]
        self._note_stage(first.stage)
        if self._named(PurePath(first.path)):
            return
        gone = self._stages.gone.values()
        replaced = {stage for stage, path in gone if stage in latest or path == first.path}
        for key, position in self.reports.items():
            if position.stage in replaced and not self._named(PurePath(position.path)):
                position.is_left_over = True
                self._changed.add(key)

    def _doubts(self) -> Iterator[Caveat]:
        key = digest(self._prefix, "reports")
        groups = _in_order([report for report in self.reports.values() if report.stage])
        builds = [[each.position for each in group] for group in groups]
        if cause := self._about_the_latest(builds[-1] if builds else []):
            yield Caveat("doubt", cause, self._campaign, key)
        elif cause := self._about_the_rest([report for build in builds for report in build]):
            yield Caveat("doubt_if_ready", cause, self._campaign, key)

    def _missing(self) -> list[tuple[str, str]]:
        """The stage and path of each counted report of which no copy is left."""
        present = {report.id or report.report for report in self.reports.values()}
        return [place for id, place in self._stages.gone.items() if id not in present]

    def _about_the_latest(self, last: Sequence[ReportPosition]) -> str | None:
        """`last` are the reports of the build that `gate` would take for the newest."""
        reports, recent = list(self.reports.values()), self._stages.recent
        if running := next((report for report in reports if report.is_running), None):
            return f"The report {running.path} is still being written, and is counted when it ends."
        if not recent:
            return None
        judged = {recent[index] for index in to_judge(recent)}
        for stage, path in self._missing():
            if stage in judged:
                return (
                    f"The report {path} was deleted or rewritten after it had been counted in "
                    f"{stage}. The next build will settle this."
                )
        if stale := next((r for r in reports if r.is_left_over and r.failed), None):
            return (
                f"The report {stale.path} has failures, and the build that replaced the reports "
                "beside it has not replaced it. Run its tests again, or delete it."
            )
        stages = {report.stage for report in last}
        # A campaign judges a higher build too, but cannot see that it is worse than a late one.
        passed, failed = sum(r.passed for r in last), sum(r.failed for r in last)
        target = self._settings.release.pass_rate or 0.0
        may_decay = failed and passed >= target * (passed + failed)
        if not stages <= ({recent[-1]} if may_decay else judged):
            return (
                f"The report {last[0].path} is the newest, but an older build, {recent[-1]}, was "
                "counted after it. The next build will settle this."
            )
        return None

    def _about_the_rest(self, in_order: Sequence[ReportPosition]) -> str | None:
        """Where earlier builds are gone, rewritten or out of order, what the folder says alone."""
        reports = [report for report in in_order if not report.is_left_over]
        stages, recent = list(dict.fromkeys(each.stage for each in reports)), self._stages.recent
        altered = {stage for stage, _ in self._missing()}

        def differs(latest: int) -> bool:
            counted = recent[-latest:]
            return stages[-len(counted) :] != counted or not altered.isdisjoint(counted)

        if not reports or not differs(WINDOW):
            return None
        window = self._settings.release.pass_window
        read = set(stages[-max(WINDOW, window) :])
        events = (_as_counted(report) for report in reports if report.stage in read)
        found = finding(events, self._settings, window > 1 and differs(window))
        return found and (
            f"The reports now in {self._name} are not those that were counted, and judged alone "
            f"they withhold ready. {found} Further good builds will settle this."
        )


def _as_counted(report: ReportPosition) -> Fields:
    counts = dict(zip(_COUNTS, report.counts or (report.passed, report.failed), strict=False))
    names = tuple(report.failed_tests.split())
    return {"stage": report.stage, "id": report.id or None, "failed_tests": names, **counts}


def _gain(event: Fields, counted: tuple[int, ...]) -> Fields | None:
    """What a report that has only grown adds to its build, as one of `go test` does by package."""
    gains = {name: event.get(name, 0) - old for name, old in zip(_COUNTS, counted, strict=False)}
    if not gains or min(gains.values()) < 0:
        return None
    # Which of the failed tests are the new ones is not known.
    unnamed: Fields = {"failed_tests": []} if gains["failed"] < event["failed"] else {}
    return event | gains | unnamed


def _in_order(reports: Sequence[ReportPosition]) -> list[list[_Listed]]:
    return in_build_order(
        [_Listed(PurePath(r.path), r.started, r.modified, r.has_tests, r) for r in reports]
    )

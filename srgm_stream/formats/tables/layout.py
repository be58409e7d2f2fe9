"""Which column of a table holds what.

Each column gets a role from the options, else from its header, else from its cells. The `_settle`
steps then drop the roles that do not fit the kind of table. A table that could mean two things is
refused, with the option that would settle it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import get_args

from srgm_stream.events import EventType
from srgm_stream.formats.dates import is_date, is_numbered_date
from srgm_stream.formats.tables.columns import (
    CLOCK_UNITS,
    CLOCKS,
    COUNTS,
    NOT_PASSED,
    NOT_RUN,
    TEST_TIMES,
    Column,
    Layout,
    Probe,
    find_column,
    is_trials,
    listed,
)
from srgm_stream.formats.tables.grid import Row, text_of, unreadable
from srgm_stream.formats.tables.labels import covariates, find_labels
from srgm_stream.formats.tables.numbers import is_number, is_value, without_period_word
from srgm_stream.formats.tables.outcomes import OUTCOMES, PASSING, meanings, results_are_trials
from srgm_stream.settings.formats import FormatSettings

_TALLY = re.compile(r"(?i)\b(?:per|counts?|number|daily|weekly|found|cumulative|total)\b")
_BAD_VALUE = re.compile(
    r"(?i:nan|-?inf(?:inity)?|n/?a|null|none|\W+)|#[A-Z/0]+[!?]?|(?=.*\d)\S+(?: \S+)?"
)
_LATER_DATE = re.compile(r"resol|clos|updat|modif|chang|due|fix|view")
_CLOCK_TIME = re.compile(r"(?i)(?:[01]?\d|2[0-3]):\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?")
_CLOCK_HEADERS = ("time", "failuretime", "timeoffailure")
_STAGE_HEADERS = ("version", "release", "commit", "run", "runid", "sprint", "cycle")
_COUNTING = re.compile(r"fail|fault|crash|bug|defect|error|incident|issue|count|problem")
_NOT_COUNTING = re.compile(r"(?:id|code|number|priority|version|build|release|year|line)$")
_COUNT = re.compile(r"\d+(?:[.,]0)?")
_FILED = re.compile(r"creat|open|reported|submit")
_COMMIT = re.compile(r"sha|commit|sourceversion")
_PERIOD = re.compile(r"week|month|day$|date$|period")
_WHOLE_DAY = re.compile(r"[^:]*(?:0?0:00(?::00)?Z?)?")
_TESTING = re.compile(r"^hours$|test|lab|qa|effort|soak|rig|machine|device|operating|execution")
_ROWS_TO_TELL = 6


def find_layout(columns: Sequence[Column], body: Sequence[Row], options: FormatSettings) -> Layout:
    """Options first, then known headers, then what the cells look like. Empty if no data."""
    probe = Probe(body)
    chosen = _chosen(columns, options)
    settled = {"outcome" if role == "result" else role for role in options.columns}
    if chosen.keys() & {"interval", "elapsed", "timestamp"}:
        settled |= set(CLOCKS)
    if settled & set(COUNTS):
        settled |= {*COUNTS, "faults", "errors"}
    taken = {column.index for column in chosen.values()}
    free = [column for column in columns if column.index not in taken]

    found: Layout = {}
    for column in sorted((_by_content(c, probe) for c in free), key=lambda c: c.rank):
        if column.role and column.role not in settled:
            _add(found, column, probe)
    layout = found | chosen
    if not layout.keys() & {*CLOCKS, "passed", "trials"}:
        layout |= _guess_time(free, probe)
    if "type" not in layout:
        _settle_ids(layout, settled, probe)
        _settle_outcome(layout, settled, probe)
    if _are_trials(layout, settled):
        _settle_trials(layout)
        if not options.stage and "stage" not in settled:
            _settle_stage(layout, free)
        layout |= find_labels(layout, columns, settled, probe)
        if "build" in layout and not options.stage and "stage" not in settled:
            # As `run` it sets the stage too, but stays out of the ids.
            layout |= {} if "stage" in layout else {"run": layout["build"]}
        return layout
    stage = layout.get("stage")
    _settle_counts(layout, settled, probe)
    _settle_times(layout, chosen, probe, options)
    labels = find_labels(layout, columns, settled, probe)
    unlabelled, layout = layout, layout | labels
    _settle_runs(layout, stage, options)
    if "type" not in layout and not layout.keys() & set(CLOCKS):
        if layout.keys() & {*COUNTS, "failed"}:
            raise no_time(columns)
        return layout if results_are_trials(layout, options) else {}
    if not (settled | layout.keys()) & {*COUNTS, "failed", "outcome", "type", "key"}:
        if of_hours := _test_hours(layout, free, probe):
            return of_hours
        if not ("title" in layout and layout.keys() & {"resolved", "state"}):
            _refuse_unknown_counts(unlabelled, labels, free, probe)
    return layout


def _chosen(columns: Sequence[Column], options: FormatSettings) -> Layout:
    chosen: Layout = {}
    for field, name in options.columns.items():
        if name and field == "covariates":
            chosen |= covariates([find_column(columns, each.strip()) for each in name.split(",")])
        elif name:
            role = "outcome" if field == "result" else field
            chosen[role] = replace(find_column(columns, name), role=role, rank=0)
    return chosen


def _by_content(column: Column, probe: Probe) -> Column:
    """Some headers mean one thing or another, or nothing, by what is under them."""
    role, rank = column.role, column.rank
    if role in ("time", "period", "elapsed") and _holds_dates(column, probe):
        role, rank = "timestamp", 1000
    elif role == "timestamp" and rank and not probe.mostly(column, _could_be_date):
        is_count = column.name in ("found", "detected", "reported", "opened", "created")
        if is_count and probe.mostly(column, is_number):
            role = "failures"
        else:
            rank += 2000
    elif role == "type":
        kinds = probe.words(column)
        role = role if kinds & set(get_args(EventType)) or not kinds else ""
    elif role == "outcome":
        known = OUTCOMES | meanings(column, probe.words(column)).keys()
        role = role if probe.mostly(column, lambda text: text.lower() in known) else ""
    elif role == "failed" and column.name == "failure":
        if not _holds_flags(column, probe):
            numbered = probe.mostly(column, is_number) and _is_numbering(probe.texts(column))
            role = "number" if numbered else ""
    elif role in ("period", "trials", "broken", *NOT_RUN) and probe.texts(column, 1):
        role = role if probe.mostly(column, lambda t: is_number(without_period_word(t))) else ""
    return replace(column, role=role, rank=rank)


def _holds_dates(column: Column, probe: Probe) -> bool:
    texts = probe.texts(column)
    numbered = texts and column.name != "elapsed" and all(map(is_numbered_date, texts))
    return bool(numbered) or probe.mostly(column, is_date)


def _holds_flags(column: Column, probe: Probe) -> bool:
    words = probe.words(column)
    return words <= meanings(column, words).keys()


def _could_be_date(text: str) -> bool:
    return not is_number(text) or len(re.split(r"[.,]", text)[0]) >= 5


def _add(layout: Layout, column: Column, probe: Probe) -> None:
    first = layout.setdefault(column.role, column)
    if first is column:
        return
    if column.role == "failures" and column.name == "errors":
        layout["errors"] = column
    elif (
        column.role in COUNTS or (column.role in TEST_TIMES and column.rank == first.rank)
    ) and probe.texts(column, None) != probe.texts(first, None):
        role = column.role if column.role in (*COUNTS, "elapsed") else "interval"
        raise _two_columns(first, column, role)


def _guess_time(free: Sequence[Column], probe: Probe) -> Layout:
    unknown = [column for column in free if not column.role]
    # Dates and words without a header are a log, whose lines are not all failures.
    dated = [
        column
        for column in unknown
        if (column.header and not is_value(column.header)) or len(free) == 1
        if probe.mostly(column, is_date) and not _LATER_DATE.search(column.name)
    ]
    if len(dated) > 1:
        raise _two_columns(dated[0], dated[1], "timestamp")
    if dated:
        return {"timestamp": replace(dated[0], rank=1000)}
    if len(free) == 1 and unknown and probe.mostly(free[0], is_value):
        header = free[0].header
        mistyped = _BAD_VALUE.fullmatch(header)
        if not (mistyped or _TALLY.search(header) or _LATER_DATE.match(free[0].name)):
            return {"time": free[0]}
    return {}


def _settle_ids(layout: Layout, settled: set[str], probe: Probe) -> None:
    """Every hand-kept list has an ID 1, so two lists would drop each other's rows as repeats."""
    if "id" in layout and "id" not in settled:
        ids = probe.texts(layout["id"], None)
        if "1" in ids and len(set(ids)) == len(ids) and all(map(str.isdecimal, ids)):
            layout.setdefault("number", layout.pop("id"))


def _settle_outcome(layout: Layout, settled: set[str], probe: Probe) -> None:
    """Keep a column of results only where it says whether each row is a failure."""
    passed = layout.get("passed")
    alone = not layout.keys() & {*COUNTS, "failed", "trials", "outcome"}
    if passed and alone and layout.keys() & set(CLOCKS) and _holds_flags(passed, probe):
        layout["outcome"] = layout.pop("passed")
    if not (outcome := layout.get("outcome")):
        return
    words = probe.words(outcome)
    # A bug whose status is "Passed" was still a failure.
    results = meanings(outcome, words)
    are_results = any(map(results.get, words)) or (words & PASSING and words <= OUTCOMES)
    is_workflow = outcome.name == "status" and ("key" in layout or not are_results)
    if is_workflow or (settled | layout.keys()) & {*COUNTS, "failed"}:
        del layout["outcome"]
    elif "key" in layout and words & PASSING:
        _refuse_passed_bugs(layout["key"], outcome, probe)


def _are_trials(layout: Layout, settled: set[str]) -> bool:
    """A number of tests beside test time and failures is only a measure of effort."""
    if "trials" in layout and "passed" not in layout and "trials" not in settled:
        timed = layout.keys() & {"interval", "elapsed", "time"}
        if not layout.keys() & {"failed", "failures"} or (timed and "stage" not in layout):
            del layout["trials"]
    return is_trials(layout)


def _settle_trials(layout: Layout) -> None:
    if "failures" in layout:
        spare = next((role for role in NOT_PASSED if role not in layout), None)
        if spare is None:
            raise _two_columns(layout["failed"], layout["failures"], "failed")
        layout[spare] = layout.pop("failures")
    if not ("failed" in layout or {"passed", "trials"} <= layout.keys()):
        raise unreadable("has passes but no failures: give --column failed=HEADER")
    for role in (*TEST_TIMES, *COUNTS, "outcome", "effort", "key"):
        layout.pop(role, None)


def _settle_stage(layout: Layout, free: Sequence[Column]) -> None:
    """The suites of one version or one date are one stage."""
    named = (column for column in free if column.name in _STAGE_HEADERS)
    if stage := next(named, layout.get("timestamp")):
        layout.setdefault("stage", stage)


def _settle_counts(layout: Layout, settled: set[str], probe: Probe) -> None:
    """Tell counts from the event fields of the same name."""
    if "errors" in layout:
        raise _two_columns(layout["failures"], layout["errors"], "failures")
    layout.pop("broken", None)
    if "type" in layout:
        if outcome := layout.pop("outcome", None):
            layout["result"] = outcome
        return
    for role in ("stage", "target", *NOT_RUN):
        layout.pop(role, None)
    if layout.keys() & set(COUNTS) == {"cumulative_failures"} and not settled & set(COUNTS):
        _refuse_short_total(layout["cumulative_failures"], probe)
    if (settled | layout.keys()) & set(COUNTS):
        return
    own = any(
        layout[role].name == role for role in layout.keys() & {"interval", "elapsed", "timestamp"}
    )
    if "faults" in layout and not own and "failed" not in layout and "faults" not in settled:
        layout["failures"] = layout.pop("faults")
    # pysrat counts each period's failures under `fault`.
    elif "fault" in layout and "time" in layout and "fault" not in settled:
        if probe.mostly(layout["fault"], is_number) or not probe.texts(layout["fault"], 1):
            layout["failures"] = layout.pop("fault")
    elif not layout.keys() & {"failed", "outcome"}:
        layout.pop("effort", None)


def _settle_runs(layout: Layout, stage: Column | None, options: FormatSettings) -> None:
    """Leave as `run` the column that gives each result its stage, if results are to be trials.

    They are in a CI system's list of runs, in a list of named tests, and where there is no time.
    """
    run, build = layout.pop("run", None), layout.get("build")
    if not (outcome := layout.get("outcome")):
        return
    is_timed = layout.keys() & set(TEST_TIMES)
    from_ci = run or outcome.name == "conclusion" or (build and _COMMIT.search(build.name))
    if "test" in layout or from_ci or (not is_timed and (stage or build)):
        by_date = None if "test" in layout else layout.get("timestamp")
        if (column := stage or build or run or by_date) and not options.stage:
            layout["run"] = column


def _test_hours(layout: Layout, free: Sequence[Column], probe: Probe) -> Layout:
    """The layout of a table that only says how much testing each day, week or month had."""
    months = (column for column in free if column.name == "month" and probe.mostly(column, is_date))
    date = layout.get("timestamp") or next(months, None)
    of_failures = {"interval", "elapsed", "clock", "id", "fault", "severity", "title", "resolved"}
    if date is None or layout.keys() & of_failures or not _PERIOD.match(date.name):
        return {}
    if "number" in layout and layout["number"].name not in ("week", "day", "weeknumber"):
        return {}
    if not all(_WHOLE_DAY.fullmatch(text) for text in probe.texts(date)):
        return {}
    for column in free:
        is_time = column.role == "time" or (column.role in ("", "effort") and column.unit)
        if is_time and "fail" not in column.name and _TESTING.search(column.name):
            named = {"campaign": layout["campaign"]} if "campaign" in layout else {}
            return {"timestamp": date, "hours": column} | named
    return {}


def _settle_times(layout: Layout, chosen: Layout, probe: Probe, options: FormatSettings) -> None:
    """Keep the columns that are the table's clock, and not a label or a different measure."""
    for group in (("interval", "elapsed"), COUNTS):
        empty = [role for role in group if role in layout and probe.is_empty(layout[role])]
        if len(empty) == 1 and all(role in layout for role in group):
            del layout[empty[0]]
    time, interval = layout.get("time"), layout.get("interval")
    is_clock = time and time.name in _CLOCK_HEADERS and probe.mostly(time, _CLOCK_TIME.fullmatch)
    if "timestamp" in layout:
        layout.pop("period", None)
        if is_clock:
            layout["clock"] = layout.pop("time")
        # In a list of incidents, a duration is that of the outage or of the repair.
        if not layout.keys() & {*COUNTS, "failed", "outcome", "type"}:
            if time and time.name != "ttf" and "tofailure" not in time.name:
                layout.pop("time", None)
            if interval and "interval" not in chosen and "duration" in interval.name:
                del layout["interval"]
    elif is_clock and not options.times and not layout.keys() & {"interval", "elapsed"}:
        raise unreadable(
            f"{time} could hold times of day, which need a column of dates. If it holds test "
            "time, give --times intervals or --times cumulative"
        )
    if layout.keys() & {"interval", "elapsed"}:
        layout.pop("time", None)
    if "period" in layout and layout.keys() & {"interval", "elapsed", "time"}:
        layout["number"] = layout.pop("period")
    if "interval" in layout and "elapsed" in layout:
        unit = layout["interval"].unit or layout["elapsed"].unit
        for role in ("interval", "elapsed"):
            layout[role] = replace(layout[role], unit=layout[role].unit or unit)


def no_time(columns: Sequence[Column]) -> Exception:
    """The refusal of a table in which no time was found."""
    return unreadable(
        f"no time was recognised among the columns {listed(columns)}: name its column, as "
        "--column interval=HEADER, --column elapsed=HEADER or --column timestamp=HEADER. "
        "A log needs [[formats.log_rules]] in the settings"
    )


def _two_columns(first: Column, second: Column, role: str) -> Exception:
    """The refusal of two columns for one role."""
    return unreadable(
        f"{first} and {second} could both be the {role}: "
        f"choose one, as --column {role}={first.index + 1} or --column {role}={second.index + 1}"
    )


def _refuse_short_total(column: Column, probe: Probe) -> None:
    """A few rows of "Total failures" may rise by chance, and be each period's total."""
    if "total" in column.name and 1 < len(probe.texts(column)) < _ROWS_TO_TELL:
        raise unreadable(
            f"{column} could be each row's total or a running one: give --column "
            f"failures={column.argument} or --column cumulative_failures={column.argument}"
        )


def _refuse_passed_bugs(key: Column, outcome: Column, probe: Probe) -> None:
    """A bug that has passed its retest was still a failure."""
    for row in probe.rows:
        if row.cell(key.index) != "" and text_of(row.cell(outcome.index)).lower() in PASSING:
            raise unreadable(
                f"row {row.number} has a bug's key, but {outcome} says that it passed: give "
                f"--column failed={outcome.argument} if such rows are no failures, or "
                "--column failed= if each row is one"
            )


def _refuse_unknown_counts(
    layout: Layout, labels: Layout, free: Sequence[Column], probe: Probe
) -> None:
    """Reading each row as one failure would lose those counted under an unknown header."""
    used = {column.index for column in layout.values()}
    names = {labels[role].index for role in ("build", "rig") if role in labels}
    others = [c for c in free if c.index not in used and c.role not in (*TEST_TIMES, "number")]
    periodic = _is_periodic(layout, others, probe)
    if (numbering := layout.get("number")) and not _is_numbering(probe.texts(numbering)):
        others.append(numbering)
    for column in others:
        is_other = column.unit in CLOCK_UNITS or _NOT_COUNTING.search(column.name)
        if is_other or column.index in names or not probe.mostly(column, _COUNT.fullmatch):
            continue
        if periodic or _COUNTING.search(column.name):
            raise unreadable(
                f"{column} may count failures: give --column failures={column.argument} if it "
                "does, or --column failures= if each row is one failure"
            )


def _is_periodic(layout: Layout, others: Sequence[Column], probe: Probe) -> bool:
    clock = next(layout[role] for role in CLOCKS if role in layout)
    times = probe.texts(clock)
    if "period" in layout or clock.name in ("duration", "t"):
        return True
    if len(times) > 2 and (
        len(set(times)) == 1 or times == [str(n + 1) for n in range(len(times))]
    ):
        return True
    date = layout.get("timestamp")
    if not date or date.name == "timestamp" or layout.keys() & {"id", "fault", "severity"}:
        return False
    if clock is date and all(probe.mostly(column, is_number) for column in others):
        return True
    # A daily report has words in it too, but whole days, and no column of filing dates.
    return (
        clock is date
        and "clock" not in layout
        and not _FILED.search(date.name)
        and all(":" not in text.removesuffix("T00:00:00") for text in probe.texts(date))
    )


def _is_numbering(texts: list[str]) -> bool:
    """Whether the whole numbers among these follow one another, in any order."""
    numbers = [int(text[:18]) for text in texts if text.isdecimal()]
    return all(after - before == 1 for before, after in pairwise(sorted(numbers)))

"""The columns that say more about a row than its time and count: build, rig, test, fix.

They are looked for last, among the columns that the layout has left, so they never change what a
row is taken for.
"""

from collections.abc import Sequence, Set
from dataclasses import replace

from srgm_stream.formats.tables.columns import COUNTS, Column, Layout, Probe, is_trials
from srgm_stream.formats.tables.numbers import is_number

COVARIATE = "covariate "
"""The start of the role of each covariate."""

# Of two columns for one role, the header that is listed first wins.
_HEADERS = {
    role: names.replace(" ", "").split(",")
    for role, names in {
        "build": "build, build number, build no, build id, build name, found in build, found in,"
        " found in version, affects version s, affects versions, affects version,"
        " affected version, version, software version, sw version, app version, firmware,"
        " firmware version, fw version, release, commit, commit sha, commit id, head sha, git sha,"
        " sha, source version, revision",
        "rig": "rig, rig id, rig name, test rig, bench, test bench, station, test station, dut,"
        " device, device id, device name, machine, machine name, host, hostname, node, runner,"
        " agent, worker",
        "test": "test, test name, test case, test case name, test id, test case id, case, scenario",
        "resolved": "resolved, resolved at, resolved on, resolved date, date resolved,"
        " resolution date, fixed, fixed at, fixed on, fixed date, fix date, date fixed, closed,"
        " closed at, closed on, closed date, close date, date closed",
        "state": "status, state",
        "resolution": "resolution, resolved reason, state reason, reason",
        "title": "title, summary, subject, description",
        "issue": "iid, issue, issue number, bug number",
        "fixed_in": "fixed in, fixed in build, fix build, fixed in version, integration build,"
        " fix version s, fix versions, fix version",
        "run": "run id, database id, run number, pipeline id, pipeline",
        "failed_tests": "failed tests, failing tests, failed test names",
        "flaky_tests": "flaky tests, flaky test names",
        "effectiveness": "effectiveness, fix effectiveness",
    }.items()
}
_OF_BUGS = ("resolved", "state", "resolution", "title", "issue", "fixed_in", "effectiveness")


def find_labels(
    layout: Layout, columns: Sequence[Column], settled: Set[str], probe: Probe
) -> Layout:
    """The roles to add to a layout. Those in `settled` were given by an option."""
    # One column can name both a stage and its build.
    used = {column.index for role, column in layout.items() if role != "stage"}
    unused = [column for column in columns if column.index not in used]
    by_name = {column.name: column for column in reversed(unused)}
    found: Layout = {}
    for role in _roles_for(layout):
        named = (by_name[name] for name in _HEADERS[role] if name in by_name)
        if role not in settled and (column := next(named, None)):
            is_count = role.endswith("_tests") and probe.mostly(column, is_number)
            found |= {} if is_count else {role: column}
    if "covariates" not in settled and _is_csfrat(layout):
        labelled = {column.index for column in found.values()}
        measures = [c for c in unused if c.index not in labelled and not _counts_rows(c)]
        measures += [layout["effort"]] if "effort" in layout else []
        found |= covariates([c for c in measures if c.header and probe.mostly(c, is_number)])
    return found


def covariates(columns: Sequence[Column]) -> Layout:
    """These columns as covariates, from left to right."""
    in_order = sorted(columns, key=lambda column: column.index)
    return {COVARIATE + column.header: replace(column, unit=None) for column in in_order}


def _roles_for(layout: Layout) -> tuple[str, ...]:
    if "type" in layout:
        return ("build", "rig", "failed_tests", "flaky_tests", "effectiveness")
    if is_trials(layout):
        return ("build", "rig", "test", "failed_tests", "flaky_tests")
    if layout.keys() & set(COUNTS):
        return ("build", "rig")
    if "outcome" in layout:
        return ("build", "rig", "test", "run", "state", "resolved", "resolution")
    return ("build", "rig", *_OF_BUGS)


def _is_csfrat(layout: Layout) -> bool:
    """C-SFRAT's tables begin with T and FC, and every other column is a covariate."""
    names = [layout[role].name for role in ("elapsed", "failures") if role in layout]
    return names == ["t", "fc"] and "type" not in layout


def _counts_rows(column: Column) -> bool:
    return column.role in ("number", *COUNTS)

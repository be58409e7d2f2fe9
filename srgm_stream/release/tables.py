"""A snapshot's lists as tables of text, the same on a page and at a terminal."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from srgm_stream.durations import format_duration
from srgm_stream.models.batch.base import Fit
from srgm_stream.models.batch.registry import STAGE_MODELS
from srgm_stream.release.snapshot import Snapshot
from srgm_stream.release.wording import ABSENT, duration, number, percent, span


class Row(NamedTuple):
    cells: tuple[str, ...]
    """The first is a name."""
    flag: str = ""
    """A few words that single the row out."""


class Table(NamedTuple):
    """The rows that matter most come first."""

    title: str
    note: str
    columns: tuple[str, ...]
    rows: list[Row]
    total: int = 0
    """The length of the whole list, where `rows` is only a part of it."""


def breakdown(snapshot: Snapshot) -> list[Table]:
    """Of builds, faults, fixes, rigs, tests and stages: those that have any row."""
    makers = (_builds, _faults, _gains, _rigs, _failing_tests, _flaky_tests, _stages)
    return [table for make in makers if (table := make(snapshot)).rows]


def models(snapshot: Snapshot) -> list[Table]:
    """Of the batch models that have a result."""
    names = dict.fromkeys((*snapshot.comparison.ranking, *snapshot.models))
    fits = {name: fit for name in names if (fit := snapshot.models[name]).status == "ok"}
    staged = {name: fits.pop(name) for name in STAGE_MODELS if name in fits}
    tables = (_growth_models(snapshot, fits), _stage_models(staged), _covariates(fits))
    return [table for table in tables if table.rows]


def _builds(snapshot: Snapshot) -> Table:
    onset, named = snapshot.trend.onset, snapshot.faults.distinct > 0
    rows = [
        Row(
            (
                each.build,
                duration(each.test_time),
                f"{each.failures:,}",
                *([f"{each.new_faults:,}"] if named else []),
                duration(each.mtbf),
            ),
            "decay began" if onset and onset.build == each.build else "",
        )
        for each in reversed(snapshot.builds)
        if each.test_time or each.failures or snapshot.test_time
    ]
    columns = ("Build", "Test time", "Failures", *(["New faults"] if named else []), "MTBF")
    note = "Latest first. A build's MTBF is its own test time over its failures."
    return Table("Builds", note, columns, rows, snapshot.cut.get("builds", 0))


def _faults(snapshot: Snapshot) -> Table:
    faults, built = snapshot.faults, bool(snapshot.builds)
    rows = [
        Row(
            (
                each.fault,
                f"{each.failures:,}",
                percent(each.share),
                each.state,
                *([_between(each.first_build, each.last_build)] if built else []),
            ),
            "fix did not hold" if each.state == "recurred" else "",
        )
        for each in sorted(faults.top, key=lambda each: each.state == "fixed")
    ]
    note = f"{faults.open:,} of {faults.distinct:,} are open. Open ones come first."
    if faults.new_fault_probability is not None:
        note += f" The chance that the next failure is new is {faults.new_fault_probability:.0%}."
    if faults.unseen_lower and faults.unseen_lower >= 1:
        note += f" Repeats suggest at least {faults.unseen_lower:,.0f} not yet found."
    columns = ("Fault", "Failures", "Share", "State", *(["Builds"] if built else []))
    return Table("Faults with the most failures", note, columns, rows, faults.distinct)


def _gains(snapshot: Snapshot) -> Table:
    projection = snapshot.projection
    rows = [
        Row(
            (
                each.fault,
                f"{each.failures:,}",
                duration(each.mtbf) if each.mtbf else "no bound",
                f"+{duration(each.gain)}" if each.gain else ABSENT,
            )
        )
        for each in projection.gains
    ]
    note = (
        "Open faults, by the MTBF that fixing each would gain at best. It starts from the "
        f"{duration(projection.growth_potential_mtbf or projection.demonstrated_mtbf)} of the "
        "campaign as a whole, and never decides a verdict."
    )
    columns = ("Fault", "Failures", "MTBF if fixed", "Gain")
    return Table("What to fix next", note, columns, rows, projection.open_faults)


def _rigs(snapshot: Snapshot) -> Table:
    rigs = sorted(snapshot.rigs.items(), key=lambda rig: (not rig[1].outlier, -rig[1].failures))
    rows = [
        Row(
            (
                name,
                duration(rig.test_time),
                f"{rig.failures:,}",
                duration(rig.test_time / rig.failures if rig.failures and rig.test_time else None),
            ),
            "outlier" if rig.outlier else "",
        )
        for name, rig in rigs
        if snapshot.test_time
    ]
    note = "An outlier fails more than the rest, beyond chance."
    if not any(row.flag for row in rows):
        note = "None is shown to fail more than the rest."
    columns = ("Rig", "Test time", "Failures", "MTBF")
    return Table("Rigs", note, columns, rows, snapshot.cut.get("rigs", 0))


def _failing_tests(snapshot: Snapshot) -> Table:
    rows = [Row((each.test, each.since_stage)) for each in snapshot.tests.failing]
    total = snapshot.cut.get("failing_tests", 0)
    return Table("Failing tests", "Longest broken first.", ("Test", "Failing since"), rows, total)


def _flaky_tests(snapshot: Snapshot) -> Table:
    rows = [Row((each.test, f"{each.stages:,}")) for each in snapshot.tests.flaky]
    note = "With the number of recent stages in which each needed a retry, or broke anew."
    return Table("Flaky tests", note, ("Test", "Stages"), rows, snapshot.cut.get("flaky_tests", 0))


def _stages(snapshot: Snapshot) -> Table:
    rows = [
        Row(
            (
                each.stage,
                *(f"{count:,}" for count in (each.passed, each.failed, each.skipped)),
                percent(each.passed / trials if (trials := each.passed + each.failed) else None),
            ),
            "decay began" if each.stage == snapshot.trials.decay_since else "",
        )
        for each in reversed(snapshot.stages)
    ]
    columns = ("Stage", "Passed", "Failed", "Skipped", "Pass rate")
    return Table("Stages", "Latest first.", columns, rows, snapshot.trials.stages)


def _growth_models(snapshot: Snapshot, fits: dict[str, Fit]) -> Table:
    comparison = snapshot.comparison
    misfit = comparison.lack_of_fit is not None
    costed = any(fit.details.get("cheapest_release_time") is not None for fit in fits.values())

    def cells(name: str, fit: Fit) -> Iterator[str]:
        yield name
        yield ABSENT if fit.weight is None or misfit else f"{fit.weight:.0%}"
        yield ABSENT if fit.aic is None else f"{fit.aic:,.1f}"
        yield percent(fit.reliability)
        yield ABSENT if fit.remaining_faults is None else number(fit.remaining_faults)
        yield span(fit.remaining_faults_lower, fit.remaining_faults_upper)
        if costed:
            yield duration(_detail(fit, "cheapest_release_time"))

    notes = (
        "None follows this history, so none is given a weight. Do not rely on their figures."
        if misfit
        else "Best first, by Akaike weight.",
        "They are fitted to each fault's first failure, and leave out repeats."
        if snapshot.faults.distinct
        else "They take every failure for a new fault.",
        "“No new fault” is the chance of none in the next "
        f"{format_duration(snapshot.mission_time)}.",
    )
    remarks = (
        _sentences(notes),
        not misfit
        and comparison.ranking
        and comparison.reason
        and f"Faults not found. {comparison.reason}",
        None if misfit else _crow_amsaa(fits.get("crow_amsaa")),
    )
    columns = ("Model", "Weight", "AIC", "No new fault", "Faults not found", "Interval")
    return Table(
        "Growth models",
        _sentences(remarks, "\n"),
        (*columns, *(["Cheapest release"] if costed else [])),
        [Row(tuple(cells(name, fit))) for name, fit in fits.items()],
    )


def _crow_amsaa(fit: Fit | None) -> str | None:
    if fit is None or _detail(fit, "mtbf_lower") is None:
        return None
    shape = span(_detail(fit, "shape_lower"), _detail(fit, "shape_upper"))
    mtbf, lower, upper = (_detail(fit, f"mtbf{end}") for end in ("", "_lower", "_upper"))
    return (
        f"By crow_amsaa, the shape is {number(_detail(fit, 'shape'))} ({shape}; below 1 is "
        f"growth), and new faults now come {duration(mtbf)} apart "
        f"({duration(lower)} to {duration(upper) if upper else 'unknown'})."
    )


def _stage_models(fits: dict[str, Fit]) -> Table:
    rows = [
        Row((name, percent(fit.reliability), percent(_detail(fit, "limit"))))
        for name, fit in fits.items()
    ]
    note = "The chance that a trial passes, by a curve through every stage. No check uses them."
    return Table("Pass/fail models", note, ("Model", "Pass rate now", "Its limit"), rows)


def _covariates(fits: dict[str, Fit]) -> Table:
    fit = fits.get("covariate") or Fit(status="not_applicable")
    keys = ("columns", "coefficients", "coefficients_lower", "coefficients_upper")
    lists: list[Any] = [fit.details.get(key, ()) for key in keys]
    rows = [
        Row((name, number(value), span(lower, upper)))
        for name, value, lower, upper in zip(*lists, strict=True)
    ]
    note = _sentences(
        ("Above 0, more of it in a period finds more of the faults left.", fit.reason)
    )
    return Table("Covariates", note, ("Covariate", "Coefficient", "Interval"), rows)


def _detail(fit: Fit, key: str) -> float | None:
    value = fit.details.get(key)
    return None if isinstance(value, tuple) else value


def _between(first: str | None, last: str | None) -> str:
    return " to ".join(dict.fromkeys(filter(None, (first, last)))) or ABSENT


def _sentences(texts: Iterable[object], between: str = " ") -> str:
    return between.join(text for text in texts if isinstance(text, str))

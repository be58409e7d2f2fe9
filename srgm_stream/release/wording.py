"""A snapshot in words and rounded numbers, the same on a page and at a terminal.

>>> number(1234.5), percent(0.99996), span(3.0, None)
('1,234', '>99.9%', '3 to unknown')
"""

from collections.abc import Iterator
from datetime import timedelta
from typing import Literal, NamedTuple

from srgm_stream.durations import format_duration
from srgm_stream.phrases import counted
from srgm_stream.release.snapshot import Snapshot
from srgm_stream.release.verdict import DECAY

STATUSES = ("decay", "not_ready", "unknown", "ready", "ended")
"""Worst first."""
ABSENT = "-"

Kind = Literal["pass", "fail", "unknown", "hole", "doubt", "decay", "note", "warning"]


class Finding(NamedTuple):
    """The first three kinds are the results of a check."""

    kind: Kind
    text: str


class Figure(NamedTuple):
    """`value` and `detail` read as one phrase."""

    label: str
    value: str
    detail: str


def number(value: float | None) -> str:
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def percent(share: float | None) -> str:
    """Never rounded up to certainty."""
    if share is None:
        return ABSENT
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def duration(seconds: float | None) -> str:
    return ABSENT if seconds is None else format_duration(seconds)


def span(lower: float | None, upper: float | None) -> str:
    return ABSENT if lower is None and upper is None else f"{number(lower)} to {number(upper)}"


def status(snapshot: Snapshot) -> str:
    """One of STATUSES."""
    if snapshot.state == "ended":
        return "ended"
    return "decay" if snapshot.trend.decay else snapshot.readiness.verdict


def worst_first(snapshot: Snapshot) -> tuple[int, bool, str]:
    """A key to sort by. Within a status, campaigns with caveats come first."""
    readiness = snapshot.readiness
    plain = not (readiness.holes or readiness.doubts or readiness.warnings)
    return STATUSES.index(status(snapshot)), plain, snapshot.campaign


def findings(snapshot: Snapshot) -> list[Finding]:
    """What stands against `ready` besides the checks, then the checks, then the warnings."""
    readiness = snapshot.readiness
    results: dict[bool | None, Kind] = {False: "fail", None: "unknown", True: "pass"}
    kinds: dict[str, Kind] = dict.fromkeys(readiness.reasons, "note")
    if DECAY in kinds:
        kinds[DECAY] = "decay"
    for passed, kind in results.items():
        for check in readiness.checks.values():
            if check.passed is passed:
                kinds.pop(check.reason, None)
                kinds[check.reason] = kind
    kinds |= dict.fromkeys(readiness.holes, "hole")
    kinds |= dict.fromkeys(readiness.doubts, "doubt")
    kinds |= dict.fromkeys(readiness.warnings, "warning")
    return [Finding(kind, text) for text, kind in kinds.items()]


def explanations(snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    """Labelled sentences that decide nothing: where a decay began, and what lies ahead."""
    if onset := snapshot.trend.onset:
        yield (
            "Onset",
            f"The rate rose at about failure {onset.failure:,} ({onset.failure_lower:,} to "
            f"{onset.failure_upper:,}, a 90% interval), after {duration(onset.test_time)} of "
            f"testing{f', in build {onset.build}' if onset.build else ''}.",
        )
    if stage := snapshot.trials.decay_since:
        yield "Onset", f"The pass rate fell in stage {stage}."
    if snapshot.readiness.verdict == "not_ready" and (wait := snapshot.readiness.time_to_ready):
        yield "At best", f"A release needs {duration(wait)} more testing without a failure."
    outlook = _outlook(snapshot)
    if (lack := snapshot.comparison.lack_of_fit) and lack.reason not in outlook:
        yield "Models", lack.reason
    if outlook:
        yield "Outlook", outlook
    if snapshot.comparison.cheapest_release_reason:
        yield "Costs", snapshot.comparison.cheapest_release_reason
    if (projection := snapshot.projection).projected_mtbf:
        potential = projection.growth_potential_mtbf
        yield (
            "Projection",
            f"With the untested fixes of {counted(projection.fixes, 'fault')}, the MTBF would go "
            f"from {duration(projection.demonstrated_mtbf)} to about "
            f"{duration(projection.projected_mtbf)}"
            f"{f', and at best {duration(potential)}' if potential else ''}. "
            f"{projection.reason or ''}".strip(),
        )


def _outlook(snapshot: Snapshot) -> str:
    """Empty where there is nothing to wait for, or no test time to forecast from."""
    outlook, now = snapshot.outlook, snapshot.test_time
    if snapshot.readiness.verdict == "ready" or not now:
        return ""
    if outlook.test_time is None:
        return outlook.reason or ""
    if snapshot.readiness.verdict == "unknown":  # As when the feed is stale: the date would be too.
        return ""
    median, lower, upper = (
        "perhaps never" if total is None else duration(max(total - now, 0.0))
        for total in (outlook.test_time, outlook.test_time_lower, outlook.test_time_upper)
    )
    text = f"Expect ready after about {median} more testing (80% interval: {lower} to {upper})."
    if outlook.date and outlook.date_lower:
        soon = (outlook.date_upper or outlook.date) - outlook.date_lower < timedelta(days=3)
        form = "%Y-%m-%d %H:%M UTC" if soon else "%Y-%m-%d"
        last = f"{outlook.date_upper:{form}}" if outlook.date_upper else "perhaps never"
        text += (
            f" At the recent pace that is {outlook.date:{form}} "
            f"({outlook.date_lower:{form}} to {last})."
        )
    return f"{text} {outlook.reason or ''}".strip()


def figures(snapshot: Snapshot) -> Iterator[Figure]:
    """Those that are known."""
    trials, trend, forecast = snapshot.trials, snapshot.trend, snapshot.forecast
    mission = format_duration(snapshot.mission_time)
    if snapshot.test_time or snapshot.failures or not trials.stages:
        detail = f"in {format_duration(snapshot.test_time)} of testing"
        if snapshot.faults.distinct:
            detail += f"; {counted(snapshot.faults.distinct, 'named fault')}"
        yield Figure("Failures", f"{snapshot.failures:,}", detail)
    if trials.stages:
        detail = f"in {counted(trials.stages, 'stage')}; {counted(trials.failed, 'trial')} failed"
        yield Figure("Trials", f"{trials.passed + trials.failed:,}", detail)
        yield Figure("Pass rate", percent(trials.last_pass_rate), "in the latest stage")
    if snapshot.mtbf_lower is not None:
        bound = format_duration(snapshot.mtbf_lower)
        if forecast.mtbf is None:
            yield Figure("MTBF", f"≥ {bound}", "as a lower bound")
        else:
            yield Figure(
                "MTBF",
                format_duration(forecast.mtbf),
                f"forecast for the next gap; lower bound {bound}",
            )
    if forecast.reliability is not None:
        detail = f"chance of no failure in the next {mission}"
        yield Figure("Reliability", percent(forecast.reliability), detail)
    models = snapshot.comparison
    if models.lack_of_fit:
        yield Figure("Faults not found", "unknown", "since no model fits")
    elif models.remaining_faults is not None:
        interval = span(models.remaining_faults_lower, models.remaining_faults_upper)
        detail = f"({interval}), the models' median"
        yield Figure("Faults not found", number(models.remaining_faults), detail)
    elif snapshot.failures:
        yield Figure("Faults not found", "unknown", "with no finite estimate so far")
    if models.cheapest_release_time is not None and not models.lack_of_fit:
        when = duration(models.cheapest_release_time)
        yield Figure("Cheapest release", when, "of testing in all, by the costs")
    if trend.theta is not None:
        detail = f"({span(trend.theta_lower, trend.theta_upper)}), recent over earlier MTBF"
        yield Figure("Trend θ", number(trend.theta), detail)
    if (theta := snapshot.sequential.theta) is not None:
        yield Figure("Sequential θ", f"{theta:.4f}", "as published; usually just under 1")
    if (chance := snapshot.empirical_bayes.failure_probability) is not None:
        detail = f"chance of a failure in the next {mission}, by the count alone"
        yield Figure("Empirical Bayes", percent(chance), detail)

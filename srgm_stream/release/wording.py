"""A snapshot in words and rounded numbers, the same on a page and at a terminal.

>>> number(1234.5), percent(0.99996), span(3.0, None)
('1,234', '>99.9%', '3 to unknown')
"""

from collections.abc import Iterator
from typing import NamedTuple

from srgm_stream.durations import format_duration
from srgm_stream.release.snapshot import Snapshot

STANDINGS = ("decay", "not_ready", "unknown", "ready", "ended")
"""Worst first."""
MODEL_COLUMNS = ("Model", "Weight", "AIC", "Reliability", "Faults left", "Interval")

_ABSENT = "-"
_TARGET_NAMES = {"mtbf": "MTBF", "max_remaining_faults": "faults left"}


class Finding(NamedTuple):
    passed: bool | None
    text: str
    is_check: bool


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
        return _ABSENT
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def span(lower: float | None, upper: float | None) -> str:
    return _ABSENT if lower is None and upper is None else f"{number(lower)} to {number(upper)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def standing(snapshot: Snapshot) -> str:
    """One of STANDINGS."""
    if snapshot.state == "ended":
        return "ended"
    return "decay" if snapshot.trend.decay else snapshot.readiness.verdict


def worst_first(snapshot: Snapshot) -> tuple[int, str]:
    """A key to sort by."""
    return STANDINGS.index(standing(snapshot)), snapshot.campaign


def verdict_sentence(snapshot: Snapshot) -> str:
    readiness = snapshot.readiness
    if readiness.verdict == "ready":
        return "Every release target is met, and there is no sign of decay."
    if readiness.verdict == "unknown":
        first = findings(snapshot)[0]
        return _targets(snapshot, None, "not yet decided") if first.is_check else first.text
    if snapshot.trend.decay:
        sentence = "Reliability is decaying."
    else:
        sentence = _targets(snapshot, False, "not met")
    if wait := readiness.time_to_ready:
        sentence += f" A release needs {format_duration(wait)} more testing without a failure."
    return sentence


def findings(snapshot: Snapshot) -> list[Finding]:
    """What else stands in the way of a release, then each check."""
    checks = snapshot.readiness.checks.values()
    checked = {check.reason for check in checks}
    others = [reason for reason in snapshot.readiness.reasons if reason not in checked]
    return [
        *(Finding(None, reason, False) for reason in others),
        *(Finding(check.passed, check.reason, True) for check in checks),
    ]


def figures(snapshot: Snapshot) -> Iterator[Figure]:
    """Those that are known."""
    trials, trend, forecast = snapshot.trials, snapshot.trend, snapshot.forecast
    mission = format_duration(snapshot.mission_time)
    if snapshot.test_time or snapshot.failures or not trials.stages:
        tested = format_duration(snapshot.test_time)
        yield Figure("Failures", f"{snapshot.failures:,}", f"in {tested} of testing")
    if trials.stages:
        detail = f"in {counted(trials.stages, 'stage')}; {counted(trials.failed, 'trial')} failed"
        yield Figure("Trials", f"{trials.passed + trials.failed:,}", detail)
        yield Figure("Pass rate", percent(trials.last_pass_rate), "in the latest stage")
    if snapshot.mtbf_lower is not None:
        bound = format_duration(snapshot.mtbf_lower)
        if forecast.mtbf is None:
            yield Figure("MTBF", f"≥ {bound}", "as a lower bound")
        else:
            yield Figure("MTBF", format_duration(forecast.mtbf), f"forecast; lower bound {bound}")
    if forecast.reliability is not None:
        yield Figure("Reliability", percent(forecast.reliability), f"over the next {mission}")
    average = snapshot.comparison
    if average.remaining_faults is not None:
        interval = span(average.remaining_faults_lower, average.remaining_faults_upper)
        detail = f"({interval}), averaged over the models"
        yield Figure("Faults left", number(average.remaining_faults), detail)
    elif snapshot.failures:
        yield Figure("Faults left", "unknown", "with no finite estimate so far")
    if trend.theta is not None:
        detail = f"({span(trend.theta_lower, trend.theta_upper)}), recent over earlier MTBF"
        yield Figure("Trend θ", number(trend.theta), detail)
    if (theta := snapshot.sequential.theta) is not None:
        yield Figure("Sequential θ", f"{theta:.4f}", "as published; usually just under 1")
    if (chance := snapshot.empirical_bayes.failure_probability) is not None:
        detail = f"chance of a failure in the next {mission}"
        yield Figure("Empirical Bayes", percent(chance), detail)


def model_rows(snapshot: Snapshot) -> list[tuple[str, ...]]:
    """The cells under MODEL_COLUMNS of each model that has a result, best first."""
    names = dict.fromkeys((*snapshot.comparison.ranking, *snapshot.models))
    return [
        (
            name,
            _ABSENT if fit.weight is None else f"{fit.weight:.0%}",
            _ABSENT if fit.aic is None else f"{fit.aic:,.1f}",
            percent(fit.reliability),
            _ABSENT if fit.remaining_faults is None else number(fit.remaining_faults),
            span(fit.remaining_faults_lower, fit.remaining_faults_upper),
        )
        for name in names
        if (fit := snapshot.models[name]).status == "ok"
    ]


def _targets(snapshot: Snapshot, passed: bool | None, outcome: str) -> str:
    """A sentence that names the checks with this result."""
    *others, last = (
        _TARGET_NAMES.get(name, name.replace("_", " "))
        for name, check in snapshot.readiness.checks.items()
        if check.passed is passed
    )
    if others:
        return f"The targets for {', '.join(others)} and {last} are {outcome}."
    return f"The target for {last} is {outcome}."

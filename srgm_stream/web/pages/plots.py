"""What each plot of a campaign shows. Drawing is slow, so the daemon leaves it to a worker."""

from collections.abc import Callable
from functools import cache

import numpy as np

from srgm_stream.campaign.evidence import Evidence
from srgm_stream.durations import SECONDS, format_duration
from srgm_stream.release.snapshot import Snapshot
from srgm_stream.release.wording import number
from srgm_stream.web.pages import series
from srgm_stream.web.pages.canvas import Canvas, Chart, Colour, Drawing, Key, canvas

_FIT_STYLES: tuple[tuple[Colour, tuple[float, ...]], ...] = (
    ("first", (8, 2)),
    ("second", (4, 3)),
    ("third", (1.5, 2)),
)
_MOST_BUILDS = 30
_FAN_REACH = 5
"""The MTBF plot ends by this multiple of the test time so far, so that the past stays legible."""
_DOTS = (3, 2)
_RATIOS = np.outer(10.0 ** np.arange(-6, 7), (1, 3)).ravel()
_DURATIONS = np.concatenate(
    (
        np.outer(10.0 ** np.arange(-9, 1), (1, 3)).ravel(),
        (10, 30, 60, 180, 600, 1800, 3600, 10_800, 28_800, 86_400),
        SECONDS["d"] * np.outer(10.0 ** np.arange(12), (3, 10)).ravel(),
    )
)


def draw(snapshot: Snapshot, evidence: Evidence) -> Drawing:
    """Every plot for which there is data. If one fails, the others are still drawn."""
    replay = cache(lambda: series.replay(evidence))
    failed = snapshot.test_time and snapshot.failures
    repeats = failed and any(fault.failures > 1 for fault in snapshot.faults.top)
    plots: tuple[tuple[str, object, Callable[[Canvas], str]], ...] = (
        ("Cumulative failures", repeats, lambda plot: _every_failure(plot, snapshot, evidence)),
        (
            "Cumulative failures",
            failed and not repeats,
            lambda plot: _growth(plot, snapshot, evidence, "failures"),
        ),
        ("MTBF", snapshot.test_time, lambda plot: _mtbf(plot, snapshot, evidence, replay())),
        ("New faults", repeats, lambda plot: _growth(plot, snapshot, evidence, "new faults")),
        (
            "Trend θ",
            snapshot.trend.theta is not None,
            lambda plot: _trend(plot, snapshot, evidence, replay()),
        ),
        (
            "Sequential θ",
            snapshot.sequential.theta is not None,
            lambda plot: _sequential(plot, replay()),
        ),
        ("Pass rate by stage", evidence.passed, lambda plot: _pass_rate(plot, snapshot, evidence)),
    )
    charts: list[Chart] = []
    problems = []
    for title, has_data, fill in plots:
        if has_data:
            try:
                with canvas(f"{snapshot.campaign!a} {title}") as plot:
                    charts.append(plot.chart(title, fill(plot)))
            except Exception as error:
                problems.append(f"{title} could not be drawn: {type(error).__name__}: {error}")
    return Drawing(evidence.events, tuple(charts), tuple(problems))


def _every_failure(plot: Canvas, snapshot: Snapshot, evidence: Evidence) -> str:
    times, seen = series.cumulative(evidence.history(repeats=True))
    unit = _time_axis(plot, times[-1])
    plot.line(Key("Seen", "ink"), times / unit, seen, steps=True)
    _mark_builds(plot, snapshot, evidence, lambda time: time / unit)
    plot.y_axis(0, 1.05 * max(seen[-1], 1), whole=True)
    return "Repeats of known faults included. A steep stretch is a time of frequent failures."


def _growth(plot: Canvas, snapshot: Snapshot, evidence: Evidence, counted: str) -> str:
    growth, lack = series.growth(snapshot, evidence), snapshot.comparison.lack_of_fit
    seen = max(float(growth.seen[-1]), 1.0)
    unit = _time_axis(plot, growth.ahead[-1] if growth.fits else growth.times[-1])
    plot.line(Key("Seen", "ink"), growth.times / unit, growth.seen, steps=True)
    for (name, curve), (colour, dashes) in zip(growth.fits.items(), _FIT_STYLES, strict=False):
        label = f"{name}, which misses least" if lack else name
        plot.line(Key(label, colour, dashes=dashes), growth.fit_times / unit, curve)
    top = max((seen, *(curve[-1] for curve in growth.fits.values())))
    if growth.band is not None:
        level = 2 * evidence.settings.release.confidence - 1
        plot.band(f"{100 * level:g}% forecast", growth.ahead / unit, *growth.band)
        top = max(top, growth.band[1][-1])
    _mark_builds(plot, snapshot, evidence, lambda time: time / unit)
    plot.y_axis(0, 1.05 * min(top, 3 * seen), whole=True)
    caption = f"A curve that flattens means that {counted} are getting rarer."
    if lack:
        caption = f"{lack.reason} So no forecast is drawn."
    if counted != "failures":
        return f"Each fault's first failure only. {caption}"
    if growth.seen[-1] < snapshot.failures:
        caption += " Failures at time zero are left out."
    return caption


def _mtbf(plot: Canvas, snapshot: Snapshot, evidence: Evidence, replay: series.Replay) -> str:
    outlook, now = snapshot.outlook, replay.times[-1]
    fan = outlook.fan
    end = max(now, min(fan.test_time[-1], _FAN_REACH * now)) if fan else now
    unit = _time_axis(plot, end)
    times = replay.times / unit
    plot.line(Key("Forecast", "first"), times, replay.mtbf)
    plot.line(_bound(evidence), times, replay.mtbf_lower)
    target = evidence.settings.mtbf_target() or 0.0
    if target:
        label = "Target" if target == evidence.settings.release.mtbf else "Reliability target"
        plot.level(f"{label}, {format_duration(target)}", target)
    plot.marks("Decay", times[replay.decay], replay.mtbf[replay.decay])
    _mark_builds(plot, snapshot, evidence, lambda time: time / unit)
    values = np.concatenate((replay.mtbf, replay.mtbf_lower, [target]))
    caption = "As estimated at each moment, from the failures just before it."
    if fan:
        ahead = np.array(fan.test_time) / unit
        plot.line(Key("Outlook", "first", dashes=(1.5, 2)), ahead, np.array(fan.mtbf))
        plot.band("Its 80% interval", ahead, np.array(fan.mtbf_lower), np.array(fan.mtbf_upper))
        values = np.concatenate((values, fan.mtbf))
        caption += " The fan is what the growth models expect."
    if fan and outlook.test_time and outlook.test_time_lower:
        ready = (outlook.test_time_lower, outlook.test_time, outlook.test_time_upper or 2 * end)
        lower, median, upper = (time / unit for time in ready)
        plot.interval("Expected ready, 80% interval", lower, median, upper, target)
    plot.log_y_axis(_DURATIONS, values, format_duration)
    return caption


def _trend(plot: Canvas, snapshot: Snapshot, evidence: Evidence, replay: series.Replay) -> str:
    failures, theta = replay.failures, replay.trend_theta.clip(_RATIOS[0], _RATIOS[-1])
    plot.x_axis("Failures", 0, failures[-1], whole=True)
    plot.line(Key("θ", "first"), failures, theta)
    plot.band("Interval", failures, replay.trend_lower, replay.trend_upper)
    plot.level("1, no change", 1)
    plot.marks("Decay", failures[replay.decay], theta[replay.decay])
    _mark_builds(
        plot,
        snapshot,
        evidence,
        lambda time: float(np.interp(time, replay.times, failures, left=0)),
    )
    plot.log_y_axis(_RATIOS, np.append(theta, (0.3, 3)), number)
    return "Recent MTBF over earlier MTBF. Decay is when the whole interval falls below 1."


def _mark_builds(
    plot: Canvas, snapshot: Snapshot, evidence: Evidence, position: Callable[[float], float]
) -> None:
    """Where the latest builds began, and any decay. `position` places a test time on the axis."""
    onset = snapshot.trend.onset
    builds = [(name, position(start)) for name, start in reversed(evidence.builds[-_MOST_BUILDS:])]
    label = "Build" if len(builds) == len(evidence.builds) else f"Last {len(builds)} builds"
    plot.uprights(Key(label, "muted", "upright", (1, 2)), [start for _, start in builds])
    plot.names(sorted(builds, key=lambda build: not onset or build[0] != onset.build))
    if onset:
        plot.uprights(Key("Onset", "bad", "upright"), [position(onset.test_time)])


def _sequential(plot: Canvas, replay: series.Replay) -> str:
    plot.x_axis("Failures", 0, replay.failures[-1], whole=True)
    plot.line(Key("θ", "first"), replay.failures, replay.sequential_theta)
    plot.level("1", 1)
    plot.marks("Decay", replay.failures[replay.decay], replay.sequential_theta[replay.decay])
    values = np.append(replay.sequential_theta, (0.99, 1.01))
    low, high = np.nanmin(values), np.nanmax(values)
    plot.y_axis(low - 0.06 * (high - low), high + 0.06 * (high - low))
    return "As published. Noise alone holds it below 1, so decay is judged by the trend θ."


def _pass_rate(plot: Canvas, snapshot: Snapshot, evidence: Evidence) -> str:
    stages = series.stages(snapshot, evidence)
    numbers, rates, lower = stages.numbers, 100 * stages.pass_rate, 100 * stages.lower
    plot.x_axis("Stage, in order of arrival", numbers[0] - 0.5, numbers[-1] + 0.5, whole=True)
    plot.axes.locator_params(axis="x", min_n_ticks=1)
    plot.line(Key("Pass rate", "first"), numbers, rates, dots=True)
    plot.line(_bound(evidence), numbers, lower)
    target = 100 * (evidence.settings.release.pass_rate or 0)
    if target:
        plot.level(f"Target, {target:g}%", target)
    plot.names([(evidence.stages[int(each) - 1], each) for each in numbers[::-1]])
    plot.marks("Decay", numbers[stages.decay], rates[stages.decay])
    room = 100 - np.nanmin(np.append(lower, (target or 100, 99.9)))
    plot.y_axis(100 - 1.06 * room, 100 + 0.04 * room, suffix="%")
    window = evidence.settings.release.pass_window
    caption = "A target is judged by the latest stage’s lower bound."
    if window > 1:
        caption = f"Each stage alone. A target is judged by the last {window:,} together."
    if len(evidence.passed) > len(numbers):
        caption += f" The last {len(numbers)} of {len(evidence.passed):,} stages are shown."
    return caption


def _bound(evidence: Evidence) -> Key:
    confidence = evidence.settings.release.confidence
    return Key(f"{100 * confidence:g}% lower bound", "second", dashes=_DOTS)


def _time_axis(plot: Canvas, end: float) -> float:
    """Returns the seconds in the axis's unit."""
    units = (("days", SECONDS["d"]), ("hours", SECONDS["h"]), ("minutes", SECONDS["min"]))
    name, seconds = next((unit for unit in units if end >= 4 * unit[1]), ("seconds", 1.0))
    plot.x_axis(f"Test time, {name}", 0, end / seconds)
    return seconds

"""The numbers behind the plots, at a few hundred points however long the campaign."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from srgm_stream.campaign.evidence import Evidence
from srgm_stream.campaign.online import Online
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Fits
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.registry import forecast_band, mean_curve
from srgm_stream.models.online.stages import WINDOW, pass_rate_lower, stage_decay
from srgm_stream.release.snapshot import Snapshot

MOST_POINTS = 300
MOST_STAGES = 60
_BEST_FITS = 3
_AHEAD = 0.25
"""The forecast's length, as a share of the test time so far."""

Flags = NDArray[np.bool_]


@dataclass(frozen=True, slots=True)
class Growth:
    """Cumulative new faults: seen, fitted and forecast."""

    times: Floats
    seen: Floats
    fit_times: Floats
    fits: dict[str, Floats]
    """Best first."""
    ahead: Floats
    band: tuple[Floats, Floats] | None


@dataclass(frozen=True, slots=True)
class Replay:
    """What the online models said along the way. NaN where they said nothing."""

    decay: Flags
    times: Floats
    failures: Floats
    mtbf: Floats
    mtbf_lower: Floats
    trend_theta: Floats
    trend_lower: Floats
    trend_upper: Floats
    sequential_theta: Floats


@dataclass(frozen=True, slots=True)
class Stages:
    """The latest pass/fail stages, numbered from 1."""

    numbers: Floats
    pass_rate: Floats
    lower: Floats
    decay: Flags


def cumulative(history: History) -> tuple[Floats, Floats]:
    """Test times from 0 to the present, and the failures seen by each."""
    kept = _sample(history.ends)
    times = np.concatenate(([0.0], history.ends[kept], [history.total_time]))
    return times, np.concatenate(([0.0], history.counts.cumsum()[kept], [history.counts.sum()]))


def growth(snapshot: Snapshot, evidence: Evidence) -> Growth:
    """Where no model fits there is no forecast, and only the closest curve, up to the present."""
    history, misfit = evidence.history(), snapshot.comparison.lack_of_fit is not None
    now = history.total_time
    times, seen = cumulative(history)
    ahead = np.linspace(now, now * (1 + _AHEAD), 1 if misfit else 16)
    fit_times = np.append(np.linspace(0.0, now, 100)[1:-1], ahead)
    curves = {
        name: curve
        for name in snapshot.comparison.ranking[: 1 if misfit else _BEST_FITS]
        if (curve := mean_curve(name, snapshot.models[name], history, fit_times)) is not None
    }
    fits = Fits(models=snapshot.models, comparison=snapshot.comparison)
    confidence = evidence.settings.release.confidence
    band = None if misfit else forecast_band(fits, history, ahead, confidence)
    return Growth(times, seen, fit_times, curves, ahead, band)


def replay(evidence: Evidence) -> Replay:
    """Feeds every event to new online models, and reads their estimates at the plotted points."""
    settings, rows = evidence.settings, evidence.rows
    online = Online(settings, evidence.clock())
    clock, points = online.clock, []
    for stop in (_sample(evidence.clock().advance(rows)[0]) + 1).tolist():
        online.feed(rows[online.rows : stop])
        estimates = online.estimates()
        trend = estimates["trend"]
        points.append(
            (
                clock.test_time,
                clock.failures,
                estimates["forecast"].mtbf,
                online.mtbf_lower(clock.quiet, settings.release.confidence) or None,
                trend.theta,
                trend.theta_lower,
                trend.theta_upper,
                estimates["sequential"].theta,
                trend.decay,
            )
        )
    *columns, decay = np.array(points, dtype=np.float64).reshape(-1, 9).T
    return Replay(decay > 0, *columns)


def stages(snapshot: Snapshot, evidence: Evidence) -> Stages:
    """Earlier stages are judged for decay by their totals, and the latest as the verdict is."""
    passed, failed = evidence.passed, evidence.failed
    confidence = evidence.settings.release.confidence
    points = []
    for index in range(len(passed))[-MOST_STAGES:]:
        so_far = slice(max(0, index + 1 - WINDOW), index + 1)
        trials = passed[index] + failed[index]
        points.append(
            (
                index + 1,
                passed[index] / trials if trials else None,
                pass_rate_lower(passed[index], failed[index], confidence) if trials else None,
                stage_decay(passed[so_far], failed[so_far], (), evidence.failed_again[so_far])
                if index + 1 < len(passed)
                else snapshot.trials.decay_since is not None,
            )
        )
    numbers, pass_rate, lower, decay = np.array(points, dtype=np.float64).reshape(-1, 4).T
    return Stages(numbers, pass_rate, lower, decay > 0)


def _sample(times: Floats) -> NDArray[np.intp]:
    """Indices to plot, the last included: half evenly spaced in count, and half in time."""
    if len(times) <= MOST_POINTS:
        return np.arange(len(times))
    by_count = np.linspace(0, len(times) - 1, MOST_POINTS // 2).round().astype(np.intp)
    by_time = times.searchsorted(np.linspace(0.0, times[-1], MOST_POINTS // 2, endpoint=False))
    return np.union1d(by_count, by_time)

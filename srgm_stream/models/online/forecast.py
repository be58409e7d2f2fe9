"""When will the next failure come? A forecast that keeps its own track record.

Each of a bank of conjugate filters takes gaps as Weibull, with a gamma posterior for the rate. They
differ in shape, in how fast they forget, and in the growth they expect at each failure. The
forecast averages them by their past log scores. See docs/signals.md.

>>> forecast = Forecast()
>>> forecast.update(Observations.from_gaps([1.0, 9.0, 20.0] * 100))
>>> estimate = forecast.estimate(quiet=0.0, mission_time=1.0)
>>> round(estimate.mtbf), estimate.forecasts
(10, 298)
"""

import math

import msgspec
import numpy as np

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.base import Observations, State
from srgm_stream.models.online.current_rate import CurrentRate
from srgm_stream.models.online.recent import SHORTEST

_SHAPES = np.array([0.5, 0.7, 1.0, 1.5, 3.0])
_MEMORIES = (
    (0.7, 1.0),
    (0.85, 1.0),
    (0.85, 1.05),
    (0.93, 1.0),
    (0.93, 1.02),
    (0.93, 1.05),
    (0.97, 1.0),
    (0.97, 1.02),
    (0.995, 1.0),
)
"""The discount of the past, and the growth of the mean gap, at each failure."""
_FORGETTING = 0.99
"""The discount of past log scores."""
_WARM_UP = 2
"""Gaps that only set the scale, in place of a prior that would have a unit."""
_EPOCH = 128
"""Discounted sums are kept as running sums of inflated terms, and deflated this often.

Epochs are counted from the first gap, so the arithmetic is the same however gaps are batched.
"""
_LATEST = 40
_MOST_TIED = 1.25
"""With counts among the latest entries, or more failures an entry, gaps say too little."""
_LONGEST = 1e30
"""Times are held below this, so that no power of one overflows."""

_SHAPE_INDEX = np.tile(np.arange(len(_SHAPES)), len(_MEMORIES))
_SHAPE = _SHAPES[_SHAPE_INDEX]
_DISCOUNT, _GROWTH = np.repeat(_MEMORIES, len(_SHAPES), axis=0).T
_EXPONENTIAL = np.repeat(np.flatnonzero(_SHAPE == 1.0), len(_SHAPES))
"""For each filter, the one of shape 1 with the same memory, whose exposure is plain test time."""
_LOG_PRIOR = -2.0 * np.log(_SHAPE) ** 2
_STEPS = np.arange(_EPOCH + 1.0)[:, None]
_CARRY = np.minimum(_DISCOUNT * _GROWTH**_SHAPE, 0.995)
"""The share of its exposure that a filter keeps at each gap: below 1, or it would diverge."""
_EXPOSURE_LEFT = _CARRY**_STEPS
_EXPOSURE_ADDED = _CARRY / _DISCOUNT / _EXPOSURE_LEFT[1:]
_FAILURES_LEFT = _DISCOUNT**_STEPS
_FAILURES_ADDED = (1.0 - _FAILURES_LEFT) / (1.0 - _DISCOUNT)
_SCORE_LEFT = _FORGETTING**_STEPS


class ForecastEstimate(msgspec.Struct, frozen=True):
    mtbf: float | None = None
    reliability: float | None = None
    """The chance of no failure in the next mission time."""
    forecasts: int = 0
    """Gaps that were forecast, then seen."""
    log_score: float | None = None
    """Their mean log density, per second."""
    coverage_90: float | None = None
    """The share of them inside the central 90% interval."""


class Forecast:
    """The distribution of the time to the next failure."""

    def __init__(self) -> None:
        self.last_score: tuple[float, float] | None = None
        """Log density and distribution function of the last observation, if it was forecast."""
        self._rate = CurrentRate()
        self._gaps = 0
        self._covered = 0
        self._total_score = 0.0
        self._failures: Floats = np.zeros(_SHAPE.size)
        self._exposure: Floats = np.zeros(_SHAPE.size)
        self._scores: Floats = np.zeros(_SHAPE.size)

    def update(self, observations: Observations) -> None:
        if not observations.gaps.size:
            return
        self._rate.update(observations)
        exact = (observations.gaps > 0.0) & (observations.widths == 0.0)
        gaps = observations.gaps[exact]
        log_gaps = np.log(np.minimum(np.maximum(gaps, SHORTEST), _LONGEST))[:, None]
        done = 0
        while done < gaps.size:
            room = _EPOCH - self._gaps % _EPOCH if self._gaps >= _WARM_UP else 1
            self._learn(log_gaps[done : done + room])
            done += room
        if not exact[-1]:
            self.last_score = None

    def estimate(self, quiet: float, mission_time: float) -> ForecastEstimate:
        """The forecast after `quiet` further failure-free test time."""
        mtbf = self.mtbf(quiet)
        if self._failures_a_gap() is None:
            reliability = None if mtbf is None else math.exp(-mission_time / mtbf)
        else:
            reliability = self._reliability(quiet, mission_time)
        if (scored := self._gaps - _WARM_UP) <= 0:
            return ForecastEstimate(mtbf, reliability)
        record = self._total_score / scored, self._covered / scored
        return ForecastEstimate(mtbf, reliability, scored, *record)

    def mtbf(self, quiet: float) -> float | None:
        """The `mtbf` of `estimate` alone, which is much the quicker."""
        if (ties := self._failures_a_gap()) is None:
            return self._rate.mtbf(quiet)
        failures, exposure, scores = self._filters()
        # The mixture's own mean can be infinite, so each filter gives its time over its failures.
        log_mtbfs, weights = np.log((exposure[_EXPONENTIAL] + quiet) / failures), _weights(scores)
        return math.exp(log_mtbfs @ weights / weights.sum()) / ties

    def state(self) -> State:
        filters = self._failures, self._exposure, self._scores
        return {
            "rate": self._rate.state(),
            "record": [self._gaps, self._covered, self._total_score],
            "filters": [each.tolist() for each in filters] if self._gaps else None,
            "last_score": None if self.last_score is None else list(self.last_score),
        }

    def restore(self, state: State) -> None:
        self._rate.restore(state["rate"])
        self._gaps, self._covered, self._total_score = state["record"]
        filters = state["filters"] or np.zeros((3, _SHAPE.size))
        self._failures, self._exposure, self._scores = np.array(filters, dtype=np.float64)
        last = state["last_score"]
        self.last_score = None if last is None else (last[0], last[1])

    def _learn(self, log_gaps: Floats) -> None:
        """Score and absorb a column of gaps that lie within one epoch."""
        first = self._gaps % _EPOCH
        steps = slice(first, first + log_gaps.size)
        powers = np.exp(log_gaps * _SHAPES).take(_SHAPE_INDEX, axis=1)
        exposure, self._exposure = _running(self._exposure, powers * _EXPOSURE_ADDED[steps])
        if self._gaps >= _WARM_UP:
            self._score(log_gaps, powers / (exposure * _EXPOSURE_LEFT[steps]), steps)
        self._gaps += log_gaps.size
        if steps.stop == _EPOCH:
            self._failures = self._failures_at(_EPOCH)
            self._exposure = self._exposure * _EXPOSURE_LEFT[_EPOCH]
            self._scores = self._scores * _SCORE_LEFT[_EPOCH]

    def _score(self, log_gaps: Floats, ratios: Floats, steps: slice) -> None:
        """With r = gap^shape/exposure, a filter's survival function is (1 + r)^-failures."""
        failures = self._failures_at(steps)
        bases = 1.0 + ratios
        log_survival = np.log(bases)
        log_survival *= -failures
        survival = np.exp(np.maximum(log_survival, -300.0))
        # Densities of ln(gap), which have no unit.
        hazard = failures * _SHAPE * ratios / bases
        terms = (np.log(hazard) + log_survival) / _SCORE_LEFT[1:][steps]
        scores, self._scores = _running(self._scores, terms)
        weights = _weights(scores * _SCORE_LEFT[steps])
        total = weights.sum(axis=1)
        weights *= survival
        tails = (weights.sum(axis=1) / total).tolist()
        log_densities = (np.log((weights * hazard).sum(axis=1) / total) - log_gaps[:, 0]).tolist()
        for tail, log_density in zip(tails, log_densities, strict=True):
            self._total_score += log_density
            self._covered += 0.05 <= tail <= 0.95
        self.last_score = log_densities[-1], 1.0 - tails[-1]

    def _failures_at(self, steps: int | slice) -> Floats:
        kept: Floats = self._failures * _FAILURES_LEFT[steps]
        added: Floats = _FAILURES_ADDED[steps]
        return kept + added

    def _failures_a_gap(self) -> float | None:
        """Of late. None if the filters, which see only exact gaps, cannot speak for the present."""
        _, counts, widths = self._rate.latest(_LATEST)
        if self._gaps <= _WARM_UP or widths.any():
            return None
        ties = float(counts.sum()) / counts.size
        return ties if ties <= _MOST_TIED else None

    def _filters(self) -> tuple[Floats, Floats, Floats]:
        """Each one's failures, exposure and score, now."""
        step = self._gaps % _EPOCH
        exposure = self._exposure * _EXPOSURE_LEFT[step]
        return self._failures_at(step), exposure, self._scores * _SCORE_LEFT[step]

    def _reliability(self, quiet: float, mission_time: float) -> float:
        failures, exposure, scores = self._filters()
        now, then = (
            -failures * np.log1p(min(time, _LONGEST) ** _SHAPE / exposure)
            for time in (quiet, quiet + mission_time)
        )
        survivors = _weights(scores + now)
        return float((survivors * np.exp(then - now)).sum() / survivors.sum())


def _running(start: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """The running sum before each row of terms, and after the last."""
    if len(terms) == 1:
        return start[None], start + terms[0]
    sums = np.concatenate((start[None], terms)).cumsum(axis=0)
    # A copy, since a view would keep the whole matrix alive.
    return sums[:-1], sums[-1].copy()


def _weights(scores: Floats) -> Floats:
    """Unnormalised weights of the filters, along the last axis."""
    logs: Floats = scores + _LOG_PRIOR
    logs -= logs.max(axis=-1, keepdims=True)
    return np.exp(np.maximum(logs, -100.0))

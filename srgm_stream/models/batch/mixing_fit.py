"""Which mixing density makes the empirical-Bayes birth process most like this history?

With m_i = E[λ | i], the failure rate after i failures is m_i/t. Given the first failure, the
log-likelihood is Σ [ln m_i - m_i·ln(t_(i+1)/t_i)] up to a constant, where the failure-free tail
adds a last term without its ln m_i.

>>> fit_mixing(History.from_gaps([4, 9, 7, 15, 22, 18, 41, 60]), "gamma").name
'gamma'
"""

from typing import NamedTuple

import numpy as np

from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.numerics.search import Objective, grid, maximise
from srgm_stream.models.mixing import PARAMETERS, Mixing, means_under

_LEAST_FAILURES = 5
_LEAST_TIMES = 3
_MOST_RUNS = 128
_COARSE_RUNS = 16
_WEIBULL_SHAPES = (0.05, 20.0)


class _Runs(NamedTuple):
    """Consecutive failures taken at one rate: single ones, unless the history is long."""

    seen: Floats
    """Failures before the middle of the run."""
    failures: Floats
    exposure: Floats
    """The run's span in ln t."""


def fit_mixing(history: History, name: str | None = None) -> Mixing | None:
    """The likeliest parameters of the named mixing, or the likeliest mixing of all.

    None with fewer than five failures, or fewer than three distinct times or periods with any.
    """
    times = history.ends[history.counts > 0]
    if (
        history.counts.sum() < _LEAST_FAILURES
        or np.count_nonzero(np.diff(times)) < _LEAST_TIMES - 1
    ):
        return None
    coarse, runs = _runs(history, _COARSE_RUNS), _runs(history, _MOST_RUNS)
    fits = [_fit(each, coarse, runs) for each in ([name] if name else PARAMETERS)]
    # At their limits the mixings coincide. Rounding leaves such a tie to the first and simplest.
    best = max(likelihood for likelihood, _ in fits)
    return next(mixing for likelihood, mixing in fits if likelihood > best - 1e-3)


def _runs(history: History, most: int) -> _Runs:
    totals = np.cumsum(history.counts)
    last = totals[-1]
    if last <= most:
        edges = np.arange(1.0, last + 1)
    else:
        edges = np.unique(np.geomspace(1, last, most).round().clip(max=last))
    # Failures that were only counted are spread evenly over their period.
    rows = np.searchsorted(totals, edges)
    share_after = (totals[rows] - edges + 0.5) / history.counts[rows]
    times = np.maximum.accumulate(history.ends[rows] - history.widths[rows] * share_after)
    return _Runs(
        seen=np.append(np.sqrt(edges[:-1] * (edges[1:] - 1)).round(), last),
        failures=np.append(np.diff(edges), 0),
        exposure=np.diff(np.log(np.append(times, history.total_time))),
    )


def _fit(name: str, coarse: _Runs, runs: _Runs) -> tuple[float, Mixing]:
    """A search on the `coarse` runs, whose steps cost less, gives the start for that on `runs`."""
    total = runs.seen[-1]
    limits = [(1e-6, min(1e6 * total, 1e14))] * 2
    sizes = np.geomspace(0.3, min(10 * total, 1e13), 7)
    starts = [sizes, sizes]
    if name == "gamma":
        starts[1] = np.geomspace(0.01, 100, 5)
    elif name == "weibull":
        limits[0], starts[0] = _WEIBULL_SHAPES, np.geomspace(0.5, 8, 5)
    bounds, tolerance = np.log(limits).T, max(1e-6 / total, 1e-12)
    point, _ = maximise(_gain(name, coarse), np.log(grid(*starts)), bounds, 1e3 * tolerance)
    point, gain = maximise(_gain(name, runs), point[None], bounds, tolerance)
    return gain * total, Mixing(
        name, dict(zip(PARAMETERS[name], np.exp(point).tolist(), strict=True))
    )


def _gain(name: str, runs: _Runs) -> Objective:
    """The log-likelihood per failure, less that of one constant mean, in the log parameters."""
    constant = runs.failures.sum() / runs.exposure.sum()

    def gain(logs: Floats) -> Floats:
        means = means_under(name, np.exp(logs), runs.seen)
        total: Floats = (
            np.log(means / constant) @ runs.failures - (means - constant) @ runs.exposure
        )
        return total / float(runs.seen[-1])

    return gain

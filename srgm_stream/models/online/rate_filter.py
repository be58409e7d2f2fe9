"""How likely is it that the failure rate is below its target *now*? A Bayesian filter on a grid.

The rate is either steady, or drifts by a small step at each failure, and rarely it jumps to any
level. So the filter has a long memory while the rate holds, and a short one when it changes.
Times are in target MTBFs, and the last axis of an array of weights runs over regimes and rates.

>>> round(float(log_odds(START, np.array(3.0))[0]), 1)
4.1
"""

import numpy as np
from scipy.special import ndtr

from srgm_stream.models.arrays import Floats

_CELLS = 40
_REACH = np.log(40.0)
"""Rates run from 1/40 to 40 times the target's."""
_STRETCH = 2.4
"""Cells are narrowest at the target, where a long steady record must be resolved."""
_STEPS = ((0.975, -0.02, 0.18), (0.025, 0.6, 0.4))
"""The chance, mean and standard deviation of a normal step in the log rate, while it drifts.

Most steps are small fixes, and a few are regressions. On average they all but cancel.
"""
_SWITCH = 0.0035
"""The chance, at each failure, of a change of regime."""
_JUMP = 0.001
"""The chance, at each failure, that the rate is drawn afresh."""
_RESCALE = 16
"""Entries between two normalisations. The jumps keep weights from underflowing meanwhile."""
_LEAST_LOG = -400.0

_EDGES = _REACH * np.sinh(np.linspace(-_STRETCH, _STRETCH, _CELLS + 1)) / np.sinh(_STRETCH)
_LOG_RATES = (_EDGES[1:] + _EDGES[:-1]) / 2
_RATES = np.exp(_LOG_RATES)
_PRIOR = np.exp(-np.abs(_LOG_RATES) / 2) * np.diff(_EDGES)
_SIDES = np.array([_RATES < 1, _RATES > 1], dtype=np.float64).T
_MOMENTS = np.hstack((_SIDES, _SIDES * _RATES[:, None]))

START: Floats = np.tile(_PRIOR / _PRIOR.sum() / 2, 2)
"""The weights before any test time: the steady regime's cells, then the drifting regime's."""


def _transition() -> Floats:
    # A step starts anywhere in its cell, or the wide cells would hold the rate fast.
    origins = np.linspace(_EDGES[:-1], _EDGES[1:], 17)[1::2, :, None]
    below = [chance * ndtr((_EDGES - origins - mean) / spread) for chance, mean, spread in _STEPS]
    drift = np.diff(np.sum(below, axis=(0, 1)))
    drift /= drift.sum(axis=1, keepdims=True)
    steady = np.eye(_CELLS)
    moves = np.block(
        [[(1 - _SWITCH) * steady, _SWITCH * drift], [_SWITCH * steady, (1 - _SWITCH) * drift]]
    )
    transition: Floats = (1 - _JUMP) * moves + _JUMP * START
    return transition


TRANSITION = _transition()
"""Weights just after a failure, times this, are the weights for the next gap."""


def run(
    weights: Floats, entries: int, gaps: Floats, counts: Floats, spans: Floats, phi: Floats
) -> tuple[Floats, Floats]:
    """The weights before and after each entry, not normalised. Rows are entries, columns campaigns.

    `weights` are those for the first gap, which follows `entries` entries. Each likelihood is
    raised to 1/`phi`. The rate may change after an entry's first failure, from which `spans` runs
    to its last: so a long gap does not excuse a crowd of failures at its end.
    """
    firsts = _likelihoods((gaps - spans) / phi, 1.0 / phi)
    several = counts > 1.0
    split = np.count_nonzero(several, axis=1).tolist()
    others = _likelihoods(spans / phi, (counts - 1.0) / phi) if any(split) else firsts
    priors, posteriors = np.empty_like(firsts), np.empty_like(firsts)
    priors[0] = weights
    for index, (prior, posterior) in enumerate(zip(priors, posteriors, strict=True)):
        if index:
            np.matmul(posteriors[index - 1], TRANSITION, out=prior)
        np.multiply(prior, firsts[index], out=posterior)
        if split[index]:
            moved = posterior @ TRANSITION
            np.multiply(moved, others[index], out=posterior, where=several[index, :, None])
        if split[index] or (entries + index) % _RESCALE == 0:
            posterior /= posterior.sum(axis=1, keepdims=True)
    return priors, posteriors


def _likelihoods(times: Floats, failures: Floats) -> Floats:
    """Of so many failures in so much time, for each weight. The largest is 1."""
    logs = failures[..., None] * _LOG_RATES - times[..., None] * _RATES
    logs -= logs.max(axis=-1, keepdims=True)
    chances = np.exp(np.maximum(logs, _LEAST_LOG))
    return np.concatenate((chances, chances), axis=-1)


def log_odds(weights: Floats, quiet: Floats | None = None) -> tuple[Floats, Floats]:
    """That the rate is below the target after `quiet` without a failure, and their slope in it."""
    cells = weights[..., :_CELLS] + weights[..., _CELLS:]
    if quiet is not None:
        cells = cells * np.exp(np.maximum(quiet[..., None] * (_RATES[0] - _RATES), _LEAST_LOG))
    sums = cells @ _MOMENTS
    below, above = sums[..., 0], sums[..., 1]
    return np.log(below) - np.log(above), sums[..., 3] / above - sums[..., 2] / below

"""Has the pass rate fallen between stages, and what pass rate has one stage shown?

>>> stage_decay(passed=[19, 10], failed=[1, 10])
True
>>> round(pass_rate_lower(passed=59, failed=0, confidence=0.95), 4)
0.9505
>>> passes_needed(passed=0, failed=0, target=0.95, confidence=0.95)
59
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv, ndtr, rel_entr

from srgm_stream.models.arrays import Floats
from srgm_stream.models.online.strict import pass_rate_lower as strict_pass_rate_lower

WINDOW = 50
"""The number of latest stages that `stage_decay` reads."""

_LEVEL = 0.004
"""Shared among the stages at which a fall could have begun."""
_BASELINES = np.array([[1], [4], [WINDOW]])
"""Numbers of earlier stages to compare with. The short ones see a fall that follows growth."""
_BETTER, _NO_WORSE = 0.001, 0.05
"""Levels at which later stages must beat the bad ones, and match the baseline, to clear it."""
_MOST_PASSES = 2**62


def stage_decay(passed: Sequence[int], failed: Sequence[int]) -> bool:
    """Whether the pass rate fell significantly at some stage, and has not been seen to recover."""
    stages = np.array((passed[-WINDOW:], failed[-WINDOW:]), dtype=np.float64)
    stages = stages[:, stages.any(axis=0)]
    size = stages.shape[1]
    if size < 2:
        return False
    totals = np.concatenate((np.zeros((2, 1)), stages.cumsum(axis=1)), axis=1)
    starts = np.arange(1, size)
    since = totals[:, -1:] - totals[:, starts]
    baselines = totals[:, None, starts] - totals[:, np.maximum(starts - _BASELINES, 0)]
    falls = _chance_of_fall(baselines, since[:, None]) < _LEVEL / (size - 1)
    for baseline, index in zip(*np.nonzero(falls), strict=True):
        later = since[:, index + 1 :]
        better = _chance_of_fall(later, since[:, index, None] - later) < _BETTER
        no_worse = _chance_of_fall(baselines[:, baseline, index, None], later) > _NO_WORSE
        if not (better & no_worse).any():
            return True
    return False


def pass_rate_lower(
    passed: int, failed: int, confidence: float, strict: bool = False, stage: int = 1
) -> float:
    """The exact one-sided lower bound of Clopper and Pearson.

    The `strict` bound holds at every trial of every stage at once. It needs the `stage`'s number.
    """
    if strict:
        return strict_pass_rate_lower(passed, failed, confidence, stage)
    return float(betaincinv(float(passed), failed + 1.0, 1.0 - confidence)) if passed else 0.0


def passes_needed(
    passed: int, failed: int, target: float, confidence: float, strict: bool = False, stage: int = 1
) -> int:
    """Further passes, with no failure, until `pass_rate_lower` reaches the target (at most 2⁶²)."""

    def enough(more: int) -> bool:
        return pass_rate_lower(passed + more, failed, confidence, strict, stage) >= target

    most = 1
    while most < _MOST_PASSES and not enough(most):
        most *= 2
    return bisect_left(range(most), True, key=enough)


def _chance_of_fall(before: Floats, after: Floats) -> Floats:
    """One-sided p-values for pairs of (passed, failed), along the first axis.

    The likelihood-ratio test with a continuity correction, which is close to Fisher's exact test.
    """
    trials_before, trials_after = before[0] + before[1], after[0] + after[1]
    trials = trials_before + trials_after
    passes, fails = (before[0] + after[0]) / trials, (before[1] + after[1]) / trials
    excess = after[1] - trials_after * fails - 0.5
    cells = (
        (trials_before * passes, excess),
        (trials_before * fails, -excess),
        (trials_after * passes, -excess),
        (trials_after * fails, excess),
    )
    deviance = 2.0 * sum(rel_entr(np.maximum(mean + shift, 0.0), mean) for mean, shift in cells)
    chance: Floats = ndtr(-np.sign(excess) * np.sqrt(np.maximum(deviance, 0.0)))
    return chance

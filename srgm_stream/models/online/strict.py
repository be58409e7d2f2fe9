"""Evidence against "the target is missed" that stays valid however long one watches.

It is an e-process: a weighted sum of likelihood ratios, of better failure rates to the target's,
whose weights sum to at most 1. While the target is missed or only just met, the chance that it ever
reaches 1/α is at most α (Ville's inequality). Part of the weight is held back for each later
failure or stage, so that software that is mended can pass in spite of its past.

>>> round(pass_rate_lower(passed=100, failed=0, confidence=0.95, stage=1), 3)
0.95
"""

import math

import numpy as np

from srgm_stream.models.arrays import Floats

_RATIOS = np.array([0.1, 0.3, 0.5, 0.7])
"""The better failure rates, as shares of the target's."""
_HALVINGS = 60


def start(entries: int) -> Floats:
    """The logarithm of the weight that each ratio is given after so many entries.

    Half of all the weight is given at the start, and the rest sums to the other half.
    """
    weight = 10.0 / ((entries + 19) * (entries + 20)) if entries else 0.5
    return np.full(_RATIOS.size, math.log(weight / _RATIOS.size))


def log_ratios(times: Floats, failures: Floats) -> Floats:
    """Each ratio's log likelihood against the target, along a new last axis. Times are in MTBFs."""
    logs: Floats = times[..., None] * (1.0 - _RATIOS) + failures[..., None] * np.log(_RATIOS)
    return logs


def log_evidence(terms: Floats, quiet: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the sum after `quiet` without a failure, and its slope in `quiet`."""
    terms = terms + quiet[..., None] * (1.0 - _RATIOS)
    total: Floats = np.logaddexp.reduce(terms, axis=-1)
    return total, np.exp(terms - total[..., None]) @ (1.0 - _RATIOS)


def pass_rate_lower(passed: int, failed: int, confidence: float, stage: int) -> float:
    """The highest target that these trials show. `stage` counts the campaign's first as 1.

    A stage is judged on its own trials, and the k-th is given 1/(k(k + 1)) of the weight.
    """
    needed = math.log(_RATIOS.size * stage * (stage + 1)) - math.log1p(-confidence)
    misses = [(1.0 - ratio, failed * math.log(ratio) - needed) for ratio in _RATIOS.tolist()]

    def shown(target: float) -> bool:
        odds = (1.0 - target) / target
        logs = [passed * math.log1p(share * odds) + rest for share, rest in misses]
        return max(logs) >= 0.0 or sum(map(math.exp, logs)) >= 1.0

    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if shown(middle) else (low, middle)
    return low

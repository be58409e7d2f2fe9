"""Does one rig fail far more than the rest?

Given the total, a rig's failures are binomial in its share of the test time. The likelihood ratio
of "several times the others' rate" to "the same rate" is a martingale while rigs are equal, so one
threshold serves for any number of looks. It grows with the number of rigs and with the burstiness.

>>> outlier_rigs(test_times=[50, 50, 50, 50], failures=[6, 4, 30, 7])
[False, False, True, False]
"""

import math
from collections.abc import Sequence

import numpy as np

_FACTORS = np.array([[4.0], [8.0]])
"""What "far more" means. A rig under twice the others' rate is in the end never an outlier."""
_LEVEL = 0.05
_LEAST_BURSTINESS = 1.5
"""Mixing several rigs' failures hides each one's bursts, so some are always allowed for."""


def outlier_rigs(
    test_times: Sequence[float], failures: Sequence[float], burstiness: float = 1.0
) -> list[bool]:
    """For each rig, whether it is an outlier. One with no test time is left out of the test."""
    times = np.asarray(test_times, dtype=np.float64)
    timed = times > 0.0
    if (rigs := np.count_nonzero(timed)) < 2:
        return [False] * times.size
    counts = np.asarray(failures, dtype=np.float64) * timed
    shares = times * timed / times[timed].sum()
    logs = counts * np.log(_FACTORS) - counts.sum() * np.log1p((_FACTORS - 1.0) * shares)
    evidence = np.logaddexp.reduce(logs / max(burstiness, _LEAST_BURSTINESS), axis=0)
    found: list[bool] = (evidence > math.log(_FACTORS.size * rigs / _LEVEL)).tolist()
    return found

"""How many failures are still to come by a later test time?

The count is a mixture of negative binomials, one for each ranked curve. Real campaigns change
course in ways that no fitted curve foresees, so the mixture also allows that growth stops at the
recent rate, and lets each mean drift the more, the further ahead it looks.
"""

import numpy as np

from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.numerics.counts import CountMixture

_STALL_WEIGHT = 0.15
_RECENT_SHARE = 0.25
"""The share of the test time from which the recent rate is taken."""
_DRIFT = 0.4
"""The relative variance that a mean gains over as much test time again as there has been."""


def failures_to_come(
    history: History, times: Floats, weights: Floats, means: Floats, dispersion: float
) -> CountMixture:
    """The failures between now and each of `times`, from each curve's mean (a column each).

    A mean is as uncertain as a log-linear trend through the failures seen is at the middle of the
    forecast. The dispersion multiplies the whole variance.
    """
    failures, now = history.counts.sum(), history.total_time
    ahead = (times[:, None] - now) / now
    earlier = np.interp(
        (1 - _RECENT_SHARE) * now, np.append(0, history.ends), np.append(0, history.counts.cumsum())
    )
    means = np.hstack([means, (failures - earlier) / _RECENT_SHARE * ahead])
    weights = np.append((1 - _STALL_WEIGHT) * weights / weights.sum(), _STALL_WEIGHT)
    leverage = np.minimum(1 + means / failures, 2)
    relative_variance = (
        dispersion * (1 + 3 * leverage**2) / failures
        + (dispersion - 1) / np.maximum(means, 1e-9)
        + _DRIFT * np.minimum(ahead, 1)
    )
    return CountMixture(weights, means, 1 / relative_variance)

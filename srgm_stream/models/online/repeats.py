"""How likely is the next failure to come from a fault not seen before, and how many are unseen?

Both follow from how many faults were seen once and twice, with no growth model: the estimate of
Good and Turing, and Chao's lower bound on the number of species (Chao1, corrected for bias).

>>> new_fault_probability(failures=200, once=10)
0.05
>>> round(new_fault_probability_upper(failures=200, once=10, twice=3), 3)
0.098
>>> round(unseen_lower(failures=200, once=10, twice=3), 1)
11.2
"""

import math

from scipy.special import ndtri


def new_fault_probability(failures: int, once: int) -> float | None:
    """`failures` are those that name their fault, and `once` the faults that only one names."""
    return once / failures if failures else None


def new_fault_probability_upper(
    failures: int, once: int, twice: int, confidence: float = 0.95
) -> float:
    """A one-sided bound, which is (once + 1.645·√(once + 2·twice) + 3)/failures at 95%.

    The root is the estimate's standard error. The 3 is the rule of three, for when no fault was
    seen only once. Each is scaled to other confidences as its own quantile is.
    """
    if not failures:
        return 1.0
    error = 1.645 * float(ndtri(confidence) / ndtri(0.95)) * math.sqrt(once + 2 * twice)
    none_seen = 3.0 * math.log1p(-confidence) / math.log1p(-0.95)
    return min((once + error + none_seen) / failures, 1.0)


def unseen_lower(failures: int, once: int, twice: int) -> float | None:
    """Faults not yet seen. Rare ones leave no trace, so this bound must never gate."""
    if not failures:
        return None
    return (failures - 1) / failures * once * (once - 1) / (2 * (twice + 1))

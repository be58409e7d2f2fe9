"""The power law of MIL-HDBK-189, with its exact bounds and its test of fit.

With n failures by time T, W = Σ ln(T/t_i), the shape is n/W and the present MTBF is T/(n·shape).
A test that ends at a failure is taken to have been stopped by it, which costs W one degree of
freedom and changes the bounds. See Crow (1982), "Confidence interval procedures for the Weibull
process with applications to reliability growth".

>>> history = History.from_gaps([1, 2, 4, 8], quiet=5)
>>> round(CrowAmsaa().candidate(history, Question()).fit.details["shape"], 3)  # 4 / ln(20⁴/315)
0.642
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import msgspec
import numpy as np
from scipy.special import gammainc, gammaincinv, gammaln, ndtr, ndtri, softmax

from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Question
from srgm_stream.models.batch.growth.candidate import Candidate
from srgm_stream.models.batch.growth.families import CROW_AMSAA, Family
from srgm_stream.models.batch.growth.nhpp import PoissonModel
from srgm_stream.models.batch.history import History

_EXACT_KEYS = (
    "shape_unbiased",
    "shape_lower",
    "shape_upper",
    "mtbf_lower",
    "mtbf_upper",
    "cramer_von_mises",
)
_MOST_EXACT = 1e7
"""With more failures than this, the normal limit of the bounds is right to seven digits."""


@dataclass(frozen=True)
class CrowAmsaa(PoissonModel):
    """The bounds and the test need the time of every failure. With counts they are None."""

    family: Family = CROW_AMSAA

    def candidate(self, history: History, question: Question) -> Candidate:
        candidate = super().candidate(history, question)
        fit = candidate.fit
        if fit.status != "ok":
            return candidate
        if history.counts[history.widths > 0].any():
            shape = fit.parameters["shape"]
            mtbf = history.total_time / (history.counts.sum() * shape)
            details = {"shape": shape, "mtbf": mtbf} | dict.fromkeys(_EXACT_KEYS)
        else:
            details = _exact_figures(history, question.confidence)
        return replace(candidate, fit=msgspec.structs.replace(fit, details=details))


def unbiased_shape(history: History) -> float | None:
    """From exact times, of a test that was stopped by the clock. None with too few failures."""
    spread = float(history.counts @ np.log(history.total_time / history.ends))
    failures = float(history.counts.sum())
    return (failures - 1) / spread if failures > 1 and spread > 0 else None


def _exact_figures(history: History, confidence: float) -> dict[str, float | None]:
    failed = history.counts > 0
    shares, counts = history.ends[failed] / history.total_time, history.counts[failed]
    n, w = float(counts.sum()), float(counts @ -np.log(shares))
    if w <= 0:
        return dict.fromkeys(("shape", "mtbf", *_EXACT_KEYS))
    stopped_by_failure = bool(shares[-1] > 1 - 1e-12)
    counts[-1] -= stopped_by_failure
    free = n - stopped_by_failure
    mtbf, unbiased = history.total_time * w / n**2, (free - 1) / w
    factors = _failure_stopped_factors if stopped_by_failure else _time_stopped_factors
    lower, upper = factors(n, confidence)
    return {
        "shape": n / w,
        "mtbf": mtbf,
        "shape_unbiased": unbiased if free > 1 else None,
        "shape_lower": gammaincinv(free, 1 - confidence) / w,
        "shape_upper": gammaincinv(free, confidence) / w,
        "mtbf_lower": mtbf * lower,
        "mtbf_upper": mtbf * upper,
        "cramer_von_mises": _cramer_von_mises(shares**unbiased, counts) if free > 1 else None,
    }


def _cramer_von_mises(fitted: Floats, counts: Floats) -> float:
    """1/(12m) + Σ (fitted_i - (2i - 1)/(2m))², with the terms of tied failures summed at once."""
    m = counts.sum()
    middles = (np.cumsum(counts) - counts / 2) / m
    within_ties = counts * (counts**2 - 1) / (12 * m**2)
    return float(1 / (12 * m) + counts @ (fitted - middles) ** 2 + within_ties.sum())


@lru_cache(maxsize=1024)
def _time_stopped_factors(n: float, confidence: float) -> tuple[float, float]:
    """The bounds over the estimate.

    Given W, P(N = j) is in proportion to y^j / ((j - 1)!·j!), where y = W·T/MTBF. The estimate has
    y = n², and each bound is the MTBF at which n lies in a tail.
    """
    if n > _MOST_EXACT:
        return _normal_factors(n, confidence)
    reach = 16 * math.sqrt(n) + 60
    j = np.arange(max(1.0, math.floor(n - reach)), n + reach)
    log_terms = 2 * j * math.log(n) - gammaln(j) - gammaln(j + 1)

    def at_most(count: float) -> Callable[[float], float]:
        return lambda log_factor: float(softmax(log_terms - (j - n) * log_factor) @ (j <= count))

    return _factor(at_most(n), 1 - confidence, n), _factor(at_most(n - 1), confidence, n)


@lru_cache(maxsize=1024)
def _failure_stopped_factors(n: float, confidence: float) -> tuple[float, float]:
    """The bounds over the estimate: n²·estimate/MTBF is Gamma(n - 1) times Gamma(n)."""
    if n > _MOST_EXACT:
        return _normal_factors(n, confidence)
    normal = np.linspace(-7, 7, 71)
    first, weights = gammaincinv(n - 1, ndtr(normal)), softmax(-(normal**2) / 2)

    def at_most(log_factor: float) -> float:
        return 1 - float(weights @ gammainc(n, n**2 * math.exp(-log_factor) / first))

    return _factor(at_most, 1 - confidence, n), _factor(at_most, confidence, n)


def _normal_factors(n: float, confidence: float) -> tuple[float, float]:
    reach = float(ndtri(confidence)) * math.sqrt(2 / n)
    return math.exp(-reach), math.exp(reach)


def _factor(chance: Callable[[float], float], level: float, n: float) -> float:
    """The factor at whose logarithm a rising chance reaches `level`."""
    from scipy.optimize import brentq

    reach = 80 / math.sqrt(n)
    return math.exp(
        brentq(lambda log_factor: chance(log_factor) - level, -reach, reach, xtol=1e-10)
    )

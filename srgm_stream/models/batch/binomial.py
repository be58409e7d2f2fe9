"""How many faults remain, given the program's size or what similar projects held?

Kimura, Yamada, Tanaka and Osaki, "Software reliability measurement with prior-information on
initial fault content". Each of K lines holds a fault with probability λ, and after test effort W
a fault has escaped with probability e^(-A), where A = a·W. Equation 32 is the likelihood.

>>> history = History.from_counts([1, 1, 1, 1], [30, 20, 12, 8])
>>> round(fit(history, Question(), lines_of_code=10_000, fault_rate=0.01).remaining_faults)
24
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, gammaincc, gammaln, softmax

from srgm_stream.errors import ArgumentError
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Fit, Question, is_number
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.numerics.counts import (
    ENDLESS,
    NO_UPPER_BOUND,
    first_count,
    likelihood_bounds,
)
from srgm_stream.models.batch.numerics.sums import bulk, condense

# Below this A, a fitted fault rate would put over 10,000 faults behind each one found.
_LEAST_GROWTH = 1e-4
_POINTS = 256


class _Detections:
    """When the faults were found, with effort as a share of all that was spent."""

    def __init__(self, history: History) -> None:
        if history.efforts is None:
            ends, widths, self.effort = history.ends, history.widths, history.total_time
            self.effort_a_second = 1.0
        else:
            ends, widths = np.cumsum(history.efforts), history.efforts
            self.effort = float(ends[-1])
            self.effort_a_second = self.effort / float(history.widths.sum())
        counts = history.counts
        self.found = float(counts.sum())
        periods = (counts > 0) & (widths > 0)
        self.exact = float(counts[~periods].sum())
        # A period with failures but no effort enters as a point, whose density ranks with nothing.
        self.comparable = history.efforts is None or not self.exact
        if self.effort:
            self.start_sum = float(counts @ np.maximum(ends - widths, 0)) / self.effort
            self._widths, self._counts = condense(widths[periods] / self.effort, counts[periods])
            # At the sizes of A that matter, this mends what condensing the widths has lost.
            self.constant = float(
                counts[periods] @ np.log(widths[periods] / self.effort)
                - self._counts @ np.log(self._widths)
                - gammaln(counts[periods] + 1).sum()
                - self.exact * math.log(self.effort)
            )

    def log_likelihood(self, growth: Floats) -> Floats:
        """The terms of equation 32 that do not involve the prior, for each A."""
        periods = self._counts @ np.log(-np.expm1(-self._widths[:, None] * growth))
        terms: Floats = periods + self.exact * np.log(growth) - growth * self.start_sum
        return terms + self.constant

    def score(self, growth: Floats) -> Floats:
        """The derivative of `log_likelihood`."""
        spans = self._widths[:, None] * growth
        periods = self._counts @ (spans * np.exp(-spans) / -np.expm1(-spans))
        slope: Floats = (periods + self.exact) / growth - self.start_sum
        return slope

    def profile(self, remaining: Floats) -> Floats:
        """The log-likelihood of so many faults remaining, each at its likeliest A."""
        # That A makes the score equal the number remaining, and the score only falls.
        low = np.log(self.found / (remaining + self.start_sum + self.found))
        high = np.log(self.found / (remaining + self.start_sum))
        for _ in range(28):
            middle = (low + high) / 2
            below = self.score(np.exp(middle)) > remaining
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        growth: Floats = np.exp(middle)
        ways: Floats = -betaln(remaining + 1, self.found)
        return ways + self.log_likelihood(growth) - growth * remaining

    def greatest_growth(self) -> float:
        """An A above which the likelihood is negligible, or no longer changes."""
        if self.start_sum:
            return (2 * self.found + 50) / self.start_sum
        return 30 / float(self._widths.min(initial=1.0))


@dataclass(frozen=True)
class _Poisson:
    """Equations 13, 14, 20 and 23. What was found says nothing more about what remains."""

    found: float
    mean: float

    def log_likelihood(self, growth: Floats) -> Floats:
        return self.found * math.log(self.mean) + self.mean * np.expm1(-growth)

    def remaining(self, growth: Floats) -> Floats:
        return self.mean * np.exp(-growth)

    def at_most(self, count: int, growth: Floats) -> Any:
        return gammaincc(count + 1, self.remaining(growth))


@dataclass(frozen=True)
class _Binomial:
    """K and λ known: given the y faults found, those that remain are binomial on K - y lines."""

    found: float
    lines: float
    rate: float

    def log_likelihood(self, growth: Floats) -> Floats:
        unexplored = self.lines - self.found
        ways = float(gammaln(self.found) - betaln(unexplored + 1, self.found))
        missed = unexplored * np.log1p(self.rate * np.expm1(-growth))
        return ways + self.found * math.log(self.rate) + missed

    def remaining(self, growth: Floats) -> Floats:
        escaped = self.rate * np.exp(-growth)
        return (self.lines - self.found) * escaped / (1 - self.rate + escaped)

    def at_most(self, count: int, growth: Floats) -> Any:
        unexplored = self.lines - self.found
        if count >= unexplored:
            return np.ones_like(growth)
        return 1 - betainc(count + 1, unexplored - count, self.remaining(growth) / unexplored)


@dataclass(frozen=True)
class _UnknownRate:
    """λ at its likeliest for each A, equation 36."""

    found: float

    def log_likelihood(self, growth: Floats) -> Floats:
        return -self.found * np.log(-np.expm1(-growth))

    def remaining(self, growth: Floats) -> Floats:
        return self.found * np.exp(-growth) / -np.expm1(-growth)


_Prior = _Poisson | _Binomial | _UnknownRate


def fit(
    history: History,
    question: Question,
    lines_of_code: int | None = None,
    fault_rate: float | None = None,
    expected_faults: float | None = None,
) -> Fit:
    """The binomial prior from `lines_of_code`, with λ given or fitted, or else the Poisson one."""
    if lines_of_code is not None and not (is_number(lines_of_code) and lines_of_code >= 0):
        raise ArgumentError("lines_of_code must be a number of lines")
    if fault_rate is not None and not (is_number(fault_rate) and 0 < fault_rate < 1):
        raise ArgumentError("fault_rate must lie between 0 and 1")
    if expected_faults is not None and (
        lines_of_code or not is_number(expected_faults) or expected_faults <= 0
    ):
        raise ArgumentError("expected_faults must be above 0, and replaces lines_of_code")
    if not (lines_of_code or expected_faults):
        reason = "Set lines_of_code, or expected_faults, under [models.binomial]."
        return Fit(status="not_applicable", reason=reason)
    if len(history.passed) and not history.total_time:
        return Fit(status="not_applicable", reason="It needs failure times or counts.")
    if not history.counts.any():
        return Fit(status="insufficient_data", reason="There has been no failure yet.")
    data = _Detections(history)
    if not data.effort:
        return Fit(status="insufficient_data", reason="No test effort has been spent yet.")
    if lines_of_code and data.found >= lines_of_code:
        reason = f"{data.found:,.0f} faults were found, which lines_of_code does not exceed."
        return Fit(status="not_applicable", reason=reason)

    prior: _Prior
    if expected_faults:
        prior = _Poisson(data.found, expected_faults)
    elif lines_of_code and fault_rate:
        prior = _Binomial(data.found, lines_of_code, fault_rate)
    elif len(np.unique(history.ends)) < 2:
        reason = "Fitting the fault rate needs two failure times or two periods."
        return Fit(status="insufficient_data", reason=reason)
    else:
        prior = _UnknownRate(data.found)
    growth = _likeliest_growth(data, prior)
    if growth is None:
        reason = "Failures do not thin out enough for a finite estimate."
        if not data.start_sum:
            reason = "Every failure came in the first period, so the detection rate has no bound."
        return Fit(status="no_finite_estimate", reason=reason)
    if lines_of_code and not fault_rate and data.found >= -lines_of_code * math.expm1(-growth):
        return Fit(status="no_finite_estimate", reason="The fit asks for more faults than lines.")
    return _answer(data, prior, growth, question, lines_of_code)


def _likeliest_growth(data: _Detections, prior: _Prior) -> float | None:
    """The root of equation 35 or 37 with the greatest likelihood: a known λ can give several."""
    from scipy.optimize import brentq

    def score(growth: Floats) -> Floats:
        return data.score(growth) - prior.remaining(growth)

    least = _LEAST_GROWTH
    if not isinstance(prior, _UnknownRate):
        least = data.found / (data.found + prior.remaining(np.zeros(1))[0]) / 2
    elif not data.start_sum:
        return None
    grid = np.geomspace(least, data.greatest_growth(), _POINTS)
    rising = score(grid) > 0
    roots = np.array(
        [
            brentq(lambda a: score(np.array([a]))[0], grid[i], grid[i + 1], xtol=1e-14 * grid[i])
            for i in np.flatnonzero(rising[:-1] & ~rising[1:])
        ]
    )
    if not len(roots):
        return None
    return float(roots[np.argmax(data.log_likelihood(roots) + prior.log_likelihood(roots))])


def _bounds(
    data: _Detections, prior: _Prior, lines: int | None, confidence: float
) -> tuple[float, float | None]:
    """Bounds on the faults that remain, allowing for what is not known of A and λ."""
    most = lines - data.found if lines else 2 * prior.remaining(np.zeros(1))[0] + 100
    if isinstance(prior, _UnknownRate):
        return likelihood_bounds(data.profile, min(most, ENDLESS * data.found), confidence)

    def log_density(growth: Floats) -> Floats:
        return data.log_likelihood(growth) + prior.log_likelihood(growth)

    low, high = bulk(log_density, 1e-15, data.greatest_growth())
    roots = np.linspace(low**0.5, high**0.5, 2 * _POINTS + 1)[1::2]
    growth = roots**2
    weights = softmax(log_density(growth) - np.log(roots))  # The prior is flat in ln A.

    def quantile(level: float) -> float:
        return first_count(lambda n: weights @ prior.at_most(n, growth) >= level, 0, most)

    return quantile(1 - confidence), quantile(confidence)


def _answer(
    data: _Detections, prior: _Prior, growth: float, question: Question, lines: int | None
) -> Fit:
    lower, upper = _bounds(data, prior, lines, question.confidence)
    fitted = 1
    if lines and isinstance(prior, _UnknownRate):
        fitted, prior = 2, _Binomial(data.found, lines, data.found / lines / -math.expm1(-growth))
    at = np.array([growth])
    log_likelihood = float((data.log_likelihood(at) + prior.log_likelihood(at))[0])
    remaining = float(prior.remaining(at)[0])
    parameters = {"detection_rate": growth / data.effort}
    rate_a_second = parameters["detection_rate"] * data.effort_a_second
    met = -math.expm1(-rate_a_second * question.mission_time)
    if isinstance(prior, _Binomial):
        parameters["fault_rate"] = prior.rate
        escaped, unexplored = prior.rate * math.exp(-growth), prior.lines - data.found
        unconditional = prior.lines * escaped
        variance = unconditional * (1 - escaped)
        reliability_unconditional = math.exp(prior.lines * math.log1p(-escaped * met))
        reliability = math.exp(unexplored * math.log1p(-remaining / unexplored * met))
    else:
        unconditional = variance = remaining
        reliability = reliability_unconditional = math.exp(-remaining * met)
    caveats = [NO_UPPER_BOUND] if upper is None else []
    if not data.comparable:
        caveats.append("Some failures came in periods with no effort.")
    return Fit(
        status="ok",
        reason=" ".join(caveats) or None,
        parameters=parameters,
        log_likelihood=log_likelihood if data.comparable else None,
        aic=2 * fitted - 2 * log_likelihood if data.comparable else None,
        bic=fitted * math.log(data.found) - 2 * log_likelihood if data.comparable else None,
        intensity=remaining * rate_a_second,
        reliability=reliability,
        expected_failures=remaining * -math.expm1(-rate_a_second * question.horizon),
        remaining_faults=remaining,
        remaining_faults_lower=min(lower, remaining),
        remaining_faults_upper=None if upper is None else max(upper, remaining),
        details={
            **parameters,
            "remaining_unconditional": unconditional,
            "variance_unconditional": variance,
            "reliability_unconditional": reliability_unconditional,
        },
    )

"""Which kinds of test effort find the faults, and how many faults are there in all?

The discrete Cox model of Shibata, Rinsaka and Dohi (2006), with the constant baseline that C-SFRAT
calls "geometric". A fault survives period i with chance exp(-e^(intercept + coefficients·x_i)).
The period's count is Poisson, with mean `total_faults` times the chance of being found in it.
Periods count one each, whatever their length.

>>> history = History.from_counts([1] * 4, [500, 375, 62.5, 46.875], covariates={"x": [0, 1, 0, 1]})
>>> found = fit(history, Question()).details  # a half of those left, then three quarters
>>> round(found["total_faults"]), round(math.exp(found["coefficients"][0]), 3)
(1000, 2.0)
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import exprel, gammaln, ndtri

from srgm_stream.errors import ArgumentError
from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Fit, Question
from srgm_stream.models.batch.history import History

MOST_COVARIATES = 20
_COLLINEAR = 1e-6
"""A covariate is left out if the others explain all but this share of its spread."""
_LEAST_HAZARD = 1e-4
"""A total above 10,000 times the failures seen is not told apart from an endless one."""
_STEEPEST = 30.0
"""No coefficient is finite if a standard deviation of its covariate moves ln hazard this much."""


class _Likelihood:
    """In the intercept and the coefficients, with `total_faults` at its likeliest for them."""

    def __init__(self, design: Floats, counts: Floats) -> None:
        self._design, self._shares = design, counts / counts.sum()
        self._later = np.maximum(1 - np.cumsum(self._shares), 0)

    def hazards(self, point: Floats) -> Floats:
        return np.exp(np.clip(self._design @ point, -300, 30))

    def loss(self, point: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood per failure given their number, and its gradient."""
        hazards = self.hazards(point)
        total = hazards.sum()
        value = self._shares @ np.log(-np.expm1(-hazards)) - self._later @ hazards
        slopes = self._shares / exprel(hazards) - hazards * (self._later + 1 / np.expm1(total))
        return float(np.log(-np.expm1(-total)) - value), -slopes @ self._design

    def curvature(self, point: Floats) -> Floats:
        """The Hessian of `loss`."""
        nudges = 1e-5 * np.eye(len(point))
        rows = np.array([self.loss(point + h)[1] - self.loss(point - h)[1] for h in nudges]) / 2e-5
        symmetric: Floats = (rows + rows.T) / 2
        return symmetric

    def maximum(self) -> Floats:
        """The likelihood can have several peaks, so shallow and deep testing are both tried."""
        from scipy.optimize import minimize

        periods, size = self._design.shape
        starts = [
            np.append(math.log(total / periods), np.zeros(size - 1)) for total in (0.3, 1.5, 5)
        ]
        bounds = [(math.log(_LEAST_HAZARD / periods) - _STEEPEST, 10.0)]
        bounds += [(-_STEEPEST, _STEEPEST)] * (size - 1)
        options = {"ftol": 1e-15, "gtol": 1e-10, "maxfun": 500}
        found = [
            minimize(self.loss, start, jac=True, bounds=bounds, options=options) for start in starts
        ]
        point: Floats = min(found, key=lambda each: each.fun).x
        return point


def fit(history: History, question: Question, columns: Sequence[str] | None = None) -> Fit:
    """`columns` chooses among the covariates. One that is unusable is left out, by name."""
    if columns is not None and (
        not isinstance(columns, list | tuple) or not all(isinstance(name, str) for name in columns)
    ):
        raise ArgumentError("columns must be a list of the names of covariates")
    wanted = list(dict.fromkeys(history.covariates if columns is None else columns))
    if not wanted:
        return Fit(status="not_applicable", reason="It needs counted periods with covariates.")
    if len(history.ends) < 3 or not history.counts.any():
        return Fit(status="insufficient_data", reason="It needs three periods, and a failure.")
    names, caveats = _usable(history, wanted)
    if not names:
        return Fit(status="not_applicable", reason=" ".join(caveats))
    if len(history.ends) < len(names) + 2:
        reason = f"With {len(names)} covariates it needs {len(names) + 2} periods."
        return Fit(status="insufficient_data", reason=reason)

    values = np.column_stack([history.covariates[name] for name in names])
    means, spreads = values.mean(axis=0), values.std(axis=0)
    design = np.column_stack([np.ones(len(values)), (values - means) / spreads])
    likelihood = _Likelihood(design, history.counts)
    point = likelihood.maximum()
    hazard, found = float(likelihood.hazards(point).sum()), float(history.counts.sum())
    curvature = found * likelihood.curvature(point)
    if hazard < _LEAST_HAZARD or np.linalg.eigvalsh(curvature)[0] < 1e-6 * found**0.5:
        reason = "The likelihood keeps rising with the total of faults, or with a coefficient."
        return Fit(status="no_finite_estimate", reason=" ".join([reason, *caveats]))

    total = found / -math.expm1(-hazard)
    constant = found * (math.log(found) - 1) - gammaln(history.counts + 1).sum()
    log_likelihood = constant - found * likelihood.loss(point)[0]
    coefficients = point[1:] / spreads
    reach = ndtri(question.confidence) * np.sqrt(np.linalg.inv(curvature).diagonal()[1:]) / spreads
    size = len(point) + 1
    return Fit(
        status="ok",
        reason=" ".join(caveats) or None,
        parameters={"total_faults": total, "intercept": point[0] - coefficients @ means},
        log_likelihood=log_likelihood,
        aic=2 * size - 2 * log_likelihood,
        bic=size * math.log(found) - 2 * log_likelihood,
        remaining_faults=total - found,
        details={
            "total_faults": total,
            "columns": tuple(names),
            "coefficients": tuple(coefficients),
            "coefficients_lower": tuple(coefficients - reach),
            "coefficients_upper": tuple(coefficients + reach),
        },
    )


def _usable(history: History, wanted: list[str]) -> tuple[list[str], list[str]]:
    """The covariates that can be told apart, and a sentence on each of the others."""
    names: list[str] = []
    caveats = []
    rows = len(history.ends)
    standardised = np.empty((rows, 0))
    for name in wanted[:MOST_COVARIATES]:
        column = history.covariates.get(name, np.full(rows, np.nan))
        if missing := int(np.count_nonzero(~np.isfinite(column))):
            cause = f"is missing from {missing:,} of {rows:,} periods"
        elif not 1e-12 * np.abs(column).max() < column.std() < np.inf:
            cause = "is constant"
        else:
            column = (column - column.mean()) / column.std()
            weights = np.linalg.lstsq(standardised, column, rcond=None)[0]
            if (column - standardised @ weights).std() > _COLLINEAR:
                names.append(name)
                standardised = np.column_stack([standardised, column])
                continue
            others = (repr(other) for other, w in zip(names, weights, strict=True) if abs(w) > 1e-4)
            cause = f"is collinear with {' and '.join(others)}"
        caveats.append(f"The covariate {name!r} {cause}, and is left out.")
    if len(wanted) > MOST_COVARIATES:
        caveats.append(f"Only the first {MOST_COVARIATES} covariates are used.")
    return names, caveats

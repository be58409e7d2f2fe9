"""What the classical growth models share: their need for data, and the form of their answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np
from msgspec.structs import replace

from srgm_stream.models.arrays import Floats
from srgm_stream.models.batch.base import Fit, Question
from srgm_stream.models.batch.growth.release_cost import cheapest_release_time
from srgm_stream.models.batch.history import History
from srgm_stream.models.batch.numerics.counts import CountMixture

Parameters = Mapping[str, float]
NO_GROWTH = "The failures do not thin out, so the likelihood has no maximum in this model."


@dataclass(frozen=True, slots=True)
class Candidate:
    """A fit, with what the comparison needs even of one that has no finite estimate."""

    fit: Fit
    log_likelihood: float | None = None
    """The highest that the model reaches or approaches. None keeps it out of the comparison."""
    size: int = 0
    """The number of parameters."""
    remaining: Callable[[float], CountMixture] | None = None
    """The faults left, given the dispersion. None where failures never end."""
    refuted: bool = False
    """Whether it makes the present failure-free spell too unlikely to be asked what remains."""


@runtime_checkable
class GrowthModel(Protocol):
    """A model of when failures come, whose likelihood is that of the history's rows."""

    def candidate(self, history: History, question: Question) -> Candidate: ...

    def curve(self, parameters: Parameters, history: History, times: Floats) -> Floats:
        """Fitted cumulative failures."""

    def intensity(self, parameters: Parameters, history: History, times: Floats) -> Floats:
        """The slope of that curve."""


def too_few_failures(history: History, size: int) -> Candidate | None:
    """The answer of a model with `size` parameters to too few failures, or None with enough."""
    ends = history.ends[history.counts > 0]
    if not len(history.ends) and len(history.passed):
        reason = "This model needs failure times or counts, not pass/fail trials."
        return Candidate(Fit(status="not_applicable", reason=reason))
    if history.counts.sum() <= size or np.count_nonzero(np.diff(ends)) + 1 < size:
        reason = f"This model needs {size + 1} failures, at {size} different times or more."
        return Candidate(Fit(status="insufficient_data", reason=reason))
    return None


def assess(model: GrowthModel, candidate: Candidate, history: History, question: Question) -> Fit:
    """Add the figures that every growth model derives in the same way."""
    fit, log_likelihood = candidate.fit, candidate.log_likelihood
    if fit.status != "ok" or log_likelihood is None:
        return fit
    seen = np.cumsum(history.counts)
    fitted = model.curve(fit.parameters, history, history.ends)
    # The count jumps at an exact time, so the curve is held against both sides of the step.
    before = np.where(history.widths > 0, seen, seen - history.counts)
    fit = replace(
        fit,
        log_likelihood=log_likelihood,
        aic=2 * candidate.size - 2 * log_likelihood,
        bic=candidate.size * math.log(seen[-1]) - 2 * log_likelihood,
        goodness_of_fit=np.maximum(seen - fitted, fitted - before).max() / seen[-1],
    )
    if question.costs is not None:
        intensity = partial(model.intensity, fit.parameters, history)
        cheapest = cheapest_release_time(intensity, history, question.costs)
        fit = replace(fit, details=fit.details | {"cheapest_release_time": cheapest})
    if candidate.remaining is None or fit.remaining_faults is None:
        return fit
    remaining = candidate.remaining(1.0)
    lower, upper = remaining.bound(1 - question.confidence), remaining.bound(question.confidence)
    return replace(
        fit,
        remaining_faults_lower=None if lower is None else min(lower, fit.remaining_faults),
        remaining_faults_upper=None if upper is None else max(upper, fit.remaining_faults),
    )

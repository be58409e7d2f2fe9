"""The two published online estimators, for programs that have one gap at a time.

They validate their arguments, and give the same estimates as a campaign's snapshot.

>>> model = SequentialBayes()
>>> for gap in (320, 14_390, 9000):
...     model.update(gap)
>>> round(model.estimate().theta, 2)
1.04
"""

from collections.abc import Mapping
from datetime import timedelta
from decimal import Decimal
from numbers import Real

import numpy as np

from srgm_stream.durations import as_seconds, parse_duration
from srgm_stream.errors import ArgumentError
from srgm_stream.models.mixing import Mixing
from srgm_stream.models.online import empirical_bayes
from srgm_stream.models.online.base import Observations
from srgm_stream.models.online.empirical_bayes import EmpiricalBayesEstimate
from srgm_stream.models.online.sequential import Sequential, SequentialEstimate

Duration = float | timedelta | np.timedelta64
"""Seconds, or a timedelta."""

_LARGEST = 1e15


class SequentialBayes:
    """The sequential estimate of θ and δ in ln(gap) = ln δ + θ·ln(previous gap).

    The defaults reproduce Table 2 of Chatterjee, Alam and Misra. This θ is no sign of decay:
    noise alone holds it below 1.

    Parameters
    ----------
    prior_theta
        θ before any data, from -100 to 100.
    prior_delta
        δ before any data, above 0.
    prior_variance
        The prior variance of ln δ and θ, as a multiple of the error variance.
    error_variance
        The variance of the noise in ln(gap). If None, it is estimated from the prediction errors.
        It changes `theta_stddev` alone.
    gap_unit
        The unit in which gaps are measured before their logarithm is taken: seconds, a timedelta
        or text such as "1h". θ and δ depend on it.
    forgetting
        The weight that past gaps keep at each step, above 0 and at most 1.
    """

    def __init__(
        self,
        *,
        prior_theta: float = 1.02,
        prior_delta: float = 1.01,
        prior_variance: float = 0.002,
        error_variance: float | None = None,
        gap_unit: Duration | str = 1.0,
        forgetting: float = 1.0,
    ) -> None:
        if error_variance is not None:
            error_variance = _positive("error_variance", error_variance, 1e12)
        self._model = Sequential(
            _between("prior_theta", prior_theta, -100, 100),
            _positive("prior_delta", prior_delta, _LARGEST),
            _between("prior_variance", prior_variance, 1e-12, 1e12),
            error_variance,
            _span("gap_unit", gap_unit),
            _positive("forgetting", forgetting, 1),
        )

    def update(self, gap: Duration) -> None:
        """Take in the test time since the previous failure. A gap of 0 adds no observation.

        Anything but a duration of 0 or more raises ArgumentError, and changes nothing.
        """
        self._model.update(Observations.from_gaps(_gap(gap)))

    def estimate(self) -> SequentialEstimate:
        """`theta`, `theta_stddev` and `delta`, each None until it is known."""
        return self._model.estimate()


class EmpiricalBayes:
    """Barraza's estimate of the chance of a failure in the next mission time.

    >>> model = EmpiricalBayes(mission_time="1h", mixing="gamma", shape=2, rate=0.5)
    >>> model.update(timedelta(hours=30))
    >>> model.estimate().mtbf / 3600
    15.0

    Parameters
    ----------
    mission_time
        The interval that `failure_probability` is about: seconds, a timedelta or text such as "1h".
    mixing
        The density of the Poisson mean: "gamma", "inverse_gaussian" or "weibull". If None, the
        posterior mean after r failures is r + 1. A mixing is not fitted here, as it is by
        `Campaign.refit`, so its parameters must be given.
    **parameters
        `shape` and `rate` for gamma, `mean` and `shape` for inverse_gaussian, `shape` and `scale`
        for weibull.
    """

    def __init__(
        self, mission_time: Duration | str = 3600.0, mixing: str | None = None, **parameters: float
    ) -> None:
        self._mission_time = _span("mission_time", mission_time)
        self._mixing = _mixing(mixing, parameters)
        self._failures = 0
        self._test_time = 0.0

    def update(self, gap: Duration) -> None:
        """Take in one failure, with the test time since the previous one.

        Anything but a duration of 0 or more raises ArgumentError, and changes nothing.
        """
        self._test_time += _gap(gap)
        self._failures += 1

    def estimate(self) -> EmpiricalBayesEstimate:
        """`posterior_mean`, and once there is test time, `failure_probability` and `mtbf`."""
        return empirical_bayes.estimate(
            self._mixing, self._failures, self._test_time, self._mission_time
        )


def _mixing(name: object, parameters: Mapping[str, object]) -> Mixing | None:
    if name is None and not parameters:
        return None
    if name is None:
        raise ArgumentError(f"set mixing, the density to take {' and '.join(parameters)}")
    values = {key: _positive(key, value, _LARGEST) for key, value in parameters.items()}
    return Mixing(str(name), values)


def _gap(value: object) -> float:
    return _between("gap", _in_seconds(value), 0, _LARGEST)


def _span(name: str, value: object) -> float:
    if isinstance(value, str):
        try:
            value = parse_duration(value)
        except ArgumentError as error:
            raise ArgumentError(f"{name}: {error}") from None
    return _positive(name, _in_seconds(value), _LARGEST)


def _in_seconds(value: object) -> object:
    seconds = as_seconds(value)
    return value if seconds is None else seconds


def _between(name: str, value: object, low: float, high: float) -> float:
    if not low <= (number := _number(name, value)) <= high:
        raise ArgumentError(f"{name} must be from {low:g} to {high:g}, not {number:g}")
    return number


def _positive(name: str, value: object, high: float) -> float:
    if not 0 < (number := _number(name, value)) <= high:
        raise ArgumentError(f"{name} must be above 0 and at most {high:g}, not {number:g}")
    return number


def _number(name: str, value: object) -> float:
    # To `numbers`, a bool and a numpy timedelta are integers.
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        raise ArgumentError(f"{name} must be a number, not {value!r:.60}")
    try:
        return float(value)
    except (OverflowError, ValueError):
        raise ArgumentError(f"{name} must be a finite number") from None

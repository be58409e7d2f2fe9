"""Having seen r failures, what is the mean of the Poisson count behind them?

In Barraza's "A parametric empirical Bayes model to predict software reliability growth", r is
Poisson(λ) and λ is drawn from a mixing density (equation 3). The three densities are our choice.

>>> posterior_mean(Mixing("gamma", {"shape": 2, "rate": 0.5}), 10)
8.0
"""

import math

import msgspec
import numpy as np

from srgm_stream.errors import ArgumentError
from srgm_stream.models.arrays import Floats

PARAMETERS = {
    "gamma": ("shape", "rate"),
    "inverse_gaussian": ("mean", "shape"),
    "weibull": ("shape", "scale"),
}
_RANGE = (1e-12, 1e15)
_WEIBULL_SHAPE_RANGE = (0.01, 100.0)
_RECURRENCE_STEPS = 64
_BLOCK = 1024  # Quadrature takes a few hundred numbers for each r.


class Mixing(msgspec.Struct, frozen=True):
    """A mixing density. Wrong parameters raise ArgumentError."""

    name: str
    parameters: dict[str, float]

    def __post_init__(self) -> None:
        if self.name not in PARAMETERS:
            raise ArgumentError(f"mixing {self.name!r} is not one of {', '.join(PARAMETERS)}")
        if set(self.parameters) != set(needed := PARAMETERS[self.name]):
            given = " and ".join(self.parameters) or "none"
            raise ArgumentError(f"mixing {self.name} takes {' and '.join(needed)}, but has {given}")
        for key, value in self.parameters.items():
            low, high = _WEIBULL_SHAPE_RANGE if (self.name, key) == ("weibull", "shape") else _RANGE
            if not low <= value <= high:
                raise ArgumentError(f"{key} of mixing {self.name} must be from {low:g} to {high:g}")


def posterior_mean(mixing: Mixing | None, failures: int) -> float:
    """E[λ | r], at a cost that does not grow with r. With no mixing it is r + 1."""
    if mixing is None:
        return failures + 1.0
    return float(posterior_means(mixing, np.array([float(failures)]))[0])


def posterior_means(mixing: Mixing, failures: Floats) -> Floats:
    """E[λ | r] for each of several whole numbers r."""
    parameters = np.array([[mixing.parameters[key] for key in PARAMETERS[mixing.name]]])
    blocks = (failures[i : i + _BLOCK] for i in range(0, len(failures) or 1, _BLOCK))
    return np.concatenate([means_under(mixing.name, parameters, r)[0] for r in blocks])


def means_under(name: str, parameters: Floats, failures: Floats) -> Floats:
    """E[λ | r], with a row for each row of `parameters` and a column for each r."""
    return _POSTERIOR_MEANS[name](failures, parameters[:, :1], parameters[:, 1:])


def _gamma(r: Floats, shape: Floats, rate: Floats) -> Floats:
    return (r + shape) / (1 + rate)


def _inverse_gaussian(r: Floats, mean: Floats, shape: Floats) -> Floats:
    """y/a, where y = z·K_(p+1)(z)/K_p(z) for the Bessel function K of order p = r - 1/2."""
    a = 2 + shape / mean**2
    zz = a * shape
    p = r - 0.5
    # Debye's expansion, whose relative error falls as the fourth power of s.
    s = np.sqrt(p * p + zz)
    w = zz / (s * s)
    y: Floats = p + s + w * (0.5 + ((4 - 5 * w) / 8 + (4 - 18 * w + 15 * w * w) / (8 * s)) / s)
    if (few := r < _RECURRENCE_STEPS).any():
        steps = r[few].astype(int)
        exact = np.array([_bessel_ratios(square, steps.max()) for square in zz[:, 0].tolist()])
        y[:, few] = exact[:, steps]
    return y / a


def _bessel_ratios(zz: float, most: int) -> list[float]:
    """y for r from 0 to `most`, by the recurrence of K."""
    ratios = [y := math.sqrt(zz)]
    ratios += [y := odd + zz / y for odd in range(1, 2 * most, 2)]
    return ratios


def _weibull(r: Floats, shape: Floats, scale: Floats) -> Floats:
    """The trapezoid rule in u = ln λ, on nodes that spread out from the mode of λ × posterior."""
    power = r + shape
    target = np.log(power + 1)
    offset = np.log(shape) - shape * np.log(scale)
    # At the mode λ + shape·(λ/scale)^shape = power + 1. The logarithm of the left side is convex
    # in u, so Newton's method falls straight to the root from any point above it.
    u = np.minimum(target, (target - offset) / shape)
    for _ in range(50):
        total = np.logaddexp(u, offset + shape * u)
        if (excess := total - target).max(initial=0) < 1e-10:
            break
        u -= excess / (shape + (1 - shape) * np.exp(u - total))
    mode, pull = np.exp(u), np.exp(offset + shape * u)
    width = 1 / np.sqrt(mode + shape * pull)

    # To the right the density falls faster than a normal one, to the left only as e^(power·u).
    reach = math.asinh(9 + 30 / (power * width).min(initial=np.inf))
    nodes = np.arange(-reach, 2.9, min(0.1, 0.25 / math.sqrt(shape.max())))
    shift = np.minimum(np.sinh(nodes)[:, None, None] * width, 300 / np.maximum(shape, 1))
    growth = np.expm1(shift)
    log_density = power * shift - mode * growth - pull / shape * np.expm1(shape * shift)
    weights = np.exp(log_density) * np.cosh(nodes)[:, None, None]
    means: Floats = mode * (weights * (1 + growth)).sum(axis=0) / weights.sum(axis=0)
    return means


_POSTERIOR_MEANS = {"gamma": _gamma, "inverse_gaussian": _inverse_gaussian, "weibull": _weibull}

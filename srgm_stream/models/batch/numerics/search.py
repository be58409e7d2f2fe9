"""A bounded Newton search for likelihoods of one or two parameters.

A history's fits and profiles need some hundreds of small searches, whose cost is that of calling
numpy. So each step here evaluates all its finite differences in one call, which the general
optimisers cannot do.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from srgm_stream.models.arrays import Floats

Objective = Callable[[Floats], Floats]
"""From points, one a row, to log-likelihood per failure. Not finite where it is undefined."""

_MAX_STEPS = 300
_LONGEST_STEP = 4.0
_PROBE = 5e-4

# Central differences on the offsets {-1, 0, 1}^d, as matrices that act on the values there.
_VALUE, _SLOPE, _BEND = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]])
_CROSS = np.kron(_SLOPE, _SLOPE)
_OFFSETS = {size: np.array(list(product((-1.0, 0.0, 1.0), repeat=size))) for size in (1, 2)}
_GRADIENT = {1: _SLOPE[None], 2: np.array([np.kron(_SLOPE, _VALUE), np.kron(_VALUE, _SLOPE)])}
_HESSIAN = {
    1: _BEND[None, None],
    2: np.array([[np.kron(_BEND, _VALUE), _CROSS], [_CROSS, np.kron(_VALUE, _BEND)]]),
}


def grid(*axes: ArrayLike) -> Floats:
    """Every combination of the axes' values, one a row."""
    return np.array(list(product(*map(np.ravel, axes))), dtype=np.float64)


def maximise(
    objective: Objective, starts: Floats, bounds: Floats, tolerance: float = 1e-12
) -> tuple[Floats, float]:
    """Search from the best of `starts` until a step promises less than `tolerance`.

    `bounds` is a row of lower limits and a row of upper ones. The value returned is -inf if the
    objective is undefined at every start.

    >>> bowl = lambda points: -((points - [1.0, 5.0]) ** 2).sum(axis=1)
    >>> point, _ = maximise(bowl, grid([0], [0]), np.array([[-3.0, -3.0], [3.0, 3.0]]))
    >>> point.round(6).tolist()
    [1.0, 3.0]
    """
    lower, upper = bounds
    starts = starts.clip(lower, upper)
    point = trial = starts[0]
    if len(starts) > 1:
        point = trial = starts[np.argmax(np.fmax(objective(starts), -np.inf))]
    size = len(point)
    axes, spans = np.eye(size), np.full(size, _PROBE / 10)
    best, radius, stride = -np.inf, 1.0, 0.0

    for _ in range(_MAX_STEPS):
        values = objective(trial + (_OFFSETS[size] * spans) @ axes.T)
        value = float(values[len(values) // 2])
        if value > best and np.isfinite(values.sum()):
            point, best = trial, value
            radius = min(max(radius, 2 * stride), _LONGEST_STEP)
            inverse = axes / spans
            gradient = inverse @ (_GRADIENT[size] @ values)
            curvature = -inverse @ (_HESSIAN[size] @ values) @ inverse.T
            # Probing along the axes of curvature keeps a steep direction out of a flat one's slope.
            bends, axes = np.linalg.eigh(curvature)
            spans = _PROBE / np.sqrt(np.abs(bends) + 0.01)
            directions = axes
            held = np.where(gradient > 0, point >= upper, point <= lower)
            if held.any():
                gradient[held] = 0.0
                bends, directions = curvature.diagonal(), np.eye(size)
            slopes = gradient @ directions
        elif best == -np.inf:
            break
        else:
            radius = stride / 4

        moves = slopes / np.maximum(np.abs(bends), np.abs(slopes) / radius + 1e-300)
        step = directions @ moves
        stride = float(np.abs(moves).max())
        trial = _advance(point, step, lower, upper)
        if slopes @ moves < tolerance:
            return (trial if stride < 1e-4 else point), best
    return point, best


def _advance(point: Floats, step: Floats, lower: Floats, upper: Floats) -> Floats:
    """Stop at the first bound in the way, or slide along one that is already reached."""
    clipped: Floats = (point + step).clip(lower, upper)
    cut = (clipped != point + step) & (clipped != point)
    if not cut.any():
        return clipped
    share = ((clipped - point)[cut] / step[cut]).min()
    return (point + step * share * (1 + 1e-9)).clip(lower, upper)  # type: ignore[no-any-return]

"""A bounded Newton search for likelihoods of one or two parameters.

A history's fits and profiles need some hundreds of small searches, whose cost is that of calling
numpy. So each step evaluates all its finite differences in one call, which the general optimisers
cannot do, and works out the next point in plain floats.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from srgm_stream.models.arrays import Floats

Objective = Callable[[Floats], Floats]
"""From points, one a row, to log-likelihood per failure. Not finite where it is undefined."""

_MAX_STEPS = 300
_LONGEST_STEP = 4.0
_PROBE = 5e-4

# The centre, then a pair of opposite offsets for each central difference.
_OFFSETS = {
    1: np.array([[1.0, 0], [1, -1], [1, 1]]),
    2: np.array(
        [[1.0, 0, 0], [1, -1, 0], [1, 1, 0], [1, 0, -1], [1, 0, 1], [1, -1, -1], [1, 1, 1]]
    ),
}

_Pair = tuple[float, float]


class _Quadratic(NamedTuple):
    """The objective near a point, along two perpendicular axes. One dimension uses the first."""

    axis: _Pair
    """The first axis, as a unit vector."""
    slopes: _Pair
    bends: _Pair
    """Minus the second derivatives."""
    cross: float = 0.0
    """Minus the mixed derivative."""

    def turned(self, cosine: float, sine: float) -> "_Quadratic":
        """The same quadratic along axes that are turned by an angle."""
        (x, y), (first, second), (a, b), cross = self
        cc, ss, cs = cosine * cosine, sine * sine, cosine * sine
        return _Quadratic(
            (cosine * x - sine * y, cosine * y + sine * x),
            (cosine * first + sine * second, cosine * second - sine * first),
            (cc * a + 2 * cs * cross + ss * b, ss * a - 2 * cs * cross + cc * b),
        )


def grid(*axes: ArrayLike) -> Floats:
    """Every combination of the axes' values, one a row."""
    return np.array(list(product(*(np.ravel(axis).tolist() for axis in axes))), dtype=np.float64)


def maximise(
    objective: Objective,
    starts: Floats,
    bounds: Floats,
    tolerance: float = 1e-12,
    last_step: float = 1e-4,
) -> tuple[Floats, float]:
    """Search from the best of `starts` until a step promises less than `tolerance`.

    `bounds` is a row of lower limits and a row of upper ones. The value returned is -inf if the
    objective is undefined at every start. The step that ends the search is taken, without being
    evaluated, if it is shorter than `last_step`.

    >>> bowl = lambda points: -((points - [1.0, 5.0]) ** 2).sum(axis=1)
    >>> point, _ = maximise(bowl, grid([0], [0]), np.array([[-3.0, -3.0], [3.0, 3.0]]))
    >>> point.round(6).tolist()
    [1.0, 3.0]
    """
    starts = np.minimum(np.maximum(starts, bounds[0]), bounds[1])
    size = starts.shape[1]
    chosen = np.fmax(objective(starts), -np.inf).argmax() if len(starts) > 1 else 0
    lower, upper, point = map(_pair, (bounds[0], bounds[1], starts[chosen]))
    trial, axis, spans = point, (1.0, 0.0), (_PROBE / 10, _PROBE / 10)
    best, radius, stride = -math.inf, 1.0, 0.0

    for _ in range(_MAX_STEPS):
        values = objective(_probes(trial, axis, spans, size)).tolist()
        if values[0] > best and math.isfinite(sum(values)):
            point, best = trial, values[0]
            radius = min(max(radius, 2 * stride), _LONGEST_STEP)
            # Probing along the axes of curvature keeps a steep direction out of a flat one's slope.
            local = _principal(_differences(values, axis, spans))
            axis = local.axis
            spans = _probe_span(local.bends[0]), _probe_span(local.bends[1])
            local = _held_at_bounds(local, point, lower, upper, size)
        elif best == -math.inf:
            break
        else:
            radius = stride / 4

        (x, y), slopes, bends, _ = local
        first = slopes[0] / max(abs(bends[0]), abs(slopes[0]) / radius + 1e-300)
        second = slopes[1] / max(abs(bends[1]), abs(slopes[1]) / radius + 1e-300)
        stride = max(abs(first), abs(second))
        trial = _advance(point, (x * first - y * second, y * first + x * second), lower, upper)
        if not slopes[0] * first + slopes[1] * second >= tolerance:
            return np.array((trial if stride < last_step else point)[:size]), best
    return np.array(point[:size]), best


def curvature(objective: Objective, point: Floats) -> tuple[Floats, Floats]:
    """The axes of curvature at a point, one a row, and minus the second derivative along each."""
    size, centre = len(point), _pair(point)
    local = _Quadratic((1.0, 0.0), (0.0, 0.0), (100.0, 100.0))
    for _ in range(2):
        spans = _probe_span(local.bends[0]), _probe_span(local.bends[1])
        values = objective(_probes(centre, local.axis, spans, size)).tolist()
        if math.isfinite(sum(values)):
            local = _principal(_differences(values, local.axis, spans))
    x, y = local.axis
    return np.array([[x, y], [-y, x]])[:size, :size], np.array(local.bends[:size])


def _pair(point: Floats) -> _Pair:
    """With 0 as the second coordinate of a point that has only one."""
    return float(point[0]), float(point[1]) if len(point) > 1 else 0.0


def _probes(centre: _Pair, axis: _Pair, spans: _Pair, size: int) -> Floats:
    if size == 1:
        return _OFFSETS[1].dot(np.array([[centre[0]], [spans[0]]]))  # type: ignore[no-any-return]
    (x, y), (first, second) = axis, spans
    frame = np.array([centre, (x * first, y * first), (-y * second, x * second)])
    return _OFFSETS[2].dot(frame)  # type: ignore[no-any-return]


def _probe_span(bend: float) -> float:
    return _PROBE / math.sqrt(abs(bend) + 0.01) or _PROBE


def _differences(values: list[float], axis: _Pair, spans: _Pair) -> _Quadratic:
    centre, left, right = values[:3]
    first, second = spans
    along = 2 * centre - left - right
    slope, bend = (right - left) / (2 * first), along / first / first
    if len(values) == 3:
        return _Quadratic(axis, (slope, 0.0), (bend, 0.0))
    down, up, back, forth = values[3:]
    across = 2 * centre - down - up
    return _Quadratic(
        axis,
        (slope, (up - down) / (2 * second)),
        (bend, across / second / second),
        (2 * centre - back - forth - along - across) / (2 * first) / second,
    )


def _principal(local: _Quadratic) -> _Quadratic:
    """Along the axes of curvature, where the mixed derivative is zero."""
    if not local.cross:
        return local
    angle = math.atan2(2 * local.cross, local.bends[0] - local.bends[1]) / 2
    return local.turned(math.cos(angle), math.sin(angle))


def _held_at_bounds(
    local: _Quadratic, point: _Pair, lower: _Pair, upper: _Pair, size: int
) -> _Quadratic:
    """With no slope in a coordinate that presses against its bound."""
    if lower[0] < point[0] < upper[0] and (size == 1 or lower[1] < point[1] < upper[1]):
        return local
    upright = local.turned(local.axis[0], -local.axis[1])
    held = [
        at >= high if slope > 0 else at <= low
        for slope, at, low, high in zip(upright.slopes, point, lower, upper, strict=True)
    ]
    if not any(held):
        return local
    first, second = upright.slopes
    return _Quadratic(
        (1.0, 0.0), (0.0 if held[0] else first, 0.0 if held[1] else second), upright.bends
    )


def _advance(point: _Pair, step: _Pair, lower: _Pair, upper: _Pair) -> _Pair:
    """Stop at the first bound in the way, or slide along one that is already reached."""
    x, y = point[0] + step[0], point[1] + step[1]
    if lower[0] <= x <= upper[0] and lower[1] <= y <= upper[1]:
        return x, y
    share = 1.0
    for at, move, low, high in zip(point, step, lower, upper, strict=True):
        reached = min(max(at + move, low), high)
        if reached not in (at + move, at):
            share = min(share, (reached - at) / move * (1 + 1e-9))
    return (
        min(max(point[0] + step[0] * share, lower[0]), upper[0]),
        min(max(point[1] + step[1] * share, lower[1]), upper[1]),
    )

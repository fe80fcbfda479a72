"""Quasi-Newton ascent within a box, compiled together with its objective.

It is for likelihoods that take microseconds, where SciPy's L-BFGS-B spends nine tenths of its time in Python. It keeps
the whole BFGS matrix, so it suits a few dozen coordinates at most.
"""

import math
from typing import Any

import numba
import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.inference.optimise import LEAST_GAIN, ROUNDING

_FIRST_STEP = 0.1
_MOST_HALVINGS = 40


@numba.njit(inline="always")  # into a caller that names the function, since only that can be cached
def ascend(function: Any, data: Any, start: Array, lower: Array, upper: Array, steps: int) -> tuple[float, Array]:
    """At most so many steps up ``function(x, data)``, which gives a value and its gradient. The value never falls."""
    x, trial = start.copy(), start.copy()
    value, slope = function(x, data)
    if not _finite(value, slope):
        value, steps = -np.inf, 0
    curvature, least_gain = np.zeros((len(x), len(x))), max(LEAST_GAIN, ROUNDING * abs(value))
    for n in range(len(x)):
        curvature[0, 0] = max(curvature[0, 0], 1.0, abs(slope[n]) / _FIRST_STEP)
    for n in range(len(x)):
        curvature[n, n] = curvature[0, 0]

    for step in range(steps):
        goal, length, gain = _model_top(curvature, slope, x, lower, upper), 1.0, 0.0
        for _ in range(_MOST_HALVINGS):
            promised = 0.0
            for n in range(len(x)):
                trial[n] = goal[n] + (1 - length) * (x[n] - goal[n])
                promised += slope[n] * (trial[n] - x[n])
            if not promised > least_gain / 100:
                break
            new_value, new_slope = function(trial, data)
            if _finite(new_value, new_slope) and new_value - value > 1e-4 * promised:  # Armijo's condition
                _update(curvature, x, trial, slope, new_slope, step == 0)
                x, trial, gain, value, slope = trial, x, new_value - value, new_value, new_slope
                break
            length *= 0.3
        if gain < least_gain:
            break
    return value, x


@compiled
def _finite(value: float, slope: Array) -> bool:
    for n in range(len(slope)):
        value += slope[n]
    return math.isfinite(value)


@compiled
def _model_top(curvature: Array, slope: Array, x: Array, lower: Array, upper: Array) -> Array:
    """Towards the top of the quadratic model. A coordinate that meets its bound stays there, and the others go on."""
    size, goal = len(x), x.copy()
    free, move, factor = np.empty(size, np.int64), np.empty(size), np.empty((size, size))
    count = 0
    for n in range(size):
        if not ((x[n] <= lower[n] and slope[n] <= 0) or (x[n] >= upper[n] and slope[n] >= 0)):
            free[count], count = n, count + 1
    while count:
        for i in range(count):
            move[i] = slope[free[i]]
            for n in range(size):
                move[i] -= curvature[free[i], n] * (goal[n] - x[n])
            for j in range(i + 1):
                factor[i, j] = curvature[free[i], free[j]]
        _solve(factor, move, count)
        length, blocked = 1.0, -1
        for i in range(count):
            room = ((upper if move[i] > 0 else lower)[free[i]] - goal[free[i]]) / move[i]
            if move[i] != 0 and room < length:
                length, blocked = room, i
        for i in range(count):
            n = free[i]
            goal[n] = min(max(goal[n] + length * move[i], lower[n]), upper[n])
        if blocked < 0:
            break
        goal[free[blocked]] = (upper if move[blocked] > 0 else lower)[free[blocked]]
        free[blocked], count = free[count - 1], count - 1
    return goal


@compiled
def _solve(matrix: Array, vector: Array, size: int) -> None:
    """In place, by Cholesky's factor of the lower triangle's first rows."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else math.sqrt(max(rest, 1e-14 * matrix[i, i]))
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]


@compiled
def _update(curvature: Array, x: Array, moved: Array, slope: Array, new_slope: Array, first: bool) -> None:
    """BFGS with Powell's damping, which keeps the matrix positive where the objective is not concave."""
    size = len(x)
    fall, expected = np.empty(size), np.zeros(size)
    along, square, modelled = 0.0, 0.0, 0.0
    for i in range(size):
        fall[i] = slope[i] - new_slope[i]
        along += fall[i] * (moved[i] - x[i])
        square += (moved[i] - x[i]) ** 2
    for i in range(size):
        if first and along > 0:
            curvature[i, i] = along / square
        for j in range(size):
            expected[i] += curvature[i, j] * (moved[j] - x[j])
        modelled += expected[i] * (moved[i] - x[i])
    if not modelled > 0:
        return
    if along < 0.2 * modelled:
        share, along = 0.8 * modelled / (modelled - along), 0.2 * modelled
        for i in range(size):
            fall[i] = share * fall[i] + (1 - share) * expected[i]
    for i in range(size):
        for j in range(size):
            curvature[i, j] += fall[i] * fall[j] / along - expected[i] * expected[j] / modelled

"""BFGS within a box, written once for compiled objectives and for those in Python.

``ascend`` is compiled together with a likelihood that takes microseconds, where SciPy's L-BFGS-B would spend nine
tenths of its time in Python. ``simulated.py`` keeps the curvature from one objective to the next, which L-BFGS-B
cannot do. It takes the same steps one at a time, through each function's ``py_func``, so that nothing is compiled.

The curvature is a whole matrix that stands for minus the Hessian, so the method suits a few dozen coordinates at most.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.inference.optimise import LEAST_GAIN, ROUNDING

_FIRST_STEP = 0.1
_MOST_TRIALS = 40

# Such a function is compiled into a kernel that calls it, and runs as plain Python when a ``py_func`` does.
_jitable = register_jitable(error_model="numpy")


@numba.njit(inline="always")  # into a caller that names the function, since only that can be cached
def ascend(function: Any, data: Any, start: Array, lower: Array, upper: Array, steps: int) -> tuple[float, Array]:
    """At most so many steps up ``function(x, data)``, which gives a value and its gradient. The value never falls."""
    x = start.copy()
    value, slope = function(x, data)
    if not _finite(value, slope):
        value, steps = -np.inf, 0
    curvature, least_gain = np.zeros((len(x), len(x))), max(LEAST_GAIN, ROUNDING * abs(value))
    for n in range(len(x)):
        curvature[0, 0] = max(curvature[0, 0], 1.0, abs(slope[n]) / _FIRST_STEP)
    for n in range(len(x)):
        curvature[n, n] = curvature[0, 0]

    for step in range(steps):
        goal = newton_point(curvature, slope, x, lower, upper)
        moved, new_value, new_slope = line_search(function, data, x, value, slope, goal, least_gain)
        update_curvature(curvature, x, moved, slope, new_slope, step == 0)
        x, gain, value, slope = moved, new_value - value, new_value, new_slope
        if gain < least_gain:
            break
    return value, x


@numba.njit(inline="always")
def line_search(
    function: Any, data: Any, x: Array, value: float, slope: Array, goal: Array, least_gain: float
) -> tuple[Array, float, Array]:
    """Backtrack from the goal to a point that meets Armijo's condition, and return it with its value and gradient.

    The condition is f(trial) - f(x) > 1e-4 g'(trial - x), where g is the gradient at x. If no step that promises a
    hundredth of ``least_gain`` meets it, the point is x itself.
    """
    trial, length = x.copy(), 1.0
    for _ in range(_MOST_TRIALS):
        promised = 0.0
        for n in range(len(x)):
            trial[n] = goal[n] + (1 - length) * (x[n] - goal[n])
            promised += slope[n] * (trial[n] - x[n])
        if not promised > least_gain / 100:
            break
        new_value, new_slope = function(trial, data)
        if _finite(new_value, new_slope) and new_value - value > 1e-4 * promised:
            x, value, slope = trial, new_value, new_slope
            break
        length *= 0.3
    return x, value, slope


@_jitable
def _finite(value: float, slope: Array) -> bool:
    for n in range(len(slope)):
        value += slope[n]
    return math.isfinite(value)


@compiled
def newton_point(curvature: Array, slope: Array, x: Array, lower: Array, upper: Array) -> Array:
    """The end of Newton's step from x. A coordinate that meets its bound stays there, and the others go on."""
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
            room = (upper if move[i] > 0 else lower)[free[i]] - goal[free[i]]
            if move[i] != 0 and room / move[i] < length:
                length, blocked = room / move[i], i
        for i in range(count):
            n = free[i]
            goal[n] = min(max(goal[n] + length * move[i], lower[n]), upper[n])
        if blocked < 0:
            break
        goal[free[blocked]] = (upper if move[blocked] > 0 else lower)[free[blocked]]
        free[blocked], count = free[count - 1], count - 1
    return goal


@_jitable
def _solve(matrix: Array, vector: Array, size: int) -> None:
    """Solve the first ``size`` equations in place, by the Cholesky factor of the matrix's lower triangle."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else np.sqrt(max(rest, 1e-14 * matrix[i, i]))
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]


@compiled
def update_curvature(curvature: Array, x: Array, moved: Array, slope: Array, new_slope: Array, rescale: bool) -> None:
    """The BFGS update in place, B + y y' / s'y - B s s'B / s'B s, for the step s and the gradient's fall y.

    Powell's damping mixes y with B s until s'y >= 0.2 s'B s, which keeps B positive where the objective is not concave.
    With ``rescale``, B is a multiple of the identity, and first takes the size that this step has shown.
    """
    size = len(x)
    fall, expected = np.empty(size), np.zeros(size)
    along, square, modelled = 0.0, 0.0, 0.0
    for i in range(size):
        fall[i] = slope[i] - new_slope[i]
        along += fall[i] * (moved[i] - x[i])
        square += (moved[i] - x[i]) ** 2
    for i in range(size):
        if rescale and along > 0:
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

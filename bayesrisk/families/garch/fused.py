"""The search's objective and its ascent in one compiled function, for the built-in recursions.

``unpack`` is a compiled ``Coordinates``, with one addition, which keeps the space a box: some parameters are measured
between ends that depend on others. GJR's leverage runs from -alpha to what leaves no room for beta, and beta from 0 to
what alpha and leverage leave. EGARCH's omega is measured from (1 - beta) times the log of the returns' variance.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel, variants
from bayesrisk.families.garch.form import ALPHA, BETA, IS_EGARCH, LEVERAGE, OMEGA
from bayesrisk.inference.jit import ascent
from bayesrisk.inference.jit.simd import compiled, inlined

FIXED, BASE = -1, -2
"""In place of a coordinate: a value of the template, and the share whose log odds are 0."""
UNIT, LOGGED, OFFSET = range(3)


class Problem(NamedTuple):
    template: Array
    """Theta with 0 in each free entry."""
    sources: Array
    """The coordinate of each entry of theta."""
    axes: Array
    """Each coordinate's UNIT, LOGGED and OFFSET."""
    rooms: Array
    """For a row of probabilities, what its fixed ones leave over. It is 0 for other rows."""
    log_variance: float
    y: Array
    first: Array
    flags: Array
    memberships: Array
    """With these the objective is EM's Q. Under switching it also needs the expected ``moves``."""
    moves: Array


@inlined
def _room(theta: Array, template: Array, row: int, k: int) -> float:
    if row == BETA:
        return 1 - theta[ALPHA, k] - theta[LEVERAGE, k] / 2
    return 2 * (1 - theta[ALPHA, k] - template[BETA, k])


@compiled
def _deciding(theta: Array, template: Array, sources: Array, row: int, k: int) -> tuple[int, int]:
    """The components that set an entry's lower and upper end: its own, or the strictest of those that share it."""
    low, high = k, k
    for other in range(theta.shape[1]):
        if sources[row, other] == sources[row, k]:
            low = other if theta[ALPHA, other] < theta[ALPHA, low] else low
            high = other if _room(theta, template, row, other) < _room(theta, template, row, high) else high
    return low, high


@inlined
def _first_sharing(sources: Array, row: int, k: int) -> int:
    return 0 if sources[row, 0] == sources[row, k] else k


@compiled
def unpack(x: Array, problem: Problem) -> Array:
    template, sources, axes, rooms = problem[:4]
    theta = template.copy()
    for row in range(len(theta)):
        odds = 0.0
        for k in range(theta.shape[1]):
            n = sources[row, k]
            if n != FIXED and rooms[row]:
                theta[row, k] = 1.0 if n == BASE else math.exp(x[n])
                odds += theta[row, k]
            elif n != FIXED:
                theta[row, k] = axes[UNIT, n] * (math.exp(x[n]) if axes[LOGGED, n] else x[n]) - axes[OFFSET, n]
        for k in range(theta.shape[1] if odds else 0):
            theta[row, k] *= 1.0 if sources[row, k] == FIXED else rooms[row] / odds
    for row in (LEVERAGE, BETA, OMEGA):
        for k in range(theta.shape[1]):
            if sources[row, k] == FIXED or (row == OMEGA) != bool(problem.flags[IS_EGARCH]):
                continue
            if row == OMEGA:
                theta[row, k] += (1 - theta[BETA, _first_sharing(sources, row, k)]) * problem.log_variance
            else:
                low, high = _deciding(theta, template, sources, row, k)
                floor = -theta[ALPHA, low] if row == LEVERAGE else 0.0
                theta[row, k] = floor + theta[row, k] * (_room(theta, template, row, high) - floor)
    return theta


@compiled
def _chain(x: Array, problem: Problem, theta: Array, by: Array) -> Array:
    """From a gradient in theta, which is overwritten, to one in the coordinates."""
    template, sources, axes, rooms = problem[:4]
    for row in (OMEGA, BETA, LEVERAGE):
        for k in range(theta.shape[1]):
            if sources[row, k] == FIXED or (row == OMEGA) != bool(problem.flags[IS_EGARCH]):
                continue
            if row == OMEGA:
                by[BETA, _first_sharing(sources, row, k)] -= by[row, k] * problem.log_variance
                continue
            (low, high), share = _deciding(theta, template, sources, row, k), x[sources[row, k]]
            if row == BETA:
                by[ALPHA, high] -= by[row, k] * share
                by[LEVERAGE, high] -= by[row, k] * share / 2
            else:
                by[ALPHA, high] -= by[row, k] * share * 2
                by[ALPHA, low] -= by[row, k] * (1 - share)
            by[row, k] *= _room(theta, template, row, high) + (theta[ALPHA, low] if row == LEVERAGE else 0.0)
    gradient = np.zeros(len(x))
    for row in range(len(theta)):
        average = 0.0
        for k in range(theta.shape[1] if rooms[row] else 0):
            average += 0.0 if sources[row, k] == FIXED else by[row, k] * theta[row, k] / rooms[row]
        for k in range(theta.shape[1]):
            n = sources[row, k]
            if n >= 0 and rooms[row]:
                gradient[n] += theta[row, k] * (by[row, k] - average)
            elif n >= 0:
                gradient[n] += by[row, k] * (theta[row, k] + axes[OFFSET, n] if axes[LOGGED, n] else axes[UNIT, n])
    return gradient


# The paper's model and the variants are compiled apart, so that a fit waits only for the kernel that it uses.


@compiled
def evaluate_paper(x: Array, problem: Problem) -> tuple[float, Array]:
    theta, y, first, given = unpack(x, problem), problem.y, problem.first, problem.memberships
    value, by = kernel.expected(theta, y, first, given) if len(given) else kernel.total(theta, y, first)
    return value, _chain(x, problem, theta, by)


@compiled
def evaluate_variant(x: Array, problem: Problem) -> tuple[float, Array]:
    theta, data = unpack(x, problem), (problem.y, problem.first, problem.flags)
    value, by = variants.sweep(theta, *data, np.empty(0), problem.memberships, problem.moves)
    return value, _chain(x, problem, theta, by)


@compiled
def ascend_paper(x: Array, lower: Array, upper: Array, steps: int, problem: Problem) -> tuple[float, Array]:
    return ascent.ascend(evaluate_paper, problem, x, lower, upper, steps)


@compiled
def ascend_variant(x: Array, lower: Array, upper: Array, steps: int, problem: Problem) -> tuple[float, Array]:
    return ascent.ascend(evaluate_variant, problem, x, lower, upper, steps)

"""The search's objective and its ascent in one compiled function, for GARCH(1,1) with nothing fixed or shared.

The coordinates are theta's entries on a standard scale, row by row: log odds of each weight against the first, mu and
omega over their units, alpha, and beta as a share of the 1 - alpha that is left for it.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import ALPHA, BETA, WEIGHT
from bayesrisk.inference.jit import ascent
from bayesrisk.inference.jit.simd import compiled


@compiled
def unpack(x: Array, scale: Array) -> tuple[Array, Array]:
    """Theta, and the coordinates in its shape. ``scale`` has that shape, with a 0 for what is no coordinate."""
    grid, theta, n, odds = np.zeros(scale.shape), np.empty(scale.shape), 0, 0.0
    for row in range(len(scale)):
        for k in range(scale.shape[1]):
            if scale[row, k]:
                grid[row, k], n = x[n], n + 1
            theta[row, k] = grid[row, k] * scale[row, k]
    for k in range(scale.shape[1]):
        theta[WEIGHT, k] = math.exp(grid[WEIGHT, k])
        odds += theta[WEIGHT, k]
    for k in range(scale.shape[1]):
        theta[WEIGHT, k] /= odds
        theta[BETA, k] *= 1 - grid[ALPHA, k]
    return theta, grid


@compiled
def evaluate(x: Array, data: tuple[Array, Array, Array, Array]) -> tuple[float, Array]:
    """The log-likelihood, or Q if there are memberships, and its gradient in the coordinates."""
    scale, y, first, memberships = data
    theta, grid = unpack(x, scale)
    value, by = kernel.expected(theta, y, first, memberships) if len(memberships) else kernel.total(theta, y, first)
    gradient, n, mean = np.empty(len(x)), 0, 0.0
    for k in range(scale.shape[1]):
        mean += by[WEIGHT, k] * theta[WEIGHT, k]
    for k in range(scale.shape[1]):
        by[WEIGHT, k] = theta[WEIGHT, k] * (by[WEIGHT, k] - mean)
        by[ALPHA, k] -= by[BETA, k] * grid[BETA, k]
        by[BETA, k] *= 1 - grid[ALPHA, k]
    for row in range(len(scale)):
        for k in range(scale.shape[1]):
            if scale[row, k]:
                gradient[n], n = by[row, k] * scale[row, k], n + 1
    return value, gradient


@compiled
def ascend(x: Array, lower: Array, upper: Array, steps: int, data: tuple[Array, ...]) -> tuple[float, Array]:
    return ascent.ascend(evaluate, data, x, lower, upper, steps)

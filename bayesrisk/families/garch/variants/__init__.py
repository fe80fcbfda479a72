"""The likelihood of every built-in variant and its analytic gradient, compiled by Numba.

It has three stages, each with a file: the paths of the means and variances, each component's density, and their
mixture. ``graph.py`` has the same as a readable graph, and ``kernel.py`` is a faster case of it, for the paper's model.

``flags`` are those of ``Form``. The gradient of what all components share is in the first column of its row.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.variants import chain, mixing, paths
from bayesrisk.inference.jit.simd import compiled


@compiled
def sweep(
    theta: Array, y: Array, first: Array, flags: Array, weights: Array, memberships: Array, moves: Array
) -> tuple[float, Array]:
    """The value and the gradient of ``mixing.sweep``, carried back through the paths."""
    weight = chain.long_run(theta, flags)
    mean, h, residuals, presample = paths.forward(theta, y, first, flags, weight, len(y))
    value, gradient, by_mean, by_h = mixing.sweep(theta, y, flags, weight, mean, h, weights, memberships, moves)
    paths.backward(theta, y, first, flags, weight, h, residuals, presample, by_mean, by_h, gradient)
    chain.pull_long_run(theta, flags, weight, gradient)
    return value, gradient


@compiled
def terms(theta: Array, y: Array, first: Array, flags: Array) -> Array:
    """The log density of each return, given those before it."""
    weight = chain.long_run(theta, flags)
    mean, h = paths.forward(theta, y, first, flags, weight, len(y))[:2]
    return mixing.filtered(theta, y, flags, weight, mean, h)[0]


@compiled
def total(theta: Array, y: Array, first: Array, flags: Array) -> tuple[float, Array]:
    """The log-likelihood and its gradient."""
    nothing = np.empty((0, 0))
    return sweep(theta, y, first, flags, np.empty(0), nothing, nothing)


@compiled
def pullback(weights: Array, theta: Array, y: Array, first: Array, flags: Array) -> Array:
    """The gradient of a weighted sum of the terms."""
    nothing = np.empty((0, 0))
    return sweep(theta, y, first, flags, weights, nothing, nothing)[1]

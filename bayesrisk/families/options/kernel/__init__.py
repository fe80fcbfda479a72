"""The log of the physical density (3.3) at each return, and its gradient.

theta is gamma and then the weighting function's parameters. The data are a ``Split``, the kind of function as an array
of one number, and the spline's knots.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.options.kernel.pits import adjust
from bayesrisk.families.options.kernel.weighting import BY_PARAMETER, BY_Y, LOG_G, weigh
from bayesrisk.inference.jit.simd import add_up, compiled, dot, weighted_dot


@compiled
def sweep(
    counts: Array, theta: Array, weights: Array, powers: Array, own: Array, log_q: Array, kind: Array, knots: Array
) -> tuple[Array, Array]:
    """The terms, and the gradient of their sum with these counts."""
    y, y_slopes, values, slopes = adjust(theta[: len(own)], weights, powers, own)
    return combine(counts, y_slopes, values, slopes, log_q, weigh(kind[0], theta[len(own) :], knots, y))


@compiled
def combine(
    counts: Array, y_slopes: Array, values: Array, slopes: Array, log_q: Array, shape: Array
) -> tuple[Array, Array]:
    """The same, from what ``adjust`` and ``weigh`` have given."""
    order = len(slopes)
    gradient = np.empty(order + len(shape) - BY_PARAMETER)
    for t in range(len(values)):
        values[t] += log_q[t] + shape[LOG_G, t]
    for n in range(order):
        gradient[n] = dot(counts, slopes[n]) + weighted_dot(counts, shape[BY_Y], y_slopes[n])
    for n in range(len(gradient) - order):
        gradient[order + n] = dot(counts, shape[BY_PARAMETER + n])
    return values, gradient


@compiled
def terms(theta: Array, weights: Array, powers: Array, own: Array, log_q: Array, kind: Array, knots: Array) -> Array:
    return sweep(np.ones(len(log_q)), theta, weights, powers, own, log_q, kind, knots)[0]


@compiled
def total(
    theta: Array, weights: Array, powers: Array, own: Array, log_q: Array, kind: Array, knots: Array
) -> tuple[float, Array]:
    values, gradient = sweep(np.ones(len(log_q)), theta, weights, powers, own, log_q, kind, knots)
    return add_up(values), gradient


@compiled
def pullback(
    counts: Array, theta: Array, weights: Array, powers: Array, own: Array, log_q: Array, kind: Array, knots: Array
) -> Array:
    return sweep(counts, theta, weights, powers, own, log_q, kind, knots)[1]

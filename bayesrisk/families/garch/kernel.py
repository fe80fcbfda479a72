"""The likelihood of NM(K)-GARCH(1,1) and its analytic gradient, compiled by Numba.

``theta`` is laid out as ``form.py`` says. ``first`` holds the first variance if that is fixed, and is empty otherwise.
The work is split into passes over time, so that all but the two recursions vectorise. ``graph.py`` has the same
likelihood as a readable graph.

The weights are part of this likelihood, and cannot be mixed in afterwards: every variance depends on them through E y.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import ALPHA, BETA, MU, OMEGA, WEIGHT
from bayesrisk.inference.jit.mixing import log_totals, normalise, sum_of_log_totals
from bayesrisk.inference.jit.simd import add_up, compiled, dot, fma, log, moments, multiply

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@compiled
def mean_return(theta: Array) -> float:
    mean = 0.0
    for k in range(theta.shape[1]):
        mean += theta[WEIGHT, k] * theta[MU, k]
    return mean


@compiled
def carry(x: Array, beta: float) -> None:
    """x[t] += beta * x[t - 1], for each t in turn. Four dates at a time shorten the chain of dependent operations."""
    carried, square, fours = x[0], beta * beta, (len(x) - 1) // 4
    for four in range(fours):
        t = 4 * four
        one, three = x[t + 1], x[t + 3]
        two, last = fma(beta, one, x[t + 2]), fma(beta, three, x[t + 4])
        middle = fma(square, carried, two)
        x[t + 1], x[t + 2], x[t + 3] = fma(beta, carried, one), middle, fma(beta, middle, three)
        x[t + 4] = carried = fma(square * square, carried, fma(square, two, last))
    for t in range(4 * fours + 1, len(x)):
        x[t] = carried = fma(beta, carried, x[t])


@compiled
def variances(theta: Array, y: Array, first: Array) -> Array:
    """Equation (9): each component's variance at each date, and one step past the sample."""
    mean, squares = mean_return(theta), np.empty(len(y))
    for t in range(len(y)):
        squares[t] = (y[t] - mean) ** 2
    presample = add_up(squares) / len(y)  # stands in for both the variance and the squared residual before the sample
    h = np.empty((theta.shape[1], len(y) + 1))
    for k in range(theta.shape[1]):
        omega, alpha, beta = theta[OMEGA, k], theta[ALPHA, k], theta[BETA, k]
        h[k, 0] = first[0] if len(first) else omega + (alpha + beta) * presample
        for t in range(len(y)):
            h[k, t + 1] = fma(alpha, squares[t], omega)
        carry(h[k], beta)
    return h


@compiled
def log_joint(theta: Array, y: Array, h: Array) -> tuple[Array, Array]:
    """The log of each component's weight times its density at each return; and 1 / h."""
    joint, precision = np.empty((len(h), len(y))), np.empty((len(h), len(y)))
    for k in range(len(h)):
        mu, constant = theta[MU, k], math.log(theta[WEIGHT, k]) - _LOG_ROOT_TWO_PI
        for t in range(len(y)):
            precision[k, t] = 1 / h[k, t]
            joint[k, t] = fma(-0.5, fma((y[t] - mu) ** 2, precision[k, t], log(h[k, t])), constant)
    return joint, precision


@compiled
def mixture(theta: Array, y: Array, h: Array) -> tuple[Array, Array]:
    """The log density of each return, and the probability that each component produced it."""
    joint = log_joint(theta, y, h)[0]
    return log_totals(joint), joint


@compiled
def _gradient(theta: Array, y: Array, first: Array, h: Array, precision: Array, memberships: Array) -> Array:
    """The gradient of Q in equation (13). At the memberships that theta implies it is the likelihood's gradient."""
    size, mean, gradient, d_mean = len(y), mean_return(theta), np.zeros(theta.shape), 0.0
    _, mean_residual, presample = moments(np.full(size, 1 / size), y, mean)
    adjoint, d_mu = np.empty(size), np.empty(size)  # the derivatives in one component's variance and mean, by date
    for k in range(theta.shape[1]):
        mu, alpha, beta = theta[MU, k], theta[ALPHA, k], theta[BETA, k]
        for t in range(size):
            share, score = memberships[k, t], (y[t] - mu) * precision[k, t]
            adjoint[t], d_mu[t] = 0.5 * share * fma(score, score, -precision[k, t]), share * score
        carry(adjoint[::-1], beta)  # a variance also acts through all later ones
        initial, later = 0.0 if len(first) else adjoint[0], adjoint[1:]
        by_omega, by_residual, by_alpha = moments(later, y, mean)
        gradient[WEIGHT, k] = add_up(memberships[k]) / theta[WEIGHT, k]
        gradient[MU, k] = add_up(d_mu)
        gradient[OMEGA, k] = by_omega + initial
        gradient[ALPHA, k] = by_alpha + initial * presample
        gradient[BETA, k] = dot(later, h[k]) + initial * presample
        d_mean -= 2 * (alpha * by_residual + (alpha + beta) * initial * mean_residual)
    for k in range(theta.shape[1]):
        gradient[WEIGHT, k] += d_mean * theta[MU, k]
        gradient[MU, k] += d_mean * theta[WEIGHT, k]
    return gradient


@compiled
def terms(theta: Array, y: Array, first: Array) -> Array:
    """The log of each factor of equation (10)."""
    return mixture(theta, y, variances(theta, y, first))[0]


@compiled
def total(theta: Array, y: Array, first: Array) -> tuple[float, Array]:
    """The log-likelihood and its gradient."""
    h = variances(theta, y, first)
    joint, precision = log_joint(theta, y, h)
    return sum_of_log_totals(joint), _gradient(theta, y, first, h, precision, joint)


@compiled
def pullback(weights: Array, theta: Array, y: Array, first: Array) -> Array:
    """The gradient of a weighted sum of the terms."""
    h = variances(theta, y, first)
    joint, precision = log_joint(theta, y, h)
    normalise(joint)
    for k in range(len(joint)):
        multiply(joint[k], weights)
    return _gradient(theta, y, first, h, precision, joint)


@compiled
def expected(theta: Array, y: Array, first: Array, memberships: Array) -> tuple[float, Array]:
    """Equation (13): the expected complete-data log-likelihood Q, and its gradient."""
    h = variances(theta, y, first)
    joint, precision = log_joint(theta, y, h)
    return dot(joint.ravel(), memberships.ravel()), _gradient(theta, y, first, h, precision, memberships)

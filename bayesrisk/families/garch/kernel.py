"""The likelihood of NM(K)-GARCH(1,1) and its analytic gradient, compiled by Numba.

``theta`` has a row for each of weight, mu, omega, alpha and beta, and a column for each component. ``first`` holds the
first variance if that is fixed, and is empty otherwise. The work is split into passes over time, so that all but the
two recursions vectorise. ``model.py`` has the same likelihood as a readable graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.inference.simd import compiled, exp, log

NAMES = ("weight", "mu", "omega", "alpha", "beta")
WEIGHT, MU, OMEGA, ALPHA, BETA = range(5)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def pack(parameters: Point, components: int) -> Array:
    """Theta for a point, or a stack of them for draws. Absent parameters take the values that switch them off."""
    mu = parameters["mu"]
    absent = {"weight": np.ones_like(mu), "alpha": np.zeros_like(mu), "beta": np.zeros_like(mu)}
    rows = np.array([(absent | parameters)[name] for name in NAMES], dtype=float)
    return np.ascontiguousarray(np.moveaxis(rows[..., None] if components == 1 else rows, 0, -2))


@compiled
def mean_return(theta: Array) -> float:
    mean = 0.0
    for k in range(theta.shape[1]):
        mean += theta[WEIGHT, k] * theta[MU, k]
    return mean


@compiled
def _presample(theta: Array, y: Array) -> float:
    """The mean squared residual, which stands in for the variance and the squared residual before the sample."""
    mean, squares = mean_return(theta), 0.0
    for t in range(len(y)):
        squares += (y[t] - mean) ** 2
    return squares / len(y)


@compiled
def variances(theta: Array, y: Array, first: Array) -> Array:
    """Equation (9): each component's variance at each date, and one step past the sample."""
    mean, before = mean_return(theta), _presample(theta, y)
    h = np.empty((theta.shape[1], len(y) + 1))
    for k in range(theta.shape[1]):
        omega, alpha, beta = theta[OMEGA, k], theta[ALPHA, k], theta[BETA, k]
        variance = first[0] if len(first) else omega + (alpha + beta) * before
        h[k, 0] = variance
        # News first, in a pass of its own, leaves one multiply-add in the recursion's chain.
        for t in range(len(y)):
            h[k, t + 1] = omega + alpha * (y[t] - mean) ** 2
        for t in range(len(y)):
            variance = h[k, t + 1] + beta * variance
            h[k, t + 1] = variance
    return h


@compiled
def mixture(theta: Array, y: Array, h: Array) -> tuple[Array, Array]:
    """The log density of each return, and the probability that each component produced it."""
    components, size = theta.shape[1], len(y)
    memberships = np.empty((components, size))
    precision = np.empty((components, size))
    # Taking out the largest exponent of each date keeps its density from underflowing.
    largest = np.full(size, -np.inf)
    for k in range(components):
        mu = theta[MU, k]
        for t in range(size):
            precision[k, t] = 1 / h[k, t]
            memberships[k, t] = -0.5 * (y[t] - mu) ** 2 * precision[k, t]
            largest[t] = max(largest[t], memberships[k, t])
    density = np.zeros(size)
    for k in range(components):
        weight = theta[WEIGHT, k]
        for t in range(size):
            memberships[k, t] = weight * math.sqrt(precision[k, t]) * exp(memberships[k, t] - largest[t])
            density[t] += memberships[k, t]
    log_density = np.empty(size)
    for t in range(size):
        log_density[t] = log(density[t]) + largest[t] - _LOG_ROOT_TWO_PI
        density[t] = 1 / density[t]
    for k in range(components):
        for t in range(size):
            memberships[k, t] *= density[t]
    return log_density, memberships


@compiled
def _gradient(theta: Array, y: Array, first: Array, h: Array, memberships: Array) -> Array:
    """The gradient of Q in equation (13). At the memberships that theta implies it is the likelihood's gradient."""
    size, mean = len(y), mean_return(theta)
    gradient = np.empty(theta.shape)
    adjoint = np.empty(size)  # the derivative with respect to one component's variances
    d_mean = 0.0
    for k in range(theta.shape[1]):
        mu, alpha, beta = theta[MU, k], theta[ALPHA, k], theta[BETA, k]
        members = d_mu = residuals = squares = 0.0
        for t in range(size):
            precision = 1 / h[k, t]
            adjoint[t] = 0.5 * memberships[k, t] * precision * ((y[t] - mu) ** 2 * precision - 1)
            members += memberships[k, t]
            d_mu += memberships[k, t] * (y[t] - mu) * precision
            residuals += y[t] - mean
            squares += (y[t] - mean) ** 2
        carried = 0.0
        for t in range(size - 1, -1, -1):
            carried = adjoint[np.uint64(t)] + beta * carried
            adjoint[np.uint64(t)] = carried
        d_omega = d_alpha = d_beta = d_residual = 0.0
        for t in range(size - 1):
            d_omega += adjoint[t + 1]
            d_alpha += adjoint[t + 1] * (y[t] - mean) ** 2
            d_beta += adjoint[t + 1] * h[k, t]
            d_residual += adjoint[t + 1] * (y[t] - mean)
        d_mean -= 2 * alpha * d_residual
        if not len(first):
            d_omega += adjoint[0]
            d_alpha += adjoint[0] * squares / size
            d_beta += adjoint[0] * squares / size
            d_mean -= 2 * (alpha + beta) * adjoint[0] * residuals / size
        gradient[WEIGHT, k], gradient[MU, k] = members / theta[WEIGHT, k], d_mu
        gradient[OMEGA, k], gradient[ALPHA, k], gradient[BETA, k] = d_omega, d_alpha, d_beta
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
    log_density, memberships = mixture(theta, y, h)
    value = 0.0
    for t in range(len(y)):
        value += log_density[t]
    return value, _gradient(theta, y, first, h, memberships)


@compiled
def pullback(weights: Array, theta: Array, y: Array, first: Array) -> Array:
    """The gradient of a weighted sum of the terms."""
    h = variances(theta, y, first)
    return _gradient(theta, y, first, h, mixture(theta, y, h)[1] * weights)


@compiled
def expected(theta: Array, y: Array, first: Array, memberships: Array) -> tuple[float, Array]:
    """Equation (13): the expected complete-data log-likelihood Q, and its gradient."""
    h = variances(theta, y, first)
    value = 0.0
    for k in range(theta.shape[1]):
        mu, constant = theta[MU, k], math.log(theta[WEIGHT, k]) - _LOG_ROOT_TWO_PI
        for t in range(len(y)):
            value += memberships[k, t] * (constant - 0.5 * (log(h[k, t]) + (y[t] - mu) ** 2 / h[k, t]))
    return value, _gradient(theta, y, first, h, memberships)

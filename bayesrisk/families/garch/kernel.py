"""The likelihood of NM(K)-GARCH(1,1) and its analytic gradient, compiled by Numba.

``theta`` has a row for each of weight, mu, omega, alpha and beta, and a column for each component. ``first`` holds the
first variance if that is fixed, and is empty otherwise. The work is split into passes over time, so that all but the
two recursions vectorise. ``model.py`` has the same likelihood as a readable graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.inference.simd import add_up, compiled, dot, exp, fma, log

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
def _residuals(theta: Array, y: Array) -> tuple[Array, Array]:
    """The returns less their mean under the model, and the squares of that."""
    mean = mean_return(theta)
    residuals, squares = np.empty(len(y)), np.empty(len(y))
    for t in range(len(y)):
        residuals[t] = y[t] - mean
        squares[t] = (y[t] - mean) ** 2
    return residuals, squares


@compiled
def _carry(x: Array, beta: float) -> None:
    """x[t] += beta * x[t - 1], for each t in turn. Two dates at a time halve the chain of dependent operations."""
    carried = x[0]
    for pair in range((len(x) - 1) // 2):
        one, two = x[2 * pair + 1], x[2 * pair + 2]
        x[2 * pair + 1] = fma(beta, carried, one)
        x[2 * pair + 2] = carried = fma(beta * beta, carried, fma(beta, one, two))
    if len(x) % 2 == 0:
        x[-1] = fma(beta, carried, x[-1])


@compiled
def variances(theta: Array, y: Array, first: Array) -> Array:
    """Equation (9): each component's variance at each date, and one step past the sample."""
    squares = _residuals(theta, y)[1]
    presample = add_up(squares) / len(y)  # stands in for both the variance and the squared residual before the sample
    h = np.empty((theta.shape[1], len(y) + 1))
    for k in range(theta.shape[1]):
        omega, alpha, beta = theta[OMEGA, k], theta[ALPHA, k], theta[BETA, k]
        h[k, 0] = first[0] if len(first) else omega + (alpha + beta) * presample
        for t in range(len(y)):
            h[k, t + 1] = fma(alpha, squares[t], omega)
        _carry(h[k], beta)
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
    size = len(y)
    residuals, squares = _residuals(theta, y)
    gradient = np.empty(theta.shape)
    adjoint, d_mu = np.empty(size), np.empty(size)  # the derivatives in one component's variance and mean, by date
    d_mean = 0.0
    for k in range(theta.shape[1]):
        mu, alpha, beta = theta[MU, k], theta[ALPHA, k], theta[BETA, k]
        for t in range(size):
            precision = 1 / h[k, t]
            adjoint[t] = 0.5 * memberships[k, t] * precision * ((y[t] - mu) ** 2 * precision - 1)
            d_mu[t] = memberships[k, t] * (y[t] - mu) * precision
        _carry(adjoint[::-1], beta)  # a variance also acts through all later ones
        initial, later = 0.0 if len(first) else adjoint[0], adjoint[1:]
        through_presample = initial * add_up(squares) / size
        gradient[WEIGHT, k] = add_up(memberships[k]) / theta[WEIGHT, k]
        gradient[MU, k] = add_up(d_mu)
        gradient[OMEGA, k] = add_up(later) + initial
        gradient[ALPHA, k] = dot(later, squares) + through_presample
        gradient[BETA, k] = dot(later, h[k]) + through_presample
        d_mean -= 2 * (alpha * dot(later, residuals) + (alpha + beta) * initial * add_up(residuals) / size)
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
    return add_up(log_density), _gradient(theta, y, first, h, memberships)


@compiled
def pullback(weights: Array, theta: Array, y: Array, first: Array) -> Array:
    """The gradient of a weighted sum of the terms."""
    h = variances(theta, y, first)
    return _gradient(theta, y, first, h, mixture(theta, y, h)[1] * weights)


@compiled
def expected(theta: Array, y: Array, first: Array, memberships: Array) -> tuple[float, Array]:
    """Equation (13): the expected complete-data log-likelihood Q, and its gradient."""
    h = variances(theta, y, first)
    value, joint = 0.0, np.empty(len(y))
    for k in range(theta.shape[1]):
        mu, constant = theta[MU, k], math.log(theta[WEIGHT, k]) - _LOG_ROOT_TWO_PI
        for t in range(len(y)):
            joint[t] = constant - 0.5 * (log(h[k, t]) + (y[t] - mu) ** 2 / h[k, t])
        value += dot(joint, memberships[k])
    return value, _gradient(theta, y, first, h, memberships)

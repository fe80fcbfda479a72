"""The mixture's likelihood, its gradient and the sums of the M step, compiled by Numba.

``theta`` has a row for each component: its weight, rho (which is read from the first row), a mean for each period, and
a standard deviation for each period. ``y`` has a row for each wave and a column for each unit, with NaN for a missing
wave. If it has one more wave than theta has periods, the components describe y[t] - rho y[t-1].

Units are taken in blocks that stay in the processor's cache. ``model.py`` has the same likelihood as a readable graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.simd import add_up, compiled, dot, exp, fma, log

WEIGHT, RHO, MU = range(3)
# Sums over units, weighted by membership, for each component and period. D is the deviation from mu, and L is y[t-1].
MEMBERS, COUNT, D, DD, L, DL, LL = range(7)

_BLOCK = 512
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@compiled
def _periods(theta: Array) -> int:
    return (theta.shape[1] - MU) // 2


@compiled
def _block(theta: Array, y: Array, first: int) -> tuple[Array, Array, Array]:
    """The modelled values, 1 where they are observed, and the waves before them if those count; 0 where missing."""
    periods, size, rho = _periods(theta), min(_BLOCK, y.shape[1] - first), theta[0, RHO]
    lag = len(y) - periods
    values, seen, lagged = np.empty((periods, size)), np.empty((periods, size)), np.empty((periods * lag, size))
    for t in range(periods):
        now, before = y[t + lag, first : first + size], y[t, first : first + size]
        if lag:
            for i in range(size):
                values[t, i] = now[i] - rho * before[i]
                lagged[t, i] = 0.0 if math.isnan(values[t, i]) else before[i]
            now = values[t]
        for i in range(size):
            value = now[i]
            seen[t, i] = 0.0 if math.isnan(value) else 1.0
            values[t, i] = 0.0 if math.isnan(value) else value
    return values, seen, lagged


@compiled
def _log_joint(theta: Array, values: Array, seen: Array) -> Array:
    """log p[k] + the sum over t of log phi(y[t]; mu[k, t], sigma[k, t]), for each component and unit."""
    periods, size = values.shape
    joint = np.empty((len(theta), size))
    for k in range(len(theta)):
        joint[k] = math.log(theta[k, WEIGHT])
        for t in range(periods):
            mu, sigma = theta[k, MU + t], theta[k, MU + periods + t]
            factor, constant = -0.5 / sigma**2, -math.log(sigma) - _LOG_ROOT_TWO_PI
            for i in range(size):
                deviation = values[t, i] - mu
                joint[k, i] = fma(seen[t, i], fma(factor * deviation, deviation, constant), joint[k, i])
    return joint


@compiled
def _normalise(joint: Array) -> Array:
    """Each unit's log-likelihood, by log-sum-exp. The log joint densities become memberships, in place."""
    components, size = joint.shape
    largest, density = joint[0].copy(), np.zeros(size)
    for k in range(1, components):
        for i in range(size):
            largest[i] = max(largest[i], joint[k, i])
    for k in range(components):
        for i in range(size):
            joint[k, i] = exp(joint[k, i] - largest[i])
            density[i] += joint[k, i]
    for i in range(size):
        largest[i] += log(density[i])
        density[i] = 1 / density[i]
    for k in range(components):
        for i in range(size):
            joint[k, i] *= density[i]
    return largest


@compiled
def _add_sums(sums: Array, theta: Array, block: tuple[Array, Array, Array], memberships: Array, first: int) -> None:
    values, seen, lagged = block
    periods, size = values.shape
    deviation, weighted = np.empty(size), np.empty(size)
    for k in range(len(theta)):
        member = memberships[k, first : first + size]
        sums[MEMBERS, k, 0] += add_up(member)
        for t in range(periods):
            mu = theta[k, MU + t]
            for i in range(size):
                deviation[i] = (values[t, i] - mu) * seen[t, i]
                weighted[i] = member[i] * deviation[i]
            sums[COUNT, k, t] += dot(member, seen[t])
            sums[D, k, t] += add_up(weighted)
            sums[DD, k, t] += dot(weighted, deviation)
            if len(lagged):
                for i in range(size):
                    weighted[i] = member[i] * lagged[t, i]
                sums[L, k, t] += add_up(weighted)
                sums[DL, k, t] += dot(weighted, deviation)
                sums[LL, k, t] += dot(weighted, lagged[t])


@compiled
def _gradient(theta: Array, sums: Array) -> Array:
    """That of Q. At the memberships that theta implies, it is the likelihood's."""
    gradient, periods = np.zeros(theta.shape), _periods(theta)
    for k in range(len(theta)):
        gradient[k, WEIGHT] = sums[MEMBERS, k, 0] / theta[k, WEIGHT]
        for t in range(periods):
            sigma = theta[k, MU + periods + t]
            gradient[k, MU + t] = sums[D, k, t] / sigma**2
            gradient[k, MU + periods + t] = (sums[DD, k, t] / sigma**2 - sums[COUNT, k, t]) / sigma
            gradient[0, RHO] += sums[DL, k, t] / sigma**2
    return gradient


@compiled
def expect(theta: Array, y: Array) -> tuple[Array, Array, Array]:
    """The E step: each unit's log-likelihood, and by component and unit the memberships and log joint densities."""
    size = y.shape[1]
    each, memberships, logs = np.empty(size), np.empty((len(theta), size)), np.empty((len(theta), size))
    for first in range(0, size, _BLOCK):
        values, seen, _ = _block(theta, y, first)
        joint = _log_joint(theta, values, seen)
        for k in range(len(theta)):
            _store(joint[k], logs[k, first:])
        _store(_normalise(joint), each[first:])
        for k in range(len(theta)):
            _store(joint[k], memberships[k, first:])
    return each, memberships, logs


@compiled
def _store(values: Array, out: Array) -> None:
    """Numba's own assignment to a slice is slower, and takes seconds to compile."""
    for i in range(len(values)):
        out[i] = values[i]


@compiled
def weighted_sums(theta: Array, y: Array, memberships: Array) -> Array:
    """What the M step needs."""
    sums = np.zeros((LL + 1, len(theta), _periods(theta)))
    for first in range(0, y.shape[1], _BLOCK):
        _add_sums(sums, theta, _block(theta, y, first), memberships, first)
    return sums


@compiled
def sweep(theta: Array, y: Array) -> tuple[float, Array]:
    """The log-likelihood, and the sums at the memberships that theta implies, without keeping those."""
    value, sums = 0.0, np.zeros((LL + 1, len(theta), _periods(theta)))
    for first in range(0, y.shape[1], _BLOCK):
        block = _block(theta, y, first)
        joint = _log_joint(theta, block[0], block[1])
        value += add_up(_normalise(joint))
        _add_sums(sums, theta, block, joint, np.int64(0))
    return value, sums


@compiled
def terms(theta: Array, y: Array) -> Array:
    return expect(theta, y)[0]


@compiled
def total(theta: Array, y: Array) -> tuple[float, Array]:
    value, sums = sweep(theta, y)
    return value, _gradient(theta, sums)


@compiled
def pullback(weights: Array, theta: Array, y: Array) -> Array:
    return _gradient(theta, weighted_sums(theta, y, expect(theta, y)[1] * weights))

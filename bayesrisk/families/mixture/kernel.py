"""The mixture's likelihood, its gradient and the sums of the M step, compiled by Numba.

``theta`` has a row for each component: its weight, rho (which is read from the first row), a mean for each period, and
a standard deviation for each period. ``y`` has a row for each wave and a column for each unit, with NaN for a missing
wave. If it has one more wave than theta has periods, the components describe y[t] - rho y[t-1].

Units are taken in blocks that stay in the processor's cache. ``model.py`` has the same likelihood as a readable graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.mixing import log_totals, sum_of_log_totals
from bayesrisk.inference.jit.simd import add_up, compiled, dot, fma, moments, store, weighted_dot

WEIGHT, RHO, MU = range(3)
# Sums over units, weighted by membership, for each component and period. D is the deviation from mu, and L is y[t-1].
MEMBERS, COUNT, D, DD, L, DL, LL = range(7)

_BLOCK = 512
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@compiled
def _periods(theta: Array) -> int:
    return (theta.shape[1] - MU) // 2


@compiled
def _block(theta: Array, y: Array, first: int) -> Array:
    """The modelled values of some units."""
    periods, size, rho = _periods(theta), min(_BLOCK, y.shape[1] - first), theta[0, RHO]
    values = np.empty((periods, size))
    for t in range(periods):
        now, before, out = y[t + len(y) - periods, first:], y[t, first:], values[t]
        if len(y) == periods:
            store(now[:size], out)
            continue
        for i in range(size):
            out[i] = now[i] - rho * before[i]
    return values


@compiled
def _log_joint(theta: Array, values: Array) -> Array:
    """log p[k] + the sum over t of log phi(y[t]; mu[k, t], sigma[k, t]), for each component and unit."""
    periods, size = values.shape
    joint = np.empty((len(theta), size))
    for k in range(len(theta)):
        row = joint[k]
        row.fill(math.log(theta[k, WEIGHT]))
        for t in range(periods):
            mu, sigma, now = theta[k, MU + t], theta[k, MU + periods + t], values[t]
            factor, constant = -0.5 / sigma**2, -math.log(sigma) - _LOG_ROOT_TWO_PI
            for i in range(size):
                term = fma(factor * (now[i] - mu), now[i] - mu, constant)
                row[i] += 0.0 if math.isnan(now[i]) else term
    return joint


@compiled
def _add_sums(sums: Array, theta: Array, y: Array, first: int, values: Array, memberships: Array, at: int) -> None:
    """For the block from unit ``first`` on, whose memberships begin in column ``at``."""
    periods, size = values.shape
    for k in range(len(theta)):
        member = memberships[k, at : at + size]
        sums[MEMBERS, k, 0] += add_up(member)
        for t in range(periods):
            count, linear, square = moments(member, values[t], theta[k, MU + t])
            sums[COUNT, k, t] += count
            sums[D, k, t] += linear
            sums[DD, k, t] += square
    if len(y) == periods:
        return
    lagged, deviation = np.empty(size), np.empty(size)
    for t in range(periods):
        now, before = values[t], y[t, first:]
        for i in range(size):
            earlier = before[i]
            lagged[i] = 0.0 if math.isnan(now[i]) else earlier
        for k in range(len(theta)):
            member, mu = memberships[k, at : at + size], theta[k, MU + t]
            for i in range(size):
                deviation[i] = 0.0 if math.isnan(now[i]) else now[i] - mu
            sums[L, k, t] += dot(member, lagged)
            sums[DL, k, t] += weighted_dot(member, lagged, deviation)
            sums[LL, k, t] += weighted_dot(member, lagged, lagged)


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
        joint = _log_joint(theta, _block(theta, y, first))
        for k in range(len(theta)):
            store(joint[k], logs[k, first:])
        store(log_totals(joint), each[first:])
        for k in range(len(theta)):
            store(joint[k], memberships[k, first:])
    return each, memberships, logs


@compiled
def weighted_sums(theta: Array, y: Array, memberships: Array) -> Array:
    """What the M step needs."""
    sums = np.zeros((LL + 1, len(theta), _periods(theta)))
    for first in range(0, y.shape[1], _BLOCK):
        _add_sums(sums, theta, y, first, _block(theta, y, first), memberships, first)
    return sums


@compiled
def sweep(theta: Array, y: Array) -> tuple[float, Array]:
    """The log-likelihood, and the sums at the memberships that theta implies, without keeping those."""
    value, sums = 0.0, np.zeros((LL + 1, len(theta), _periods(theta)))
    for first in range(0, y.shape[1], _BLOCK):
        values = _block(theta, y, first)
        joint = _log_joint(theta, values)
        value += sum_of_log_totals(joint)
        _add_sums(sums, theta, y, first, values, joint, np.int64(0))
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

"""A unit's likelihood under each component, its gradient and the sums of the M step, compiled by Numba.

``theta`` has a row for each component: its weight, rho (which is read from the first row), a mean for each period, and
a standard deviation for each period. ``y`` has a row for each wave and a column for each unit, with NaN for a missing
wave. If it has one more wave than theta has periods, the components describe y[t] - rho y[t-1].

Units are taken in blocks that stay in the processor's cache. ``sweep.py`` mixes the components, and ``model.py`` has
the same likelihood as a readable graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import add_up, compiled, dot, fma, moments, store, weighted_dot

WEIGHT, RHO, MU = range(3)
# Sums over units, weighted by membership, for each component and period. D is the deviation from mu, and L is y[t-1].
MEMBERS, COUNT, D, DD, L, DL, LL = range(7)

BLOCK = 512
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@compiled
def n_periods(theta: Array) -> int:
    return (theta.shape[1] - MU) // 2


@compiled
def block(theta: Array, y: Array, first: int) -> Array:
    """The modelled values of some units."""
    periods, size, rho = n_periods(theta), min(BLOCK, y.shape[1] - first), theta[0, RHO]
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
def log_densities(theta: Array, values: Array) -> Array:
    """The sum over t of log phi(y[t]; mu[k, t], sigma[k, t]), for each component and unit."""
    periods, size = values.shape
    logs = np.empty((len(theta), size))
    for k in range(len(theta)):
        row = logs[k]
        row.fill(0.0)
        for t in range(periods):
            mu, sigma, now = theta[k, MU + t], theta[k, MU + periods + t], values[t]
            factor, constant = -0.5 / sigma**2, -math.log(sigma) - _LOG_ROOT_TWO_PI
            for i in range(size):
                term = fma(factor * (now[i] - mu), now[i] - mu, constant)
                row[i] += 0.0 if math.isnan(now[i]) else term
    return logs


@compiled
def add_sums(sums: Array, theta: Array, y: Array, first: int, values: Array, memberships: Array, at: int) -> None:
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
def gradient_of(theta: Array, sums: Array) -> Array:
    """That of the units' log-likelihoods, with the weights that went into the sums."""
    gradient, periods = np.zeros(theta.shape), n_periods(theta)
    for k in range(len(theta)):
        for t in range(periods):
            sigma = theta[k, MU + periods + t]
            gradient[k, MU + t] = sums[D, k, t] / sigma**2
            gradient[k, MU + periods + t] = (sums[DD, k, t] / sigma**2 - sums[COUNT, k, t]) / sigma
            gradient[0, RHO] += sums[DL, k, t] / sigma**2
    return gradient

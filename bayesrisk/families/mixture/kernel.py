"""The mixture's likelihood, its gradient and the sums of the M step, compiled by Numba.

``theta`` has a row for each component: its weight, rho (which is read from the first row), a mean for each period, and
a standard deviation for each period. ``y`` has a row for each wave and a column for each unit, with NaN for a missing
wave. If it has one more wave than theta has periods, the components describe y[t] - rho y[t-1].

Units are taken in blocks that stay in the processor's cache. ``model.py`` has the same likelihood as a readable graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.simd import add_up, compiled, dot, exp, fma, log, weighted_dot

WEIGHT, RHO, MU = range(3)
# Sums over units, weighted by membership, for each component and period. D is the deviation from mu, and L is y[t-1].
MEMBERS, COUNT, D, DD, L, DL, LL = range(7)

_BLOCK = 1024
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
        row, log_weight = joint[k], math.log(theta[k, WEIGHT])
        for i in range(size):
            row[i] = log_weight
        for t in range(periods):
            mu, sigma = theta[k, MU + t], theta[k, MU + periods + t]
            factor, constant = -0.5 / sigma**2, -math.log(sigma) - _LOG_ROOT_TWO_PI
            for i in range(size):
                deviation = values[t, i] - mu
                row[i] = fma(seen[t, i], fma(factor * deviation, deviation, constant), row[i])
    return joint


@compiled
def _normalise(joint: Array) -> tuple[Array, Array]:
    """The log joint densities become memberships, in place. A unit's likelihood is exp(largest) times its factor.

    Each component is set against the largest before it, so K components take K - 1 exponentials. The loops are short
    and write no value conditionally, since otherwise they compile to scalar code or to slow masked stores.
    """
    components, size = joint.shape
    largest, factor, shrink = joint[0].copy(), np.ones(size), np.empty((components, size))
    for k in range(1, components):
        row, earlier, before, largest = joint[k], shrink[k], largest, np.empty(size)
        for i in range(size):
            earlier[i] = exp(-abs(row[i] - before[i]))
        for i in range(size):
            largest[i] = max(before[i], row[i])
        for i in range(size):
            ratio, rises = earlier[i], row[i] > before[i]
            row[i], earlier[i] = (1.0, ratio) if rises else (ratio, 1.0)
        for i in range(size):
            factor[i] = fma(factor[i], earlier[i], row[i])
    rest = 1 / factor
    for k in range(components - 1, 0, -1):
        _multiply(joint[k], rest)
        _multiply(rest, shrink[k])
    _store(rest, joint[0])
    return largest, factor


@compiled
def _multiply(values: Array, factors: Array) -> None:
    for i in range(len(values)):
        values[i] *= factors[i]


@compiled
def _sum_of_logs(factors: Array) -> float:
    """With one logarithm for every eight. They lie between 1 and K, so their products are safe."""
    eighth = len(factors) // 8
    products = np.ones(eighth + 1)
    for n in range(8):
        _multiply(products[:eighth], factors[n * eighth :])
    for i in range(8 * eighth, len(factors)):
        products[eighth] *= factors[i]
    for i in range(eighth + 1):
        products[i] = log(products[i])
    return add_up(products)


@compiled
def _add_sums(sums: Array, theta: Array, block: tuple[Array, Array, Array], memberships: Array, first: int) -> None:
    values, seen, lagged = block
    periods, size = values.shape
    deviation, complete = np.empty(size), add_up(seen.ravel()) == seen.size
    for k in range(len(theta)):
        member = memberships[k, first : first + size]
        members = add_up(member)
        sums[MEMBERS, k, 0] += members
        for t in range(periods):
            mu, now, observed = theta[k, MU + t], values[t], seen[t]
            for i in range(size):
                deviation[i] = (now[i] - mu) * observed[i]
            sums[COUNT, k, t] += members if complete else dot(member, observed)
            sums[D, k, t] += dot(member, deviation)
            sums[DD, k, t] += weighted_dot(member, deviation, deviation)
            if len(lagged):
                sums[L, k, t] += dot(member, lagged[t])
                sums[DL, k, t] += weighted_dot(member, lagged[t], deviation)
                sums[LL, k, t] += weighted_dot(member, lagged[t], lagged[t])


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
        largest, factor = _normalise(joint)
        for i in range(len(factor)):
            largest[i] += log(factor[i])
        _store(largest, each[first:])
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
        largest, factor = _normalise(joint)
        value += add_up(largest) + _sum_of_logs(factor)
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

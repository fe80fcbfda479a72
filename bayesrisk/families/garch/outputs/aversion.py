"""Relative risk aversion from returns: at each date under the model, and the three static estimators.

All of it is in decimal log excess returns, y = log x. The equations are those of Wu and Lee (2007).
"""

import math

import numpy as np
from scipy.optimize import brentq

from bayesrisk.arrays import Array
from bayesrisk.families.garch.setup import OneStep
from bayesrisk.inference.jit.simd import compiled, exp, log


@compiled
def _cumulant(s: Array, weight: Array, mu: Array, variance: Array) -> tuple[Array, Array]:
    """log E[x^s] and its derivative in s. By equation (14), E[x^s] = sum_k weight[k] exp(s mu[k] + s^2 h[k] / 2)."""
    largest, moment, slope = np.full(len(s), -np.inf), np.zeros(len(s)), np.zeros(len(s))
    for k in range(len(mu)):
        for t in range(len(s)):
            largest[t] = max(largest[t], s[t] * (mu[k, t] + 0.5 * variance[k, t] * s[t]))
    for k in range(len(mu)):
        for t in range(len(s)):
            term = weight[k, t] * exp(s[t] * (mu[k, t] + 0.5 * variance[k, t] * s[t]) - largest[t])
            moment[t] += term
            slope[t] += term * (mu[k, t] + variance[k, t] * s[t])
    for t in range(len(s)):
        slope[t] /= moment[t]
        moment[t] = largest[t] + log(moment[t])
    return moment, slope


@compiled
def solve(weight: Array, mu: Array, variance: Array) -> Array:
    """The Euler equation (15), in logs: the b at which log E[x^(1 - b)] = log E[x^(-b)], for each date.

    The arrays are by (component, date). The difference falls with b, and its root lies between the components' own,
    mu / variance + 1/2. Newton's method is kept within that bracket. All dates step together, so that the loops
    vectorise.
    """
    size = variance.shape[1]
    low, high, b = np.full(size, np.inf), np.full(size, -np.inf), np.full(size, 0.5)
    for k in range(len(mu)):
        for t in range(size):
            of_component = mu[k, t] / variance[k, t] + 0.5
            low[t], high[t] = min(low[t], of_component), max(high[t], of_component)
    settled = np.zeros(size, np.bool_)  # such a date stays as it is, so that it owes nothing to the others
    for _ in range(500):
        left, left_slope = _cumulant(1 - b, weight, mu, variance)
        right, right_slope = _cumulant(-b, weight, mu, variance)
        unsettled = 0
        for t in range(size):
            low[t] = max(low[t], b[t]) if left[t] > right[t] else low[t]
            high[t] = min(high[t], b[t]) if left[t] < right[t] else high[t]
            newton = b[t] + (left[t] - right[t]) / (left_slope[t] - right_slope[t])
            close = abs(newton - b[t]) < 1e-7 * (1 + abs(b[t]))  # the error left is about the square of this
            moved = newton if close or low[t] < newton < high[t] else 0.5 * (low[t] + high[t])
            b[t], settled[t] = b[t] if settled[t] else moved, settled[t] | close
            unsettled += not settled[t]
        if not unsettled:
            break
    return b


def dynamic(step: OneStep, unit: float) -> Array:
    """Risk aversion at each date, from distributions in the data's units."""
    return solve(step.probability, step.mean / unit, step.variance / unit**2)


def lognormal(y: Array) -> tuple[float, float]:
    """The ML estimate under lognormal returns, mean / variance + 1/2, and its standard error: equations (4), (5)."""
    mean, variance = y.mean(), y.var()
    return mean / variance + 0.5, math.sqrt((2 * mean**2 + variance) / variance**2 / len(y))


def unbiased(y: Array) -> tuple[float, float]:
    """The minimum-variance unbiased estimate, and its exact standard error at that estimate.

    By equation (6) it is (T - 3) / (T - 1) * mean / variance + 1/2, for T returns.
    """
    size, variance = len(y), y.var(ddof=1)
    ratio = (size - 3) / (size - 1) * y.mean() / variance
    return ratio + 0.5, math.sqrt((size - 3) / (size - 5) * (ratio**2 + 1 / (size * variance)) - ratio**2)


def gmm(y: Array) -> tuple[float, float]:
    """The GMM estimate, the b at which (x - 1) x^-b averages 0, and its standard error: equations (7) and (8).

    There is none if all returns have one sign.
    """
    if y.min() >= 0 or y.max() <= 0:
        return math.nan, math.nan

    def moments(b: float) -> Array:
        return np.expm1(y) * np.exp(-b * y - np.max(-b * y))  # the common factor cancels from both equations

    reach = 1.0
    while moments(-reach).mean() <= 0 or moments(reach).mean() >= 0:
        reach *= 2
    b = brentq(lambda b: moments(b).mean(), -reach, reach, xtol=1e-13)
    return b, math.sqrt(np.mean(moments(b) ** 2) / np.mean(moments(b) * y) ** 2 / len(y))

"""Relative risk aversion from returns: at each date under the model, and the three static estimators.

All of it is in decimal log excess returns.
"""

import math

import numpy as np
from scipy.optimize import brentq

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import MU, WEIGHT
from bayesrisk.inference.simd import compiled


@compiled
def _cumulant(s: float, weight: Array, mu: Array, variance: Array) -> tuple[float, float]:
    """log E[x^s], the log of equation (14), and its derivative in s."""
    largest = -math.inf
    for k in range(len(mu)):
        largest = max(largest, s * (mu[k] + 0.5 * variance[k] * s))
    moment = slope = 0.0
    for k in range(len(mu)):
        exponent = s * (mu[k] + 0.5 * variance[k] * s) - largest
        term = weight[k] * math.exp(exponent) if exponent < 0 else weight[k]
        moment += term
        slope += term * (mu[k] + variance[k] * s)
    return largest + math.log(moment), slope / moment


@compiled
def solve(weight: Array, mu: Array, variance: Array, guess: float) -> float:
    """Equation (15), in logs: the b at which log E[x^(1 - b)] = log E[x^(-b)].

    The difference falls with b, and its root lies between the components' own, mu / variance + 1/2. Newton's method is
    kept within that bracket.
    """
    low, high = math.inf, -math.inf
    for k in range(len(mu)):
        low, high = min(low, mu[k] / variance[k] + 0.5), max(high, mu[k] / variance[k] + 0.5)
    if low == high:
        return low
    b = min(max(guess, low), high)
    for _ in range(500):
        left, left_slope = _cumulant(1 - b, weight, mu, variance)
        right, right_slope = _cumulant(-b, weight, mu, variance)
        step = (left - right) / (left_slope - right_slope)
        if abs(step) < 1e-7 * (1 + abs(b)):  # the error left is about the square of this
            return b + step
        low, high = (b, high) if left > right else (low, b)
        b = b + step if low < b + step < high else 0.5 * (low + high)
    return b


@compiled
def fill_paths(out: Array, thetas: Array, y: Array, first: Array, unit: float, begin: int) -> None:
    """Risk aversion for each draw, at dates ``begin``, ``begin`` + 1 and so on. Date T is one step past the sample."""
    mu, variance = np.empty(thetas.shape[2]), np.empty(thetas.shape[2])
    for draw in range(len(thetas)):
        h = kernel.variances(thetas[draw], y, first)
        weight, b = thetas[draw, WEIGHT], 0.0
        for n in range(out.shape[1]):
            for k in range(len(mu)):
                mu[k], variance[k] = thetas[draw, MU, k] / unit, h[k, begin + n] / unit**2
            b = solve(weight, mu, variance, b)
            out[draw, n] = b


def lognormal(y: Array) -> tuple[float, float]:
    """Equations (4) and (5): the ML estimate under lognormal returns, and its standard error."""
    mean, variance = y.mean(), y.var()
    return mean / variance + 0.5, math.sqrt((2 * mean**2 + variance) / variance**2 / len(y))


def unbiased(y: Array) -> tuple[float, float]:
    """Equation (6): the minimum-variance unbiased estimate, and its exact standard error at that estimate."""
    size, variance = len(y), y.var(ddof=1)
    ratio = (size - 3) / (size - 1) * y.mean() / variance
    return ratio + 0.5, math.sqrt((size - 3) / (size - 5) * (ratio**2 + 1 / (size * variance)) - ratio**2)


def gmm(y: Array) -> tuple[float, float]:
    """Equations (7) and (8): the GMM estimate and its standard error. There is none if all returns have one sign."""
    if y.min() >= 0 or y.max() <= 0:
        return math.nan, math.nan

    def moments(b: float) -> Array:
        return np.expm1(y) * np.exp(-b * y - np.max(-b * y))  # the common factor cancels from both equations

    reach = 1.0
    while moments(-reach).mean() <= 0 or moments(reach).mean() >= 0:
        reach *= 2
    b = brentq(lambda b: moments(b).mean(), -reach, reach, xtol=1e-13)
    return b, math.sqrt(np.mean(moments(b) ** 2) / np.mean(moments(b) * y) ** 2 / len(y))

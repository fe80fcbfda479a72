"""The censored criterion (3.12), with the kernel estimates (3.6) and (3.13), or with linear weighting.

The kernel is the fourth-order Gaussian, K(u) = (3 - u^2) phi(u) / 2. On PITs, which lie within 0 and 1, a short Fourier
series gives the density estimate to rounding error, so its cost is linear in the number of expiries.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.options.loops.pits import adjust
from bayesrisk.inference.jit.simd import add_up, compiled, dot, exp, log

Prepared = tuple[Array, ...]
LOWER, MIDDLE, UPPER, REMOVED = range(4)
LEAST = 0.1
"""In observations. The kernel has negative parts, so estimates are raised to this over their number."""
_REACH = 9.0  # in bandwidths and in their reciprocals, at which the kernel and its transform have vanished


@compiled
def prepare(gamma: Array, weights: Array, powers: Array, of_return: Array, size: int, bandwidth: float) -> Prepared:
    """All that does not depend on how often each expiry counts: what ``adjust`` gives, the PITs, and their waves.

    The rows of the ``Split`` are so many returns, and then the thresholds of those that are censored.
    """
    y, y_slopes, rest, rest_slopes = adjust(gamma, weights, powers, of_return)
    pits, step = np.empty(len(y)), 2 * math.pi / (1 + _REACH * bandwidth)
    for t in range(len(y)):
        pits[t] = 1 / (1 + exp(-y[t]))
    waves = int(_REACH / (bandwidth * step)) + 1 if bandwidth > 0 else 0
    cos, sin = np.empty((waves, size)), np.empty((waves, size))
    for t in range(size if waves else 0):
        cos[0, t], sin[0, t] = math.cos(step * pits[t]), math.sin(step * pits[t])
    for m in range(1, waves):
        for t in range(size):
            cos[m, t] = cos[m - 1, t] * cos[0, t] - sin[m - 1, t] * sin[0, t]
            sin[m, t] = sin[m - 1, t] * cos[0, t] + cos[m - 1, t] * sin[0, t]
    return y, y_slopes, rest, rest_slopes, pits, cos, sin


@compiled
def criterion(
    counts: Array, prepared: Prepared, log_q: Array, sides: Array, bandwidth: float
) -> tuple[Array, Array, int]:
    """The terms, the gradient of their sum with these counts, and how many estimates had to be raised.

    A bandwidth of 0 stands for linear weighting.
    """
    size, total = len(counts), add_up(counts)
    y, y_slopes, rest, rest_slopes, pits, cos, sin = prepared
    by_pit, middle = np.zeros(len(y)), np.empty(size)
    for t in range(size):
        middle[t] = counts[t] if sides[t] == MIDDLE else 0.0
    terms, raised = np.zeros(size), 0
    if bandwidth > 0:
        raised = _densities(cos, sin, counts, middle, bandwidth, terms, by_pit)

    row = size
    for t in range(size):
        if sides[t] == MIDDLE:
            terms[t] += rest[t] + log_q[t]
        elif sides[t] == REMOVED:
            terms[t] = 0.0
        else:
            sign = 1.0 if sides[t] == LOWER else -1.0
            if bandwidth == 0:
                chance = 1 / (1 + exp(-sign * y[row]))
                by_pit[row] = sign * counts[t] / chance
            elif counts[t] > 0:
                chance = _tail(pits, counts, row, sign, counts[t], bandwidth / 2, by_pit) / total
                raised += chance <= LEAST / total
            else:
                chance = 1.0
            terms[t], row = log(chance), row + 1

    gradient = np.empty(len(y_slopes))
    for t in range(len(y)):
        by_pit[t] *= pits[t] * (1 - pits[t])
    for n in range(len(y_slopes)):
        gradient[n] = dot(middle, rest_slopes[n]) + dot(by_pit, y_slopes[n])
    return terms, gradient, raised


@compiled
def _densities(
    cos: Array, sin: Array, counts: Array, middle: Array, bandwidth: float, logs: Array, by_pit: Array
) -> int:
    """Fills ``logs`` with the log of (3.6) at each PIT, and ``by_pit`` with the gradient of its ``middle`` sum."""
    (waves, size), total, period = cos.shape, add_up(counts), 1 + _REACH * bandwidth
    step, gains = 2 * math.pi / period, np.empty(waves)
    density, slope = np.full(size, 1 / period), np.zeros(size)
    for m in range(waves):
        frequency = (m + 1) * step
        half_square = (frequency * bandwidth) ** 2 / 2
        gains[m] = 2 * (1 + half_square) * exp(-half_square) / (period * total)
        a, b = gains[m] * dot(counts, cos[m]), gains[m] * dot(counts, sin[m])
        for t in range(size):
            density[t] += a * cos[m, t] + b * sin[m, t]
            slope[t] += frequency * (b * cos[m, t] - a * sin[m, t])

    least, raised, pull = LEAST / total, 0, np.empty(size)
    for t in range(size):
        low = density[t] < least
        logs[t], pull[t] = log(least if low else density[t]), (0.0 if low else middle[t] / density[t])
        by_pit[t] = pull[t] * slope[t]
        raised += low & (middle[t] > 0)
    for m in range(waves):  # each PIT also moves the estimate at all the others
        gain = gains[m] * (m + 1) * step
        a, b = gain * dot(pull, cos[m]), gain * dot(pull, sin[m])
        for t in range(size):
            by_pit[t] += counts[t] * (b * cos[m, t] - a * sin[m, t])
    return raised


@compiled
def _tail(pits: Array, counts: Array, row: int, sign: float, times: float, bandwidth: float, by_pit: Array) -> float:
    """The smoothed number of PITs beyond that of a row, by (3.13). Adds the gradient of so many times its log."""
    size, beyond, kernel = len(counts), 0.0, np.zeros(len(counts))
    for t in range(size):
        u = sign * (pits[row] - pits[t]) / bandwidth
        if counts[t] > 0 and u > -_REACH:
            phi = exp(-(u**2) / 2) / math.sqrt(2 * math.pi)
            beyond += counts[t] * (math.erfc(-u / math.sqrt(2)) + u * phi) / 2
            kernel[t] = counts[t] * (3 - u**2) * phi / 2
    if beyond <= LEAST:
        return LEAST
    factor = sign * times / (beyond * bandwidth)
    by_pit[row] += factor * add_up(kernel)
    for t in range(size):
        by_pit[t] -= factor * kernel[t]
    return beyond

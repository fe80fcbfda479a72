"""The softmax that all kernels share: over a mixture's components, or over a logit's alternatives."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import add_up, compiled, exp, log, multiply


@compiled
def normalise(logs: Array) -> tuple[Array, Array]:
    """Turn each column of log weights into probabilities, in place. Its total was exp(largest) times its factor."""
    largest, factor = np.empty(logs.shape[1]), np.empty(logs.shape[1])
    if len(logs) == 2:
        _of_two(logs[0], logs[1], largest, factor)
        return largest, factor
    if len(logs) == 3:
        _of_three(logs[0], logs[1], logs[2], largest, factor)
        return largest, factor
    largest.fill(-np.inf)
    for k in range(len(logs)):
        for i in range(len(factor)):  # into another array, since in place it would compile to slow masked stores
            factor[i] = logs[k, i] if logs[k, i] > largest[i] else largest[i]
        largest, factor = factor, largest
    factor.fill(0.0)
    for k in range(len(logs)):
        for i in range(len(factor)):
            logs[k, i] = weight = exp(logs[k, i] - largest[i])
            factor[i] += weight
    inverse = np.empty(len(factor))
    for i in range(len(factor)):
        inverse[i] = 1 / factor[i]
    for k in range(len(logs)):
        multiply(logs[k], inverse)
    return largest, factor


# The usual numbers of rows take one pass, with no exponential for the largest.


@compiled
def _of_two(first: Array, second: Array, largest: Array, factor: Array) -> None:
    for i in range(len(factor)):
        a, b = first[i], second[i]
        lesser = exp(-abs(a - b))
        major = 1 / (1 + lesser)
        largest[i], factor[i] = a if a > b else b, 1 + lesser
        first[i], second[i] = (major, lesser * major) if a > b else (lesser * major, major)


@compiled
def _of_three(first: Array, second: Array, third: Array, largest: Array, factor: Array) -> None:
    for i in range(len(factor)):
        a, b, c = first[i], second[i], third[i]
        high, low = (a, b) if a > b else (b, a)
        top, other = (c, high) if c > high else (high, c)
        of_low, of_other = exp(low - top), exp(other - top)
        major = 1 / (1 + of_low + of_other)
        of_high, of_third = (of_other * major, major) if c > high else (major, of_other * major)
        largest[i], factor[i], third[i] = top, 1 + of_low + of_other, of_third
        first[i], second[i] = (of_high, of_low * major) if a > b else (of_low * major, of_high)


@compiled
def log_totals(logs: Array) -> Array:
    """``normalise``, and the log of each column's total."""
    largest, factor = normalise(logs)
    for i in range(len(factor)):
        factor[i] = largest[i] + log(factor[i])
    return factor


@compiled
def sum_of_log_totals(logs: Array) -> float:
    """The sum of those, with one logarithm for every eight. Factors lie between 1 and K, so their products are safe."""
    largest, factor = normalise(logs)
    eighth = len(factor) // 8
    for n in range(1, 8):
        multiply(factor[:eighth], factor[n * eighth :])
    for i in range(eighth):
        factor[i] = log(factor[i])
    rest = 1.0
    for i in range(8 * eighth, len(factor)):
        rest *= factor[i]
    return add_up(largest) + add_up(factor[:eighth]) + log(rest)

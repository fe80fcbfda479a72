"""Utility-adjusted PITs, and the part of the likelihood that does not involve the weighting function.

A return's PIT, the paper's equation (3.4), is U = c times the integral of q / u' up to that return, where 1 / c is the
whole integral.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled, exp, fma, log


@compiled
def adjust(gamma: Array, weights: Array, powers: Array, of_return: Array) -> tuple[Array, Array, Array, Array]:
    """For each row: y, the log odds of U, and its gradient; and log(c / u'(R)), and its gradient."""
    order, nodes, rows = powers.shape
    sums, moments, term = np.zeros((2, rows)), np.zeros((2, order, rows)), np.empty(rows)
    for node in range(nodes):
        side = 2 * node // nodes
        term[:] = 0.0
        for n in range(order):
            coefficient, power = gamma[n], powers[n, node]
            for t in range(rows):
                term[t] = fma(coefficient, power[t], term[t])
        weight, total = weights[node], sums[side]
        for t in range(rows):
            term[t] = weight[t] * exp(term[t])
            total[t] += term[t]
        for n in range(order):
            power, moment = powers[n, node], moments[side, n]
            for t in range(rows):
                moment[t] = fma(term[t], power[t], moment[t])

    y, y_slopes, rest, rest_slopes = np.empty(rows), np.empty((order, rows)), np.empty(rows), np.empty((order, rows))
    below, above = sums[0], sums[1]
    for t in range(rows):
        y[t], rest[t] = log(below[t] / above[t]), -log(below[t] + above[t])
    for n in range(order):
        for t in range(rows):
            rest[t] += gamma[n] * of_return[n, t]
            y_slopes[n, t] = moments[0, n, t] / below[t] - moments[1, n, t] / above[t]
            rest_slopes[n, t] = of_return[n, t] - (moments[0, n, t] + moments[1, n, t]) / (below[t] + above[t])
    return y, y_slopes, rest, rest_slopes

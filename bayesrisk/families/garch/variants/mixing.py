"""From the components' means and variances to the likelihood. It serves a user's own recursion too."""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import SWITCHING, WEIGHT
from bayesrisk.families.garch.variants import chain, densities
from bayesrisk.inference.jit.mixing import log_totals, sum_of_log_totals
from bayesrisk.inference.jit.simd import add_up, compiled, dot, log, multiply


@compiled
def _logs(theta: Array, y: Array, flags: Array, weight: Array, mean: Array, h: Array) -> Array:
    """Of each component's density; times its weight, unless the weights change from date to date."""
    offsets = np.zeros(len(weight))
    for k in range(len(weight) * (1 - flags[SWITCHING])):
        offsets[k] = math.log(weight[k])
    return densities.forward(theta, y, flags, mean, h, offsets)


@compiled
def filtered(theta: Array, y: Array, flags: Array, weight: Array, mean: Array, h: Array) -> tuple[Array, Array, Array]:
    """Each return's log density, and each component's probability before and after that return is seen."""
    after = _logs(theta, y, flags, weight, mean, h)
    terms = log_totals(after)
    if not flags[SWITCHING]:
        before = np.empty(h.shape)
        for k in range(len(weight)):
            before[k].fill(weight[k])
        return terms, before, after
    before, mixed = chain.forward(theta, weight, after)
    for t in range(len(y)):
        terms[t] += log(mixed[t])
    for k in range(len(weight)):
        for t in range(len(y)):
            after[k, t] *= before[k, t] / mixed[t]
    return terms, before, after


@compiled
def smoothed(theta: Array, y: Array, flags: Array, weight: Array, mean: Array, h: Array) -> tuple[Array, Array]:
    """Under switching and given all returns: each component's probability at each date, and the expected number of
    moves from each to each.
    """
    memberships, gradient = _logs(theta, y, flags, weight, mean, h), np.zeros(theta.shape)
    log_totals(memberships)
    before, mixed = chain.forward(theta, weight, memberships)
    chain.backward(theta, memberships, before, mixed, np.ones(len(y)), gradient)
    moves = chain.transition(gradient)
    for k in range(len(weight)):
        multiply(moves[k], chain.transition(theta)[k])
    return memberships, moves


@compiled
def _expected(theta: Array, flags: Array, weight: Array, memberships: Array, moves: Array, gradient: Array) -> float:
    """The chain's part of EM's Q, with its gradient."""
    value, matrix = 0.0, chain.transition(theta)
    for i in range(len(weight) * flags[SWITCHING]):
        value += memberships[i, 0] * math.log(weight[i])
        gradient[WEIGHT, i] = memberships[i, 0] / weight[i]
        for j in range(len(weight)):
            value += moves[i, j] * math.log(matrix[i, j])
            chain.transition(gradient)[i, j] = moves[i, j] / matrix[i, j]
    return value


@compiled
def sweep(
    theta: Array,
    y: Array,
    flags: Array,
    weight: Array,
    mean: Array,
    h: Array,
    weights: Array,
    memberships: Array,
    moves: Array,
) -> tuple[float, Array, Array, Array]:
    """The log-likelihood, and its derivatives in theta, in each mean and in each variance.

    Any ``weights`` are those of the dates, in the derivatives alone. With ``memberships``, and under switching their
    ``moves``, all is of EM's Q instead. The gradient's row of weights is for the long-run probabilities.
    """
    gradient, by_log = np.zeros(theta.shape), _logs(theta, y, flags, weight, mean, h)
    if len(memberships):
        value = dot(by_log.ravel(), memberships.ravel()) + _expected(theta, flags, weight, memberships, moves, gradient)
        by_log = memberships
    elif len(weight) == 1 and not len(weights):
        value = add_up(by_log[0])
        by_log.fill(1.0)
    else:
        value = sum_of_log_totals(by_log)
        if flags[SWITCHING]:
            value += chain.sweep(theta, weight, by_log, weights if len(weights) else np.ones(len(y)), gradient)
        for k in range(len(weight) if len(weights) and not flags[SWITCHING] else 0):
            multiply(by_log[k], weights)
    if not flags[SWITCHING]:
        for k in range(len(weight)):
            gradient[WEIGHT, k] = add_up(by_log[k]) / weight[k]
    by_mean, by_h = densities.backward(theta, y, flags, mean, h, by_log, gradient)
    return value, gradient, by_mean, by_h

"""The kernel's components mixed by their weights, one block of units at a time."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.loops.types_kernel import (
    BLOCK,
    LL,
    MEMBERS,
    WEIGHT,
    add_sums,
    block,
    gradient_of,
    log_densities,
    n_periods,
)
from bayesrisk.inference.jit.mixing import log_totals, sum_of_log_totals
from bayesrisk.inference.jit.simd import compiled, store
from bayesrisk.people.kernel import add_log_shares


@compiled
def _log_joint(theta: Array, values: Array) -> Array:
    joint = log_densities(theta, values)
    add_log_shares(theta[:, WEIGHT], joint)
    return joint


@compiled
def gradient(theta: Array, sums: Array) -> Array:
    """That of Q. At the memberships that theta implies, it is the likelihood's."""
    found = gradient_of(theta, sums)
    for k in range(len(theta)):
        found[k, WEIGHT] = sums[MEMBERS, k, 0] / theta[k, WEIGHT]
    return found


@compiled
def expect(theta: Array, y: Array) -> tuple[Array, Array, Array]:
    """The E step: each unit's log-likelihood, and by component and unit the memberships and log joint densities."""
    size = y.shape[1]
    each, memberships, logs = np.empty(size), np.empty((len(theta), size)), np.empty((len(theta), size))
    for first in range(0, size, BLOCK):
        joint = _log_joint(theta, block(theta, y, first))
        for k in range(len(theta)):
            store(joint[k], logs[k, first:])
        store(log_totals(joint), each[first:])
        for k in range(len(theta)):
            store(joint[k], memberships[k, first:])
    return each, memberships, logs


@compiled
def weighted_sums(theta: Array, y: Array, memberships: Array) -> Array:
    """What the M step needs."""
    sums = np.zeros((LL + 1, len(theta), n_periods(theta)))
    for first in range(0, y.shape[1], BLOCK):
        add_sums(sums, theta, y, first, block(theta, y, first), memberships, first)
    return sums


@compiled
def sweep(theta: Array, y: Array) -> tuple[float, Array]:
    """The log-likelihood, and the sums at the memberships that theta implies, without keeping those."""
    value, sums = 0.0, np.zeros((LL + 1, len(theta), n_periods(theta)))
    for first in range(0, y.shape[1], BLOCK):
        values = block(theta, y, first)
        joint = _log_joint(theta, values)
        value += sum_of_log_totals(joint)
        add_sums(sums, theta, y, first, values, joint, np.int64(0))
    return value, sums


@compiled
def terms(theta: Array, y: Array) -> Array:
    return expect(theta, y)[0]


@compiled
def total(theta: Array, y: Array) -> tuple[float, Array]:
    value, sums = sweep(theta, y)
    return value, gradient(theta, sums)


@compiled
def pullback(weights: Array, theta: Array, y: Array) -> Array:
    return gradient(theta, weighted_sums(theta, y, expect(theta, y)[1] * weights))

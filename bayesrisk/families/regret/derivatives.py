"""How probabilities and regrets move with the attributes, summed over choice sets. Compiled by Numba."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret import nested
from bayesrisk.families.regret.kernel import BETA, SHAPE, STEEPNESS, UTILITY, compare, part, reverse
from bayesrisk.inference.jit.simd import compiled, dot, weighted_dot

# The first columns of the sums. Column CROSS + g is the response of group g's probability to a relative change.
OWN_PROBABILITY, OWN_VALUE, CROSS = range(3)


@compiled
def _value_slopes(rule: int, shape: float, role: int, factor: float, beta: Array, level: Array) -> Array:
    """The derivative of alternative i's value by alternative a's attribute, indexed [a, i, set]."""
    size, n = level.shape
    slopes, comparison = np.zeros((size, size, n)), np.empty((4, n))
    for i in range(size):
        if rule == UTILITY or role == 0:
            for s in range(n):
                slopes[i, i, s] = beta[s]
            continue
        for j in range(i):
            compare(rule, shape, role, beta, level[i], level[j], comparison)
            for own, rival in ((np.int64(i), j), (j, np.int64(i))):
                for s in range(n):
                    slope = factor * beta[s] * comparison[STEEPNESS, s]
                    slopes[own, own, s] += slope
                    slopes[rival, own, s] = -slope
                if own == i:
                    reverse(rule, shape, role, beta, level[i], level[j], comparison)
    return slopes


@compiled
def responses(theta: Array, k: int, rule: int, sets: Any, probability: Array, weight: Array, group: Array) -> Array:
    """Weighted sums of derivatives, by attribute and by the group of the alternative whose attribute changes.

    ``group`` gives each label's group. With one group, the response of an alternative's rivals is left out.
    """
    x, label, chooser, blocks, factor, role, nest = sets
    groups, scales = group.max() + 1, nested.scales_in(theta[k], nest)
    sums = np.zeros((len(x), groups, CROSS + groups))
    for block in range(len(blocks)):
        start, first, size, n = blocks[block]
        p, labels, beta = part(probability, start, size, n), part(label, start, size, n), np.empty(n)
        for m in range(len(x)):
            for s in range(n):
                beta[s] = theta[k + chooser[first + s], BETA + m]
            level = part(x[m], start, size, n)
            slopes = _value_slopes(rule, theta[k, SHAPE], role[m], factor[block], beta, level)
            add_responses(slopes, level, p, labels, weight[first : first + n], group, nest, scales, sums[m])
    return sums


@compiled
def add_responses(
    slopes: Array,
    level: Array,
    p: Array,
    labels: Array,
    weight: Array,
    group: Array,
    nest: Array,
    scales: Array,
    sums: Array,
) -> None:
    """For one attribute in one block, from the slopes of the values."""
    (size, n), pooled = level.shape, len(sums) == 1
    groups, alike = _groups_of(labels, group)
    mean, response = np.empty(n), np.empty(n)
    for a in range(size):
        moved = nested.push(slopes[a], p, nested.nests_of(labels, nest), scales) if len(nest) else slopes[a]
        mean.fill(0.0)
        for i in range(size):
            for s in range(n):
                mean[s] += p[i, s] * moved[i, s]
        _add(weight, slopes[a, a], groups[a], alike, sums[:, OWN_VALUE])
        for i in range(a if pooled else 0, a + 1 if pooled else size):
            for s in range(n):
                response[s] = p[i, s] * (moved[i, s] - mean[s])
            if i == a:
                _add(weight, response, groups[a], alike, sums[:, OWN_PROBABILITY])
            if alike:
                sums[groups[a, 0], CROSS + groups[i, 0]] += weighted_dot(weight, response, level[a])
                continue
            for s in range(n):
                sums[groups[a, s], CROSS + groups[i, s]] += weight[s] * response[s] * level[a, s]


@compiled
def _groups_of(labels: Array, group: Array) -> tuple[Array, bool]:
    """The group of each alternative in each set, and whether all sets have the same, so that they add up as vectors."""
    groups, alike = np.empty(labels.shape, dtype=np.int64), True
    for i in range(len(labels)):
        for s in range(labels.shape[1]):
            groups[i, s] = group[labels[i, s]]
            alike &= groups[i, s] == group[labels[i, 0]]
    return groups, alike


@compiled
def _add(weight: Array, terms: Array, groups: Array, alike: bool, sums: Array) -> None:
    if alike:
        sums[groups[0]] += dot(weight, terms)
        return
    for s in range(len(terms)):
        sums[groups[s]] += weight[s] * terms[s]

"""People's likelihoods, from the kernel's choices and the shares of the classes."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.kernel import LOG_PROBABILITY, SHARE, add_score, counted, tabulate
from bayesrisk.inference.jit.simd import add_up, compiled, dot
from bayesrisk.people.kernel import mix


@compiled
def _add_by_unit(table: Array, chosen: Array, unit: Array, out: Array) -> None:
    for case in range(len(chosen)):
        out[unit[case]] += table[LOG_PROBABILITY, chosen[case]]


@compiled
def mixture(theta: Array, rules: Array, chosen: Array, unit: Array, sets: Any) -> tuple[Array, Array]:
    """Each unit's log-likelihood, and its memberships with a row for each class.

    ``chosen`` is each case's column in the table, and ``unit`` the person who chose, in increasing order.
    """
    joint = np.zeros((len(rules), unit[-1] + 1))
    for k in range(len(rules)):
        _add_by_unit(tabulate(theta, k, rules[k], sets), chosen, unit, joint[k])
    return mix(theta[: len(rules), SHARE].copy(), joint), joint


@compiled
def sweep(weights: Array, theta: Array, rules: Array, chosen: Array, unit: Array, sets: Any) -> tuple[Array, Array]:
    """Each unit's log-likelihood, and the gradient of their weighted sum."""
    tables = [tabulate(theta, k, rules[k], sets) for k in range(len(rules))]
    memberships = np.zeros((len(rules), len(weights)))
    for k in range(len(rules)):
        _add_by_unit(tables[k], chosen, unit, memberships[k])
    result, gradient, blocks = mix(theta[: len(rules), SHARE].copy(), memberships), np.zeros(theta.shape), sets[3]
    for k in range(len(rules)):
        counts = np.zeros(tables[k].shape[1])
        for case in range(len(chosen)):
            counts[chosen[case]] += weights[unit[case]] * memberships[k, unit[case]]
        for block in range(len(blocks)):
            add_score(counts, k, rules[k], sets, block, tables[k], blocks[block, 0], len(theta) > len(rules), gradient)
        if len(rules) > 1:
            gradient[k, SHARE] = dot(weights, memberships[k]) / theta[k, SHARE]
    return result, gradient


@compiled
def terms(theta: Array, rules: Array, chosen: Array, unit: Array, *sets: Array) -> Array:
    return mixture(theta, rules, chosen, unit, sets)[0]


@compiled
def total(theta: Array, rules: Array, chosen: Array, unit: Array, *sets: Array) -> tuple[float, Array]:
    if len(rules) > 1:
        result, gradient = sweep(np.ones(unit[-1] + 1), theta, rules, chosen, unit, sets)
        return add_up(result), gradient
    counts = np.zeros((1, sets[0].shape[1]))  # with one class it does not matter who chose
    for column in chosen:
        counts[0, column] += 1
    return counted(theta, rules, counts, sets)


@compiled
def pullback(weights: Array, theta: Array, rules: Array, chosen: Array, unit: Array, *sets: Array) -> Array:
    return sweep(weights, theta, rules, chosen, unit, sets)[1]

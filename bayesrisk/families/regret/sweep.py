"""People's likelihoods, from the kernel's choices and the shares of the classes."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.kernel import LOG_PROBABILITY, SHARE, add_score, counted, tabulate
from bayesrisk.inference.jit.simd import add_up, compiled, multiply
from bayesrisk.people import kernel as people


@compiled
def _add_by_unit(table: Array, chosen: Array, unit: Array, out: Array) -> None:
    for case in range(len(chosen)):
        out[unit[case]] += table[LOG_PROBABILITY, chosen[case]]


@compiled
def mixture(theta: Array, rules: Array, chosen: Array, unit: Array, sets: Any) -> tuple[Array, Array]:
    """Each unit's log-likelihood, and its memberships with a row for each class.

    ``chosen`` is each case's column in the table, and ``unit`` the person who chose, in increasing order.
    """
    joint, rows = np.zeros((len(rules), unit[-1] + 1)), len(theta) // len(rules)
    for k in range(len(rules)):
        _add_by_unit(tabulate(theta, k * rows, rules[k], sets), chosen, unit, joint[k])
    return people.mix(theta[::rows, SHARE].copy(), joint), joint


@compiled
def sweep(
    weights: Array, theta: Array, rules: Array, chosen: Array, unit: Array, traits: Array, sets: Any
) -> tuple[Array, Array]:
    """Each unit's log-likelihood, and the gradient of their weighted sum. Theta ends with the effects of any traits."""
    (theta, effects), rows = people.split_effects(theta, traits), len(theta) // len(rules)
    tables = [tabulate(theta, k * rows, rules[k], sets) for k in range(len(rules))]
    members, shares = np.zeros((len(rules), len(weights))), theta[::rows, SHARE].copy()
    for k in range(len(rules)):
        _add_by_unit(tables[k], chosen, unit, members[k])
    result, gradient, blocks = people.mix(shares, members), np.zeros(theta.shape), sets[3]
    logs = people.tilt(shares, effects[::rows].copy(), traits, result, members) if traits.size else members
    for k in range(len(rules)):
        counts = np.zeros(tables[k].shape[1])
        multiply(members[k], weights)
        for case in range(len(chosen)):
            counts[chosen[case]] += members[k, unit[case]]
        for block in range(len(blocks)):
            add_score(counts, theta, k * rows, rules[k], sets, block, tables[k], blocks[block, 0], rows > 1, gradient)
    return result, people.with_share_slopes(gradient, shares, logs, traits, members, weights)


@compiled
def terms(theta: Array, rules: Array, chosen: Array, unit: Array, traits: Array, *sets: Array) -> Array:
    if traits.size:
        return sweep(np.ones(len(traits)), theta, rules, chosen, unit, traits, sets)[0]
    return mixture(theta, rules, chosen, unit, sets)[0]


@compiled
def total(theta: Array, rules: Array, chosen: Array, unit: Array, traits: Array, *sets: Array) -> tuple[float, Array]:
    if len(rules) > 1:
        result, gradient = sweep(np.ones(unit[-1] + 1), theta, rules, chosen, unit, traits, sets)
        return add_up(result), gradient
    counts = np.zeros((1, sets[0].shape[1]))  # with one class it does not matter who chose
    for column in chosen:
        counts[0, column] += 1
    return counted(theta, rules, counts, sets)


@compiled
def pullback(
    weights: Array, theta: Array, rules: Array, chosen: Array, unit: Array, traits: Array, *sets: Array
) -> Array:
    return sweep(weights, theta, rules, chosen, unit, traits, sets)[1]

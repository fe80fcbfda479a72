"""Each person's likelihood at many values of their own coefficients, with its gradient, compiled by Numba.

``kernel.py`` runs its loops over choice sets. Here they run over one person's points, which makes a simulated
likelihood several times as fast. Coefficients are by (column of theta, class, profile, point). A case's values are
counted from its chosen alternative, and its arrays have a row for each other one.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret import nested
from bayesrisk.families.regret.kernel import BETA, SHAPE, UTILITY, compare, feel, reverse
from bayesrisk.inference.jit.simd import compiled, exp, fma, inlined, log, store

_CASES_A_LOG = 64  # each factor is at most the number of alternatives, so a product of so many is safe
_LANES = 16  # points are padded to a multiple of this, so that no loop has a slow remainder
LARGEST, TOTAL, PRODUCT, SUM = range(4)  # rows of working space


class Cases(NamedTuple):
    """The rows on offer, case after case and profile after profile."""

    x: Array
    """By (row, attribute), less the chosen row's."""
    label: Array
    first_rows: Array
    """Of each case, and the end of the last. The chosen row comes first."""
    first_cases: Array
    """Likewise of each profile."""
    person: Array
    """Of each profile."""
    factor: Array
    """What each case's regrets are multiplied by."""
    role: Array
    nest: Array


@inlined
def _add_times(factor: float, values: Array, source: int, out: Array, target: int) -> None:
    """From one row to another."""
    for r in range(out.shape[1]):
        out[target, r] = fma(factor, values[source, r], out[target, r])


@inlined
def _loadings(rule: int, first: int, size: int, cases: Cases, out: Array) -> None:
    """By (alternative, column), what multiplies each coefficient that enters linearly."""
    attributes, sign = cases.x.shape[1], 1.0 if rule == UTILITY else -1.0
    for i in range(size):
        for m in range(attributes):
            out[i, BETA + m] = cases.x[first + i, m] if rule == UTILITY or cases.role[m] == 0 else 0.0
        if out.shape[1] > BETA + attributes:
            for column in range(BETA + attributes, out.shape[1]):
                out[i, column] = 0.0
            out[i, BETA + attributes + cases.label[first + i]] += sign
            out[i, BETA + attributes + cases.label[first]] -= sign


@compiled
def _regrets(own: Array, rule: int, case: int, cases: Cases, value: Array, slopes: Array) -> None:
    """Take the regrets from ``value``, and fill their ``slopes`` by (column, alternative, point)."""
    first, size, n = cases.first_rows[case], cases.first_rows[case + 1] - cases.first_rows[case], own.shape[1]
    zeros, gap, comparison, by_shape = np.zeros(n), np.empty(n), np.empty((4, n)), slopes[SHAPE]
    slopes.fill(0.0)
    for m in range(cases.x.shape[1]):
        beta, by_beta, role = own[BETA + m], slopes[BETA + m], cases.role[m]
        for i in range(size * (role != 0)):
            for j in range(i):
                gap.fill(cases.x[first + j, m] - cases.x[first + i, m])
                compare(rule, own[SHAPE, 0], role, beta, zeros, gap, comparison)
                feel(rule, comparison, cases.factor[case], value[i], by_beta[i], by_shape[i])
                reverse(rule, own[SHAPE, 0], role, beta, zeros, gap, comparison)
                feel(rule, comparison, cases.factor[case], value[j], by_beta[j], by_shape[j])
    for i in range(size - 1, -1, -1):
        _add_times(-1.0, value, 0, value, i)


@inlined
def logit_from_chosen(size: int, value: Array, work: Array) -> None:
    """Equation (2): values become probabilities. The chosen one's is exp(-LARGEST) / TOTAL."""
    n = value.shape[1]
    for r in range(n):
        work[LARGEST, r] = 0.0
    for i in range(1, size):
        for r in range(n):
            work[LARGEST, r] = max(work[LARGEST, r], value[i, r])
    for r in range(n):
        work[TOTAL, r] = exp(-work[LARGEST, r])
    for i in range(1, size):
        for r in range(n):
            value[i, r] = weight = exp(value[i, r] - work[LARGEST, r])
            work[TOTAL, r] += weight
    for r in range(n):
        work[SUM, r] -= work[LARGEST, r]
        work[PRODUCT, r] *= work[TOTAL, r]
        work[TOTAL, r] = 1 / work[TOTAL, r]
    for i in range(1, size):
        for r in range(n):
            value[i, r] *= work[TOTAL, r]


@inlined
def take_logs(done: int, cases: int, work: Array) -> None:
    """Move the product of the denominators into the sum of logs, now and then and after the last case."""
    if done == cases or done % _CASES_A_LOG == 0:
        for r in range(work.shape[1]):
            work[SUM, r], work[PRODUCT, r] = work[SUM, r] - log(work[PRODUCT, r]), 1.0


@compiled
def _nested_logit(own: Array, case: int, cases: Cases, value: Array, work: Array, gradient: Array) -> None:
    """Each rival's value becomes minus the slope in it, which without nests is its probability."""
    (size, n), scales = value.shape, nested.scales_in(own[:, 0], cases.nest)
    nest = np.empty((size, n), np.int64)
    for i in range(size):
        nest[i].fill(cases.nest[cases.label[cases.first_rows[case] + i]])
    slopes = nested.values(value, nest, scales)
    for i in range(size - 1, -1, -1):
        _add_times(-1.0, slopes, 0, slopes, i)
    logit_from_chosen(size, slopes, work)
    for i in range(1, size):
        _add_times(-1.0, slopes, i, slopes, 0)
    by_scale = nested.pull(slopes, value, nest, scales)
    store(slopes.ravel(), value.ravel())
    for m in range(len(scales)):
        _add_times(-1.0, by_scale, m, gradient, len(gradient) - len(scales) + m)


@compiled
def _profile(own: Array, rule: int, profile: int, cases: Cases, most: int, gradient: Array) -> Array:
    """The log-likelihood of one profile's cases at each point. It adds equation (13) to the gradient."""
    (width, n), start, end = own.shape, cases.first_cases[profile], cases.first_cases[profile + 1]
    value, loadings, work = np.empty((most, n)), np.empty((most, width)), np.zeros((4, n))
    slopes = np.empty(((BETA + cases.x.shape[1]) * (rule != UTILITY), most, n))
    work[PRODUCT].fill(1.0)
    for case in range(start, end):
        size = cases.first_rows[case + 1] - cases.first_rows[case]
        _loadings(rule, cases.first_rows[case], size, cases, loadings)
        for i in range(size):
            for r in range(n):
                value[i, r] = 0.0
            for column in range(BETA, width):
                if loadings[i, column] != 0:
                    _add_times(loadings[i, column], own, column, value, i)
        if rule != UTILITY:
            _regrets(own, rule, case, cases, value, slopes)
        if len(cases.nest):
            _nested_logit(own, case, cases, value[:size], work, gradient)
        else:
            logit_from_chosen(size, value, work)
        for i in range(1, size):
            for column in range(BETA, width):
                if loadings[i, column] != 0:
                    _add_times(-loadings[i, column], value, i, gradient, column)
            for column in range(SHAPE, len(slopes)):
                for r in range(n):
                    gradient[column, r] += value[i, r] * (slopes[column, 0, r] - slopes[column, i, r])
        take_logs(case - start + 1, end - start, work)
    return work[SUM]


@compiled
def at_points(own: Array, rules: Array, first: int, most: int, arrays: tuple[Array, ...]) -> tuple[Array, Array]:
    """For profiles from the ``first`` on: log-likelihoods by (class, person, point), and slopes in the coefficients.

    No case has more than ``most`` alternatives.
    """
    cases, (width, classes, profiles, n) = Cases(*arrays), own.shape
    people = cases.person[first : first + profiles] - cases.person[first]
    logs, gradient = np.zeros((classes, people[-1] + 1, n)), np.empty(own.shape)
    one, by_one = np.zeros((width, -(-n // _LANES) * _LANES)), np.empty((width, -(-n // _LANES) * _LANES))
    for k in range(classes):
        for profile in range(profiles):
            for column in range(width):
                for r in range(n):
                    one[column, r] = own[column, k, profile, r]
            by_one.fill(0.0)
            found = _profile(one, rules[k], first + profile, cases, most, by_one)
            for r in range(n):
                logs[k, people[profile], r] += found[r]
            for column in range(width):
                for r in range(n):
                    gradient[column, k, profile, r] = by_one[column, r]
    return logs, gradient

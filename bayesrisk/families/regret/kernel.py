"""The likelihood of choices under one rule and its analytic gradient, compiled by Numba.

``theta`` has a row for each profile of chooser, class after class. Its columns are the share, the rule's shape (gamma
or mu), beta for each attribute, a constant for each alternative if there are constants, and the scale of each nest.

``sets`` are the distinct choice sets, as ``sets.py`` lays them out. An alternative's value is minus its systematic
regret, or its utility. ``sweep.py`` adds up people's choices and mixes the classes, and ``model.py`` has the same
likelihood as a readable graph.
"""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret import nested
from bayesrisk.inference.jit.mixing import log_totals
from bayesrisk.inference.jit.simd import add_up, compiled, dot, exp, log, store

RULES = ("utility", "classic", "generalized", "mu", "pure")
UTILITY, CLASSIC, GENERALIZED, MU, PURE = range(5)
SHARE, SHAPE, BETA = range(3)

# The rows of a table, which has a column for each alternative in each set. Row SLOPE + c holds the derivative of the
# value by column c of theta, from the shape to the last beta.
VALUE, LOG_PROBABILITY, PROBABILITY = range(3)
SLOPE = 2

# The rows of a comparison: the rival's attribute less one's own, the regret, and its derivatives by z and by the shape.
DIFFERENCE, REGRET, STEEPNESS, BY_SHAPE = range(4)
_STEEPEST = 200.0  # the log of a slope in gamma, which at gamma = 0 could otherwise overflow


@compiled
def compare(rule: int, shape: float, sign: int, beta: Array, own: Array, rival: Array, out: Array) -> None:
    """Equations (1) and (4) to (7): the regret of z = beta (rival - own) is mu log(gamma + exp(z / mu))."""
    difference, regret, steepness, by_shape = out[DIFFERENCE], out[REGRET], out[STEEPNESS], out[BY_SHAPE]
    if rule == PURE:
        for s in range(len(own)):
            d = rival[s] - own[s]
            felt = 1.0 if sign * d > 0 else (0.5 if d == 0 else 0.0)
            difference[s], regret[s], steepness[s], by_shape[s] = d, felt * beta[s] * d, felt, 0.0
        return
    mu = shape if rule == MU else 1.0
    sharpness, kink = 1 / mu, log(max(shape, 0.0)) if rule == GENERALIZED else 0.0
    # Short passes let the processor overlap their iterations. They keep what is passed on in the rows of ``out``.
    lesser, rounding = steepness, by_shape
    for s in range(len(own)):
        difference[s] = d = rival[s] - own[s]
        lesser[s] = exp(-abs(beta[s] * d - kink) * sharpness)  # the log's smaller term over its larger
    for s in range(len(own)):
        rounding[s] = log(1 + lesser[s])
    for s in range(len(own)):
        z, major = beta[s] * difference[s], 1 / (1 + lesser[s])
        minor = lesser[s] * major
        regret[s] = (z if z > kink else kink) + mu * rounding[s]
        steepness[s], by_shape[s] = major if z > kink else minor, rounding[s] + abs(z) * sharpness * minor
    if rule == GENERALIZED:
        for s in range(len(own)):
            by_shape[s] = exp(-regret[s] if -regret[s] < _STEEPEST else _STEEPEST)


@compiled
def reverse(rule: int, shape: float, sign: int, beta: Array, own: Array, rival: Array, out: Array) -> None:
    """Turn a comparison into the rival's. Under all rules but one, its regret is the first regret less z."""
    if rule == GENERALIZED:
        compare(rule, shape, sign, beta, rival, own, out)
        return
    difference, regret, steepness = out[DIFFERENCE], out[REGRET], out[STEEPNESS]
    for s in range(len(own)):
        regret[s] -= beta[s] * difference[s]
        difference[s], steepness[s] = -difference[s], 1 - steepness[s]


@compiled
def feel(rule: int, comparison: Array, factor: float, value: Array, by_beta: Array, by_shape: Array) -> None:
    for s in range(len(value)):
        value[s] -= factor * comparison[REGRET, s]
        by_beta[s] -= factor * comparison[STEEPNESS, s] * comparison[DIFFERENCE, s]
    if rule in (GENERALIZED, MU):
        for s in range(len(value)):
            by_shape[s] -= factor * comparison[BY_SHAPE, s]


@compiled
def _logit(value: Array, log_probability: Array, probability: Array) -> None:
    """Equation (2), with a row for each alternative and a column for each set."""
    store(value.ravel(), probability.ravel())
    denominator = log_totals(probability)
    for i in range(len(value)):
        for s in range(len(denominator)):
            log_probability[i, s] = value[i, s] - denominator[s]


@compiled
def part(row: Array, start: int, size: int, n: int) -> Array:
    """A block's part of a row, with a line for each of its ``size`` alternatives and a column for each set."""
    return row[start : start + size * n].reshape(size, n)


@compiled
def _fill(theta: Array, k: int, rule: int, sets: Any, block: int, table: Array, at: int) -> None:
    """Write one block of the table of the class that begins in row k, from column ``at`` on."""
    x, label, chooser, blocks, factor, role, nest = sets
    start, first, size, n = blocks[block]
    value, by_shape = part(table[VALUE], at, size, n), part(table[SLOPE + SHAPE], at, size, n)
    value.fill(0.0)
    by_shape.fill(0.0)
    if theta.shape[1] > BETA + len(x):
        labels, sign = part(label, start, size, n), 1.0 if rule == UTILITY else -1.0
        for i in range(size):
            for s in range(n):
                value[i, s] = sign * theta[k + chooser[first + s], BETA + len(x) + labels[i, s]]
    beta, comparison, shape = np.empty(n), np.empty((4, n)), theta[k, SHAPE]
    for m in range(len(x)):
        for s in range(n):
            beta[s] = theta[k + chooser[first + s], BETA + m]
        level, by_beta = part(x[m], start, size, n), part(table[SLOPE + BETA + m], at, size, n)
        if rule == UTILITY or role[m] == 0:
            for i in range(size):
                for s in range(n):
                    value[i, s] += beta[s] * level[i, s]
                    by_beta[i, s] = level[i, s]
            continue
        by_beta.fill(0.0)
        for i in range(size):
            for j in range(i):
                compare(rule, shape, role[m], beta, level[i], level[j], comparison)
                feel(rule, comparison, factor[block], value[i], by_beta[i], by_shape[i])
                reverse(rule, shape, role[m], beta, level[i], level[j], comparison)
                feel(rule, comparison, factor[block], value[j], by_beta[j], by_shape[j])
    if len(nest):
        value = nested.values(
            value, nested.nests_of(part(label, start, size, n), nest), nested.scales_in(theta[k], nest)
        )
    _logit(value, part(table[LOG_PROBABILITY], at, size, n), part(table[PROBABILITY], at, size, n))


@compiled
def add_score(
    counts: Array,
    theta: Array,
    k: int,
    rule: int,
    sets: Any,
    block: int,
    table: Array,
    at: int,
    personal: bool,
    gradient: Array,
) -> None:
    """Equation (13): add one block's gradient, given how often each of its alternatives was chosen."""
    x, label, chooser, blocks, _, _, nest = sets
    start, first, size, n = blocks[block]
    chosen, probability = part(counts, start, size, n), part(table[PROBABILITY], at, size, n)
    cases, residual = np.zeros(n), np.empty(size * n)
    grid = residual.reshape(size, n)
    for i in range(size):
        for s in range(n):
            cases[s] += chosen[i, s]
    for i in range(size):
        for s in range(n):
            grid[i, s] = chosen[i, s] - cases[s] * probability[i, s]
    if len(nest):
        nests, scales = nested.nests_of(part(label, start, size, n), nest), nested.scales_in(theta[k], nest)
        by_scale = nested.pull(grid, part(table[VALUE], at, size, n), nests, scales)
        for m in range(len(scales)):
            gradient[k, m - len(scales)] += add_up(by_scale[m])
    for column in range(SHAPE, BETA + len(x)):
        slope = table[SLOPE + column][at:]
        if column == SHAPE or not personal:
            gradient[k, column] += dot(residual, slope)
            continue
        by_set, slopes = np.zeros(n), part(slope, 0, size, n)
        for i in range(size):
            for s in range(n):
                by_set[s] += grid[i, s] * slopes[i, s]
        for s in range(n):
            gradient[k + chooser[first + s], column] += by_set[s]
    if gradient.shape[1] > BETA + len(x) and personal:
        places, sign = part(label, start, size, n), 1.0 if rule == UTILITY else -1.0
        for i in range(size):
            for s in range(n):
                gradient[k + chooser[first + s], BETA + len(x) + places[i, s]] += sign * grid[i, s]
    elif gradient.shape[1] > BETA + len(x):
        # Labels come in long runs. Summing each apart keeps every addition from waiting on the memory of the last.
        labels, run = label[start : start + size * n], 0.0
        for row in range(len(labels)):
            run += residual[row]
            if row + 1 == len(labels) or labels[row + 1] != labels[row]:
                gradient[k, BETA + len(x) + labels[row]] += run if rule == UTILITY else -run
                run = 0.0


@compiled
def tabulate(theta: Array, k: int, rule: int, sets: Any) -> Array:
    """The table of the class that begins in row k. A set's coefficients lie its ``chooser`` rows further down."""
    x, blocks = sets[0], sets[3]
    table = np.empty((SLOPE + BETA + len(x), x.shape[1]))
    for block in range(len(blocks)):
        _fill(theta, k, rule, sets, block, table, blocks[block, 0])
    return table


@compiled
def counted(theta: Array, rules: Array, counts: Array, sets: Any) -> tuple[float, Array]:
    """The log-likelihood and gradient of choices that ``counts`` has split between the classes. It keeps no table."""
    x, blocks = sets[0], sets[3]
    table = np.empty((SLOPE + BETA + len(x), (blocks[:, 2] * blocks[:, 3]).max()))
    value, gradient, rows = 0.0, np.zeros(theta.shape), len(theta) // len(rules)
    for k in range(len(rules)):
        for block in range(len(blocks)):
            start, _, size, n = blocks[block]
            _fill(theta, k * rows, rules[k], sets, block, table, np.int64(0))
            add_score(counts[k], theta, k * rows, rules[k], sets, block, table, np.int64(0), rows > 1, gradient)
            value += dot(counts[k][start : start + size * n], table[LOG_PROBABILITY])
    return value, gradient

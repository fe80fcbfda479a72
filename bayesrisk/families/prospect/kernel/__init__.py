"""The likelihood in Numba, with its analytic gradient.

``layout`` describes the arrays. ``curves`` and ``tasks`` give each class's answers, and ``errors`` and ``people`` each
person's likelihood. ``terms``, ``total`` and ``pullback`` are what ``inference/ops.py`` asks for. Functions that
Python calls take the design as a plain tuple, which Numba recognises much faster.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel import errors, people
from bayesrisk.families.prospect.kernel.layout import CHOICE, ERRORS, INTEGRATED, Design, split
from bayesrisk.families.prospect.kernel.tasks import ANSWER, backward, forward
from bayesrisk.inference.simd import compiled

Arrays = tuple[Array, ...]


@compiled
def sweep(weights: Array, theta: Array, cells: Array, stated: Array, arrays: Arrays) -> Arrays:
    """The PyMC model's likelihood: its terms, the gradient of their weighted sum, memberships and the groups' sums.

    Without weights, the gradient is left at 0.
    """
    design = Design(*arrays)
    tape, logs, scales = forward(theta, design), people.log_shares(theta, design), split(theta, design)[4]
    sums, gradient = people.group_sums(tape, cells, stated, design), np.zeros(len(theta))
    fits, slopes, plain_slopes, ratios = sums, np.ones_like(sums), sums, sums
    if design.settings[ERRORS] == INTEGRATED:
        slopes = errors.apply_floor(sums, design)
        fits, plain_slopes, ratios = errors.integrated(sums, scales, design)
        slopes *= plain_slopes
    elif design.settings[ERRORS] != CHOICE:
        fits, slopes = errors.known(sums, np.full(sums.shape[1], scales[0, 0] ** 2), design)
    each, memberships = people.mix(logs, fits, design)
    if len(weights):
        counted = _counted(weights, memberships)
        backward(people.pull_sums(slopes, counted, tape, cells, stated, design), tape, design, gradient)
        people.pull_shares(theta, logs, counted, weights, design, gradient)
        if design.settings[ERRORS] == INTEGRATED:
            errors.pull_integrated(sums, plain_slopes, ratios, counted, scales, design, split(gradient, design)[4])
    return each, gradient, memberships, sums


@compiled
def _counted(weights: Array, memberships: Array) -> Array:
    counted = np.empty_like(memberships)
    for c in range(len(counted)):
        for i in range(len(weights)):
            counted[c, i] = weights[i] * memberships[c, i]
    return counted


@compiled
def terms(theta: Array, cells: Array, stated: Array, *arrays: Array) -> Array:
    return sweep(np.empty(0), theta, cells, stated, arrays)[0]


@compiled
def total(theta: Array, cells: Array, stated: Array, *arrays: Array) -> tuple[float, Array]:
    found = sweep(np.ones(len(arrays[-1])), theta, cells, stated, arrays)
    return found[0].sum(), found[1]


@compiled
def pullback(weights: Array, theta: Array, cells: Array, stated: Array, *arrays: Array) -> Array:
    return sweep(weights, theta, cells, stated, arrays)[1]


@compiled
def profile(
    weights: Array,
    theta: Array,
    given: Array,
    variances: Array,
    cells: Array,
    stated: Array,
    arrays: Arrays,
) -> Arrays:
    """The likelihood of ML: its terms, the gradient of their weighted sum, memberships and each group's xi^2.

    Unless ``variances`` are given, each xi is at its best, so that it needs no gradient. If memberships are ``given``,
    the terms are those of EM's Q. Either is left out as an empty array.
    """
    design = Design(*arrays)
    tape, logs = forward(theta, design), people.log_shares(theta, design)
    sums, gradient = people.group_sums(tape, cells, stated, design), np.zeros(len(theta))
    fits, slopes = sums, np.ones_like(sums)
    if design.settings[ERRORS] != CHOICE:
        if not len(variances) and len(given):
            variances = errors.weighted_variances(sums, given, design)
        elif not len(variances):
            variances = errors.best_variances(sums, logs, design)
        fits, slopes = errors.known(sums, variances, design)
    each, memberships = people.mix(logs, fits, design)
    if len(given):
        each, memberships = people.expected(given, logs, fits, design), given
    counted = _counted(weights, memberships)
    backward(people.pull_sums(slopes, counted, tape, cells, stated, design), tape, design, gradient)
    people.pull_shares(theta, logs, counted, weights, design, gradient)
    return each, gradient, memberships, variances


@compiled
def predictions(theta: Array, arrays: Arrays) -> tuple[Array, Array]:
    """The answers by (class, lottery), and the log shares by (class, person)."""
    design = Design(*arrays)
    return forward(theta, design).lotteries[:, ANSWER], people.log_shares(theta, design)

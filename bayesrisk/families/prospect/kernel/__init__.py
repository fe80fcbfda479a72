"""The likelihood in Numba, with its analytic gradient.

``layout`` describes the arrays. ``curves`` and ``tasks`` give each class's answers, and ``sums``, ``errors`` and
``people`` each person's likelihood. ``terms``, ``total`` and ``pullback`` are what ``density/ops.py`` asks for.
Functions that Python calls take the design as a plain tuple, which Numba recognises much faster.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel import errors, people
from bayesrisk.families.prospect.kernel.layout import CHOICE, ERRORS, GROUPS, INTEGRATED, Design, split
from bayesrisk.families.prospect.kernel.sums import Responses, add_answers, pull_answers
from bayesrisk.families.prospect.kernel.tasks import ANSWER, Tape, backward, forward
from bayesrisk.inference.jit.simd import compiled

Arrays = tuple[Array, ...]


@compiled
def _to_sums(theta: Array, responses: Responses, design: Design) -> tuple[Tape, Array, Array]:
    """The tape, the log shares by (class, person), and the sums by (class, group)."""
    tape, sums = forward(theta, design), np.empty((len(design.forms), len(design.starts) - 1))
    for c in range(len(sums)):
        add_answers(tape.lotteries[c, ANSWER], responses, design, sums[c])
    return tape, people.log_shares(theta, design), sums


@compiled
def _from_sums(
    slopes: Array,
    memberships: Array,
    weights: Array,
    theta: Array,
    tape: Tape,
    logs: Array,
    responses: Responses,
    design: Design,
) -> tuple[Array, Array]:
    """The gradient, from each group's slope in its sum; and how much each person counts in each class."""
    gradient, counted, groups = np.zeros(len(theta)), np.empty_like(memberships), design.settings[GROUPS]
    by_sum, by_answer = np.empty((groups, len(weights))), np.zeros((len(slopes), tape.lotteries.shape[2]))
    for c in range(len(slopes)):
        for i in range(len(weights)):
            counted[c, i] = weights[i] * memberships[c, i]
        for d in range(groups):
            for i in range(len(weights)):
                by_sum[d, i] = counted[c, i] * slopes[c, i * groups + d]
        pull_answers(by_sum, tape.lotteries[c, ANSWER], responses, design, by_answer[c])
    backward(by_answer, tape, design, gradient)
    people.pull_shares(theta, logs, counted, weights, design, gradient)
    return gradient, counted


@compiled
def sweep(weights: Array, theta: Array, responses: Responses, arrays: Arrays) -> Arrays:
    """The PyMC model's likelihood: its terms, the gradient of their weighted sum, memberships and the groups' sums.

    Without weights, the gradient is empty.
    """
    design = Design(*arrays)
    (tape, logs, sums), scales = _to_sums(theta, responses, design), split(theta, design)[4]
    fits, slopes, plain_slopes, ratios = sums, np.ones_like(sums), sums, sums
    if design.settings[ERRORS] == INTEGRATED:
        slopes = errors.apply_floor(sums, design)
        fits, plain_slopes, ratios = errors.integrated(sums, scales, design)
        for c in range(len(sums)):
            for group in range(sums.shape[1]):
                slopes[c, group] *= plain_slopes[c, group]
    elif design.settings[ERRORS] != CHOICE:
        fits, slopes = errors.known(sums, np.full(sums.shape[1], scales[0, 0] ** 2), design)
    each, memberships = people.mix(logs, fits, design)
    if not len(weights):
        return each, np.empty(0), memberships, sums
    gradient, counted = _from_sums(slopes, memberships, weights, theta, tape, logs, responses, design)
    if design.settings[ERRORS] == INTEGRATED:
        errors.pull_integrated(sums, plain_slopes, ratios, counted, scales, design, split(gradient, design)[4])
    return each, gradient, memberships, sums


@compiled
def terms(theta: Array, cells: Array, stated: Array, grid: Array, *arrays: Array) -> Array:
    return sweep(np.empty(0), theta, (cells, stated, grid), arrays)[0]


@compiled
def total(theta: Array, cells: Array, stated: Array, grid: Array, *arrays: Array) -> tuple[float, Array]:
    found = sweep(np.ones(len(Design(*arrays).offsets)), theta, (cells, stated, grid), arrays)
    return found[0].sum(), found[1]


@compiled
def pullback(weights: Array, theta: Array, cells: Array, stated: Array, grid: Array, *arrays: Array) -> Array:
    return sweep(weights, theta, (cells, stated, grid), arrays)[1]


@compiled
def profile(
    weights: Array, theta: Array, given: Array, variances: Array, responses: Responses, arrays: Arrays
) -> Arrays:
    """The likelihood of ML: its terms, the gradient of their weighted sum, memberships and each group's xi^2.

    Unless ``variances`` are given, each xi is at its best, so that it needs no gradient. If memberships are ``given``,
    the terms are those of EM's Q. Either is left out as an empty array.
    """
    design = Design(*arrays)
    tape, logs, sums = _to_sums(theta, responses, design)
    fits, slopes = sums, np.ones_like(sums)
    if design.settings[ERRORS] != CHOICE:
        if not len(variances) and len(given):
            variances = errors.weighted_variances(sums, given, design)
        elif not len(variances):
            variances = errors.best_variances(sums, logs, design)
        fits, slopes = errors.known(sums, variances, design)
    each, memberships = (
        (people.expected(given, logs, fits, design), given) if len(given) else people.mix(logs, fits, design)
    )
    return (
        each,
        _from_sums(slopes, memberships, weights, theta, tape, logs, responses, design)[0],
        memberships,
        variances,
    )


@compiled
def predictions(theta: Array, arrays: Arrays) -> tuple[Array, Array]:
    """The answers by (class, lottery), and the log shares by (class, person)."""
    design = Design(*arrays)
    return forward(theta, design).lotteries[:, ANSWER], people.log_shares(theta, design)

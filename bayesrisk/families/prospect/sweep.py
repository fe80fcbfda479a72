"""The kernel composed with how people differ: their tastes before it, and their errors and classes after it.

``terms``, ``total`` and ``pullback`` are what ``density/ops.py`` asks for. The functions that begin from ``answers``
also serve a user's own functions, whose answers come from a graph. All take the design as a plain tuple, which Numba
recognises much faster.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel import errors
from bayesrisk.families.prospect.kernel.layout import CHOICE, ERRORS, GROUPS, INTEGRATED, N_TASTES, Design, split
from bayesrisk.families.prospect.kernel.sums import Responses, add_answers, pull_answers
from bayesrisk.families.prospect.kernel.tasks import Tape, backward, forward
from bayesrisk.inference.jit.mixing import log_totals
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.people import kernel as people

Arrays = tuple[Array, ...]


@compiled
def _of_class(shifts: Array, c: int, classes: int) -> Array:
    return shifts[c * len(shifts) // classes : (c + 1) * len(shifts) // classes]


@compiled
def own_answers(theta: Array, design: Design) -> tuple[Array, Tape]:
    """Each class's tastes in each profile, with their slopes in the base; and the kernel's tape."""
    base, effects, _, _, _, shifts = split(theta, design)
    own = np.empty((len(base), 2, len(design.covariates) * N_TASTES))
    profiles = np.arange(len(design.covariates))
    for c in range(len(base)):
        moves = _of_class(shifts, c, len(base))
        people.own_values(base[c], effects, moves, design.links[c], design.covariates, profiles, own[c])
    return own, forward(own, design)


@compiled
def pull_tastes(c: int, by_taste: Array, own: Array, design: Design, gradient: Array) -> None:
    """Apply the chain rule to the gradient in class c's tastes in each profile, and add the result to ``gradient``."""
    base, effects, _, _, _, shifts = split(gradient, design)
    profiles, moves = np.arange(len(design.covariates)), _of_class(shifts, c, len(base))
    people.pull_own_values(by_taste, own[c], design.links[c], design.covariates, profiles, base[c], effects, moves)


@compiled
def _pull(by_answer: Array, own: Array, tape: Tape, design: Design, gradient: Array) -> None:
    """Add to the gradient in theta what follows from that in the answers."""
    for c in range(len(own)):
        pull_tastes(c, backward(c, by_answer[c], own[c, 0], tape, design), own, design, gradient)


@compiled
def log_shares(theta: Array, arrays: Arrays) -> Array:
    """By (class, person)."""
    design = Design(*arrays)
    _, _, shares, effects, _, _ = split(theta, design)
    return people.log_shares(shares, effects, design.traits)


@compiled
def group_sums(answers: Array, responses: Responses, design: Design) -> Array:
    """By (class, group)."""
    sums = np.empty((len(answers), len(design.starts) - 1))
    for c in range(len(sums)):
        add_answers(answers[c], responses, design, sums[c])
    return sums


@compiled
def group_fits(sums: Array, scales: Array, design: Design) -> tuple[Array, Array, Array, Array]:
    """Each group's log-likelihood and its slope in the sum; then what ``errors.pull_integrated`` needs of those."""
    fits, slopes, plain_slopes, ratios = sums, np.ones_like(sums), sums, sums
    if design.settings[ERRORS] == INTEGRATED:
        slopes = errors.apply_floor(sums, design)
        fits, plain_slopes, ratios = errors.integrated(sums, scales, design)
        for c in range(len(sums)):
            for group in range(sums.shape[1]):
                slopes[c, group] *= plain_slopes[c, group]
    elif design.settings[ERRORS] != CHOICE:
        fits, slopes = errors.known(sums, np.full(sums.shape[1], scales[0, 0] ** 2), design)
    return fits, slopes, plain_slopes, ratios


@compiled
def _joint(logs: Array, fits: Array, design: Design) -> Array:
    """By (class, person), from the log shares and each group's log-likelihood in each class."""
    joint, groups, offsets = np.empty_like(logs), design.settings[GROUPS], design.offsets
    for c in range(len(joint)):
        for i in range(len(offsets)):
            joint[c, i] = logs[c, i] + offsets[i]
        for d in range(groups):
            for i in range(len(offsets)):
                joint[c, i] += fits[c, i * groups + d]
    return joint


@compiled
def _from_sums(
    slopes: Array,
    memberships: Array,
    weights: Array,
    theta: Array,
    answers: Array,
    logs: Array,
    responses: Responses,
    design: Design,
) -> tuple[Array, Array, Array]:
    """From each group's slope in its sum: the gradient in the shares, that in the answers, and people's counts."""
    gradient, counted, groups = np.zeros(len(theta)), np.empty_like(memberships), design.settings[GROUPS]
    by_sum, by_answer = np.empty((groups, len(weights))), np.zeros(answers.shape)
    for c in range(len(slopes)):
        for i in range(len(weights)):
            counted[c, i] = weights[i] * memberships[c, i]
        for d in range(groups):
            for i in range(len(weights)):
                by_sum[d, i] = counted[c, i] * slopes[c, i * groups + d]
        pull_answers(by_sum, answers[c], responses, design, by_answer[c])
    _, _, by_share, by_effect, _, _ = split(gradient, design)
    people.pull_shares(split(theta, design)[2], logs, design.traits, counted, weights, by_share, by_effect)
    return gradient, by_answer, counted


@compiled
def sweep_from(answers: Array, weights: Array, theta: Array, responses: Responses, arrays: Arrays) -> Arrays:
    """``sweep`` at given answers by (class, lottery). The gradient in those comes last, and is no part of theta's."""
    design = Design(*arrays)
    logs, sums, scales = log_shares(theta, arrays), group_sums(answers, responses, design), split(theta, design)[4]
    fits, slopes, plain_slopes, ratios = group_fits(sums, scales, design)
    memberships = _joint(logs, fits, design)
    each = log_totals(memberships)
    if not len(weights):
        return each, np.empty(0), memberships, sums, np.empty((0, 0))
    gradient, by_answer, counted = _from_sums(slopes, memberships, weights, theta, answers, logs, responses, design)
    if design.settings[ERRORS] == INTEGRATED:
        errors.pull_integrated(sums, plain_slopes, ratios, counted, scales, design, split(gradient, design)[4])
    return each, gradient, memberships, sums, by_answer


@compiled
def sweep(weights: Array, theta: Array, responses: Responses, arrays: Arrays) -> Arrays:
    """The PyMC model's likelihood: its terms, the gradient of their weighted sum, memberships and the groups' sums.

    Without weights, the gradient is empty.
    """
    design = Design(*arrays)
    own, tape = own_answers(theta, design)
    each, gradient, memberships, sums, by_answer = sweep_from(tape.answers, weights, theta, responses, arrays)
    if len(weights):
        _pull(by_answer, own, tape, design, gradient)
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
def profile_from(
    answers: Array, weights: Array, theta: Array, given: Array, variances: Array, responses: Responses, arrays: Arrays
) -> Arrays:
    """``profile`` at given answers, with the gradient in those as in ``sweep_from``."""
    design = Design(*arrays)
    logs, sums = log_shares(theta, arrays), group_sums(answers, responses, design)
    fits, slopes = sums, np.ones_like(sums)
    if design.settings[ERRORS] != CHOICE:
        if not len(variances) and len(given):
            variances = errors.weighted_variances(sums, given, design)
        elif not len(variances):
            variances = errors.best_variances(sums, logs, design)
        fits, slopes = errors.known(sums, variances, design)
    joint = _joint(logs, fits, design)
    each, memberships = (people.expected(given, joint), given) if len(given) else (log_totals(joint), joint)
    gradient, by_answer, _ = _from_sums(slopes, memberships, weights, theta, answers, logs, responses, design)
    return each, gradient, memberships, variances, by_answer


@compiled
def profile(
    weights: Array, theta: Array, given: Array, variances: Array, responses: Responses, arrays: Arrays
) -> Arrays:
    """The likelihood of ML: its terms, the gradient of their weighted sum, memberships and each group's xi^2.

    Unless ``variances`` are given, each xi is at its best, so that it needs no gradient. If memberships are ``given``,
    the terms are those of EM's Q. Either is left out as an empty array.
    """
    design = Design(*arrays)
    own, tape = own_answers(theta, design)
    found = profile_from(tape.answers, weights, theta, given, variances, responses, arrays)
    _pull(found[4], own, tape, design, found[1])
    return found[:4]


@compiled
def answers_of(theta: Array, arrays: Arrays) -> Array:
    """By (class, lottery)."""
    return own_answers(theta, Design(*arrays))[1].answers

"""The kernel of the marginal likelihood, for models whose log odds at the knots come from the family's own kernel.

Its data are, in order: ``tasks``, which holds the design's task for each (question, knot); the arrays of ``Patterns``;
and the arrays of ``Design``.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import Design
from bayesrisk.families.prospect.kernel.tasks import backward
from bayesrisk.families.prospect.sweep import Arrays, own_answers, pull_tastes
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.people.quadrature.patterns import Patterns, log_likelihoods

_DESIGN = len(Patterns._fields)  # where the design's arrays begin


@compiled
def log_odds(answers: Array, tasks: Array) -> Array:
    """The second lottery's log odds by (question, knot), from the log probabilities by lottery."""
    found = np.empty(tasks.shape)
    for question in range(len(tasks)):
        for knot in range(tasks.shape[1]):
            task = tasks[question, knot]
            found[question, knot] = answers[2 * task + 1] - answers[2 * task]
    return found


@compiled
def _sweep(weights: Array, theta: Array, tasks: Array, arrays: Arrays) -> tuple[Array, Array]:
    """Each person's log-likelihood, and the gradient of their weighted sum."""
    design, gradient = Design(*arrays[_DESIGN:]), np.zeros(len(theta))
    own, tape = own_answers(theta, design)
    each, by_odds = log_likelihoods(weights, log_odds(tape.answers[0], tasks), arrays[:_DESIGN])
    by_answer = np.empty(tape.answers.shape[1])
    for question in range(len(tasks)):
        for knot in range(tasks.shape[1]):
            task = tasks[question, knot]
            by_answer[2 * task], by_answer[2 * task + 1] = -by_odds[question, knot], by_odds[question, knot]
    by_taste = backward(0, by_answer, own[0, 0], tape, design)
    for n in range(len(by_taste)):  # the quadrature has skipped any knot whose tastes are too extreme to compute
        by_taste[n] = by_taste[n] if math.isfinite(by_taste[n]) else 0.0
    pull_tastes(0, by_taste, own, design, gradient)
    return each, gradient


@compiled
def terms(theta: Array, tasks: Array, *arrays: Array) -> Array:
    return _sweep(np.empty(0), theta, tasks, arrays)[0]


@compiled
def total(theta: Array, tasks: Array, *arrays: Array) -> tuple[float, Array]:
    each, gradient = _sweep(np.ones(len(arrays[0])), theta, tasks, arrays)
    return each.sum(), gradient


@compiled
def pullback(weights: Array, theta: Array, tasks: Array, *arrays: Array) -> Array:
    return _sweep(weights, theta, tasks, arrays)[1]

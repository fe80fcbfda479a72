"""The kernel at given tastes for each profile, with the classes kept apart, as a simulated likelihood needs it."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import GROUPS, Design
from bayesrisk.families.prospect.kernel.sums import Responses, pull_answers
from bayesrisk.families.prospect.kernel.tasks import backward, forward
from bayesrisk.families.prospect.sweep import Arrays, group_fits, group_sums
from bayesrisk.inference.jit.simd import compiled, store


@compiled
def from_answers(answers: Array, scales: Array, responses: Responses, arrays: Arrays) -> tuple[Array, Array, Array]:
    """By (class, group), the log-likelihoods and the sums; and the gradient of all the former in the answers."""
    design = Design(*arrays)
    sums, groups = group_sums(answers, responses, design), design.settings[GROUPS]
    fits, slopes, _, _ = group_fits(sums, scales, design)
    by_answer = np.zeros(answers.shape)
    for c in range(len(answers)):
        pull_answers(slopes[c].reshape((-1, groups)).T.copy(), answers[c], responses, design, by_answer[c])
    return fits, sums, by_answer


@compiled
def from_tastes(own: Array, scales: Array, responses: Responses, arrays: Arrays) -> tuple[Array, Array, Array]:
    """Likewise from each class's row of all profiles' tastes, with the gradient in those."""
    design, gradient = Design(*arrays), np.empty(own.shape)
    tape = forward(own.reshape((len(own), 1, -1)), design)
    fits, sums, by_answer = from_answers(tape.answers, scales, responses, arrays)
    for c in range(len(own)):
        store(backward(c, by_answer[c], own[c], tape, design), gradient[c])
    return fits, sums, gradient

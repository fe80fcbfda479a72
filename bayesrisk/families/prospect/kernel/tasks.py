"""What each class answers in each distinct task, and the gradient's way back through that.

The answer is a certainty equivalent as a share of the task's range, or each lottery's log probability of being chosen.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.curves import aversion_beside, exponential, fill_values, fill_weights
from bayesrisk.families.prospect.kernel.layout import (
    DELTA,
    EXPONENTIAL,
    GAMMA,
    LOSS_AVERSION,
    N_TASTES,
    NOISE,
    OFFERED,
    RANGE_EXPONENT,
    SCALED,
    Design,
)
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled

ANSWER, WORTH, BY_WORTH, BY_CURVATURE = range(4)
LOGIT, PROBABILITY = BY_WORTH, BY_CURVATURE  # what those rows hold for choices


class Tape(NamedTuple):
    """What the forward pass leaves for the backward one. Each array has a class axis, and then rows."""

    values: Array
    weights: Array
    lotteries: Array
    scales: Array
    """For each choice task, 1 over the scale of its error, and the log of its range of values over the noise's unit."""
    answers: Array
    """By (class, lottery) alone. Lotteries lie by (task, option) here, and by (option, task) in ``lotteries``."""


@compiled
def forward(own: Array, design: Design) -> Tape:
    """The first row of each class's ``own`` holds the tastes of all profiles."""
    classes, steps, size = len(own), design.steps, len(design.tasks) * design.settings[OFFERED]
    tape = Tape(
        np.empty((classes, 2, len(design.amounts) + len(design.covariates))),
        np.empty((classes, 3, len(design.chance_gamma) + len(design.covariates))),
        np.zeros((classes, 4, size)),
        np.zeros((classes, 2, len(design.tasks))),
        np.empty((classes, size)),
    )
    for c in range(classes):
        tastes, values, weights, worth = own[c, 0], tape.values[c, 0], tape.weights[c, 0], tape.lotteries[c, WORTH]
        for first in range(0, len(tastes), N_TASTES):
            for n in range(first + DELTA, first + RANGE_EXPONENT):  # covariates can make these negative
                tastes[n] = math.nan if tastes[n] <= 0 else tastes[n]
        fill_values(tastes, design, tape.values[c])
        fill_weights(tastes, design.weightings[c], design, tape.weights[c])
        for n in range(len(steps)):
            lottery, chance, upper, lower = steps[n, 0], steps[n, 1], steps[n, 2], steps[n, 3]
            for i in range(np.uint64(steps[n, 4])):
                worth[lottery + i] += weights[chance + i] * (values[upper + i] - values[lower + i])
        if design.settings[OFFERED] > 1:
            _error_scales(tastes, values, design, tape.scales[c])
            _choose(tape.scales[c, 0], design, tape.lotteries[c])
        else:
            _equate(tastes, design, tape.lotteries[c])
        by_task = tape.answers[c].reshape(len(design.tasks), design.settings[OFFERED])
        for j in range(by_task.shape[1]):
            for n in range(len(by_task)):
                by_task[n, j] = tape.lotteries[c, ANSWER, j * len(by_task) + n]
    return tape


@compiled
def _equate(tastes: Array, design: Design, out: Array) -> None:
    """The sure amount of the same value, with its slopes."""
    answers, worth, by_worth, by_curvature = out[ANSWER], out[WORTH], out[BY_WORTH], out[BY_CURVATURE]
    for n in range(len(worth)):  # for now, the curvature and the factor of that side of the value function
        first, loss = design.tasks[n, 0], worth[n] < 0
        by_curvature[n], by_worth[n] = tastes[first + loss], -tastes[first + LOSS_AVERSION] if loss else 1.0
    if design.settings[EXPONENTIAL]:
        for n in range(len(worth)):
            curvature, size = by_curvature[n], worth[n] / by_worth[n]
            t, scale = curvature * size, math.copysign(design.task_scale[n], by_worth[n])
            amount = -math.log1p(-t) / curvature if t != 0 else size
            answers[n], by_worth[n] = scale * amount, scale / ((1 - t) * by_worth[n])
            by_curvature[n] = -scale * exponential(amount, curvature)[1] / (1 - t)
        return
    for n in range(len(worth)):
        answers[n] = simd.log(worth[n] / by_worth[n]) / by_curvature[n]
    for n in range(len(worth)):
        exponent, curvature, scale = answers[n], by_curvature[n], design.task_scale[n]
        answer = math.copysign(scale, by_worth[n]) * simd.exp(exponent)
        at_zero = scale if curvature == 1 else 0.0  # the slope is 0 or infinite there, unless value is linear
        answers[n], by_worth[n] = answer, at_zero if worth[n] == 0 else answer / (curvature * worth[n])
        by_curvature[n] = 0.0 if worth[n] == 0 else -answer * exponent / curvature


@compiled
def _error_scales(tastes: Array, values: Array, design: Design, out: Array) -> None:
    """Fill ``Tape.scales``. A task with the range of values R has the scale noise R (R / unit)^(range_exponent - 1)."""
    tasks, unit, sharpness, log_range = design.tasks, design.noise_unit, out[0], out[1]
    for n in range(len(tasks)):
        is_sure = tasks[n, 1] == tasks[n, 2]
        log_range[n] = 1.0 if is_sure else values[tasks[n, 1]] - values[tasks[n, 2]]
        sharpness[n] = 0.0 if is_sure else 1 / (tastes[tasks[n, 0] + NOISE] * log_range[n])
    if not design.settings[SCALED]:
        return
    exponents = np.empty(len(tasks))
    for n in range(len(tasks)):  # the passes with log and exp gather nothing, so that they can use SIMD
        log_range[n] = simd.log(log_range[n])
    for n in range(len(tasks)):
        first = tasks[n, 0]
        log_range[n] -= unit[0] + unit[1] * tastes[first] + unit[2] * tastes[first + 1]
        exponents[n] = (1 - tastes[first + RANGE_EXPONENT]) * log_range[n]
    for n in range(len(tasks)):
        sharpness[n] *= simd.exp(exponents[n])


@compiled
def _choose(sharpness: Array, design: Design, out: Array) -> None:
    """A logit in the lotteries' values, each multiplied by its task's ``sharpness``."""
    tasks, rows = design.tasks, out.reshape(len(out), design.settings[OFFERED], len(design.tasks))
    answers, worth, logits, probabilities = rows[ANSWER], rows[WORTH], rows[LOGIT], rows[PROBABILITY]
    top, total = np.full(len(tasks), -math.inf), np.zeros(len(tasks))
    for j in range(len(logits)):
        for n in range(len(tasks)):
            logits[j, n] = worth[j, n] * sharpness[n]
            top[n] = logits[j, n] if logits[j, n] > top[n] else top[n]
    for j in range(len(logits)):
        for n in range(len(tasks)):
            logits[j, n] -= top[n]
            probabilities[j, n] = simd.exp(logits[j, n])
            total[n] += probabilities[j, n]
    for n in range(len(tasks)):
        top[n], total[n] = simd.log(total[n]), 1 / total[n]
    for j in range(len(logits)):
        for n in range(len(tasks)):
            answers[j, n] = logits[j, n] - top[n]
        simd.multiply(probabilities[j], total)


@compiled
def backward(c: int, by_answer: Array, tastes: Array, tape: Tape, design: Design) -> Array:
    """The gradient in class c's tastes, from that in its answers."""
    steps, curvatures, gammas = design.steps, design.amount_curvature, design.chance_gamma
    values, weights, by_worth = tape.values[c], tape.weights[c], np.empty(len(by_answer))
    by_taste, by_value, by_weight = np.zeros(len(tastes)), np.zeros(values.shape[1]), np.zeros(weights.shape[1])
    by_task = by_answer.reshape(len(design.tasks), design.settings[OFFERED])
    for j in range(by_task.shape[1]):
        for n in range(len(by_task)):
            by_worth[j * len(by_task) + n] = by_task[n, j]
    if design.settings[OFFERED] > 1:
        by_log_scale = _pull_choices(by_worth, tape.scales[c, 0], tape.lotteries[c], design)
        _pull_error_scales(by_log_scale, tastes, values[0], tape.scales[c, 1], design, by_taste, by_value)
    else:
        _pull_equivalents(by_worth, tastes, tape.lotteries[c], design, by_taste)
    for n in range(len(steps)):
        lottery, chance, upper, lower, run = steps[n, 0], steps[n, 1], steps[n, 2], steps[n, 3], np.uint64(steps[n, 4])
        for i in range(run):
            by_weight[chance + i] += by_worth[lottery + i] * (values[0, upper + i] - values[0, lower + i])
        for i in range(run):
            by_value[upper + i] += by_worth[lottery + i] * weights[0, chance + i]
        for i in range(run):
            by_value[lower + i] -= by_worth[lottery + i] * weights[0, chance + i]
    for n in range(len(gammas)):
        by_taste[gammas[n]] += by_weight[n] * weights[1, n]
        by_taste[gammas[n] + DELTA - GAMMA] += by_weight[n] * weights[2, n]
    for n in range(len(curvatures)):
        by_taste[curvatures[n]] += by_value[n] * values[1, n]
        if curvatures[n] & 1:
            aversion = aversion_beside(curvatures[n])
            by_taste[aversion] += by_value[n] * values[0, n] / tastes[aversion]
    return by_taste


@compiled
def _pull_equivalents(slopes: Array, tastes: Array, found: Array, design: Design, by_taste: Array) -> None:
    for n in range(len(slopes)):
        first, loss = design.tasks[n, 0], found[WORTH, n] < 0
        by_taste[first + loss] += slopes[n] * found[BY_CURVATURE, n]
        slopes[n] *= found[BY_WORTH, n]
        if loss:
            by_taste[first + LOSS_AVERSION] -= slopes[n] * found[WORTH, n] / tastes[first + LOSS_AVERSION]


@compiled
def _pull_choices(slopes: Array, sharpness: Array, found: Array, design: Design) -> Array:
    """Turn slopes in the log probabilities into those in the lotteries' values. Return those in the log scales."""
    rows = found.reshape(len(found), design.settings[OFFERED], len(sharpness))
    by_option, logits, probabilities = slopes.reshape(rows.shape[1:]), rows[LOGIT], rows[PROBABILITY]
    total, by_log_scale = np.zeros(len(sharpness)), np.zeros(len(sharpness))
    for j in range(len(logits)):
        for n in range(len(sharpness)):
            total[n] += by_option[j, n]
    for j in range(len(logits)):
        for n in range(len(sharpness)):
            by_logit = by_option[j, n] - total[n] * probabilities[j, n]
            by_option[j, n] = by_logit * sharpness[n]
            by_log_scale[n] -= by_logit * logits[j, n]
    return by_log_scale


@compiled
def _pull_error_scales(
    slopes: Array, tastes: Array, values: Array, log_range: Array, design: Design, by_taste: Array, by_value: Array
) -> None:
    """Add to the gradients in the tastes and the values what follows from the slopes in the tasks' log scales."""
    tasks, unit = design.tasks, design.noise_unit
    for n in range(len(tasks)):
        first, best, worst = tasks[n, 0], tasks[n, 1], tasks[n, 2]
        exponent = tastes[first + RANGE_EXPONENT]
        by_range = slopes[n] * exponent / (values[best] - values[worst])
        by_taste[first + NOISE] += slopes[n] / tastes[first + NOISE]
        by_value[best] += by_range
        by_value[worst] -= by_range
        if design.settings[SCALED]:
            by_taste[first + RANGE_EXPONENT] += slopes[n] * log_range[n]
            by_taste[first] += slopes[n] * (1 - exponent) * unit[1]
            by_taste[first + 1] += slopes[n] * (1 - exponent) * unit[2]

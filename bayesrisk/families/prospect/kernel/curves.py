"""Values and weights with their slopes: the functions of ``theory/``, for many points at once.

Parameters are gathered in one pass and used in the next, so that the passes with exp and log can use SIMD.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import (
    DELTA,
    EXPONENTIAL,
    GAMMA,
    GOLDSTEIN_EINHORN,
    LOSS_AVERSION,
    POWER,
    PRELEC,
    Design,
)
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled, inlined


@compiled
def exponential(x: float, curvature: float) -> tuple[float, float]:
    """The value, and its slope in the curvature."""
    t = curvature * x
    if abs(t) < 1e-3:
        value = x * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t / 120))))
        return value, -x * x * (1 / 2 - t * (1 / 3 - t * (1 / 8 - t / 30)))
    fall = math.expm1(-t)
    return -fall / curvature, (x * (1 + fall) + fall / curvature) / curvature


@inlined
def aversion_beside(curvature: int) -> int:
    """Where the loss aversion of the same profile lies."""
    return (curvature | 1) + LOSS_AVERSION - 1


@compiled
def fill_values(tastes: Array, design: Design, out: Array) -> None:
    """Rows of ``out``: each amount's value, which is negative for a loss, and its slope in the curvature."""
    curvatures, amounts, values, slopes = design.amount_curvature, design.amounts, out[0], out[1]
    for n in range(len(amounts)):
        values[n] = tastes[curvatures[n]]
    if design.settings[EXPONENTIAL]:
        for n in range(len(amounts)):
            values[n], slopes[n] = exponential(amounts[n], values[n])
    else:
        for n in range(len(amounts)):
            values[n] = simd.exp(values[n] * amounts[n])
            slopes[n] = values[n] * amounts[n]
    for n in range(len(amounts)):
        factor = -tastes[aversion_beside(curvatures[n])] if curvatures[n] & 1 else 1.0
        values[n] *= factor
        slopes[n] *= factor
    values[len(amounts) :].fill(0.0)


@compiled
def fill_weights(tastes: Array, form: int, design: Design, out: Array) -> None:
    """Rows of ``out``: each probability's weight, and its slopes in gamma and delta."""
    gammas, log_p, log_q, log_log = design.chance_gamma, design.chances[0], design.chances[1], design.chances[2]
    weights, by_gamma, by_delta = out[0], out[1], out[2]
    for n in range(len(gammas)):
        by_gamma[n], by_delta[n] = tastes[gammas[n]], tastes[gammas[n] + DELTA - GAMMA]
    if form == GOLDSTEIN_EINHORN:
        for n in range(len(gammas)):
            logit, delta = log_p[n] - log_q[n], by_delta[n]
            w = delta / (delta + simd.exp(-by_gamma[n] * logit))
            weights[n], by_gamma[n], by_delta[n] = w, w * (1 - w) * logit, w * (1 - w) / delta
    elif form == PRELEC:
        for n in range(len(gammas)):
            weights[n] = simd.exp(by_gamma[n] * log_log[n])
        for n in range(len(gammas)):
            raised, delta = weights[n], by_delta[n]
            w = simd.exp(-delta * raised)
            weights[n], by_gamma[n], by_delta[n] = w, -w * delta * raised * log_log[n], -w * raised
    elif form == POWER:
        for n in range(len(gammas)):
            w = simd.exp(by_gamma[n] * log_p[n])
            weights[n], by_gamma[n], by_delta[n] = w, w * log_p[n], 0.0
    else:
        for n in range(len(gammas)):
            gamma = by_gamma[n]
            good, bad = np.exp(gamma * log_p[n]), np.exp(gamma * log_q[n])
            log_sum, mean_log = np.log(good + bad), (good * log_p[n] + bad * log_q[n]) / (good + bad)
            w = np.exp(gamma * log_p[n] - log_sum / gamma)
            weights[n], by_gamma[n], by_delta[n] = w, w * (log_p[n] + (log_sum / gamma - mean_log) / gamma), 0.0
    weights[len(gammas) :].fill(1.0)

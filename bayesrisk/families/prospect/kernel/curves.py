"""Tastes, values and weights with their slopes: the functions of ``theory/``, for many points at once.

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
    IDENTITY,
    LOG,
    LOSS_AVERSION,
    POWER,
    PRELEC,
    SLOTS,
    Design,
)
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled


@compiled
def fill_tastes(base: Array, effects: Array, shifts: Array, links: Array, design: Design, out: Array) -> None:
    """Rows of ``out``: every profile's slots, and their slopes in the base."""
    tastes, factors, additive = out[0], out[1], GAMMA * design.settings[EXPONENTIAL]
    for profile in range(len(design.covariates)):
        for slot in range(SLOTS):
            moved = 0.0
            for k in range(effects.shape[1]):
                moved += effects[slot, k] * design.covariates[profile, k]
            shift = shifts[design.profile_person[profile], slot] if len(shifts) else 0.0
            added = moved if links[slot] == IDENTITY else 0.0
            exponent = moved if links[slot] == LOG else 0.0
            tastes[profile * SLOTS + slot] = base[slot] + added + (shift if slot < additive else 0.0)
            factors[profile * SLOTS + slot] = exponent + (0.0 if slot < additive else shift)
    for n in range(len(tastes)):
        factors[n] = simd.exp(factors[n])
        value = tastes[n] * factors[n]
        tastes[n] = math.nan if (n % SLOTS >= DELTA) & (value <= 0) else value


@compiled
def pull_tastes(
    slope: Array, tastes: Array, links: Array, design: Design, base: Array, effects: Array, shifts: Array
) -> None:
    """Add the gradient in all profiles' slots to those in the base, the effects and the shifts."""
    additive = GAMMA * design.settings[EXPONENTIAL]
    for profile in range(len(design.covariates)):
        for slot in range(SLOTS):
            n = profile * SLOTS + slot
            plain, relative = slope[n] * tastes[1, n], slope[n] * tastes[0, n]
            base[slot] += plain
            moved = relative if links[slot] == LOG else plain if links[slot] == IDENTITY else 0.0
            for k in range(effects.shape[1]):
                effects[slot, k] += moved * design.covariates[profile, k]
            if len(shifts):
                shifts[design.profile_person[profile], slot] += plain if slot < additive else relative


@compiled
def exponential(x: float, curvature: float) -> tuple[float, float]:
    """The value, and its slope in the curvature."""
    t = curvature * x
    if abs(t) < 1e-3:
        value = x * (1 - t * (1 / 2 - t * (1 / 6 - t * (1 / 24 - t / 120))))
        return value, -x * x * (1 / 2 - t * (1 / 3 - t * (1 / 8 - t / 30)))
    fall = math.expm1(-t)
    return -fall / curvature, (x * (1 + fall) + fall / curvature) / curvature


@compiled
def fill_values(tastes: Array, design: Design, out: Array) -> None:
    """Rows of ``out``: each amount's value, which is negative for a loss, and its slope in the curvature."""
    owners, amounts, values, slopes = design.amount_owner, design.amounts, out[0], out[1]
    for n in range(len(owners)):
        values[n] = tastes[owners[n]]
    if design.settings[EXPONENTIAL]:
        for n in range(len(amounts)):
            values[n], slopes[n] = exponential(amounts[n], values[n])
    else:
        for n in range(len(amounts)):
            values[n] = simd.exp(values[n] * amounts[n])
            slopes[n] = values[n] * amounts[n]
    for n in range(len(owners)):
        factor = -tastes[owners[n] | LOSS_AVERSION] if owners[n] & 1 else 1.0
        values[n] *= factor
        slopes[n] *= factor
    values[-1] = 0.0


@compiled
def fill_weights(tastes: Array, form: int, design: Design, out: Array) -> None:
    """Rows of ``out``: each probability's weight, and its slopes in gamma and delta."""
    owners, log_p, log_q, log_log = design.chance_owner, design.chances[0], design.chances[1], design.chances[2]
    weights, by_gamma, by_delta = out[0], out[1], out[2]
    for n in range(len(owners)):
        by_gamma[n], by_delta[n] = tastes[owners[n] + GAMMA], tastes[owners[n] + DELTA]
    if form == GOLDSTEIN_EINHORN:
        for n in range(len(owners)):
            logit, delta = log_p[n] - log_q[n], by_delta[n]
            w = delta / (delta + simd.exp(-by_gamma[n] * logit))
            weights[n], by_gamma[n], by_delta[n] = w, w * (1 - w) * logit, w * (1 - w) / delta
    elif form == PRELEC:
        for n in range(len(owners)):
            weights[n] = simd.exp(by_gamma[n] * log_log[n])
        for n in range(len(owners)):
            raised, delta = weights[n], by_delta[n]
            w = simd.exp(-delta * raised)
            weights[n], by_gamma[n], by_delta[n] = w, -w * delta * raised * log_log[n], -w * raised
    elif form == POWER:
        for n in range(len(owners)):
            w = simd.exp(by_gamma[n] * log_p[n])
            weights[n], by_gamma[n], by_delta[n] = w, w * log_p[n], 0.0
    else:
        for n in range(len(owners)):
            gamma = by_gamma[n]
            good, bad = np.exp(gamma * log_p[n]), np.exp(gamma * log_q[n])
            log_sum, mean_log = np.log(good + bad), (good * log_p[n] + bad * log_q[n]) / (good + bad)
            w = np.exp(gamma * log_p[n] - log_sum / gamma)
            weights[n], by_gamma[n], by_delta[n] = w, w * (log_p[n] + (log_sum / gamma - mean_log) / gamma), 0.0
    weights[-1] = 1.0

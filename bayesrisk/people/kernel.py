"""What a family's kernel is composed with: classes, covariates and people's shifts, with their gradients, in Numba.

A family's kernel gives each unit's log-likelihood at that unit's parameters. Its ``sweep`` puts these functions before
and after that, so that NUTS can call the whole as one compiled function.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.mixing import log_totals
from bayesrisk.inference.jit.simd import add_up, compiled

HELD, LOG, IDENTITY = range(3)  # how covariates or a shift move a parameter: not at all, by a factor, or by a sum


@compiled
def add_log_shares(shares: Array, logs: Array) -> None:
    """Turn log-likelihoods by (class, unit) into log joint densities, where all units have the same shares."""
    for k in range(len(shares)):
        row, log_share = logs[k], math.log(shares[k])
        for i in range(len(row)):
            row[i] += log_share


@compiled
def mix(shares: Array, logs: Array) -> Array:
    """Each unit's log-likelihood, from those by (class, unit), which become its memberships."""
    if len(logs) == 1:
        terms = logs[0].copy()
        logs.fill(1.0)
        return terms
    add_log_shares(shares, logs)
    return log_totals(logs)


@compiled
def by_shares(shares: Array, counted: Array) -> Array:
    """The gradient in such shares. ``counted`` is how much each unit counts in each class: weight times membership."""
    gradient = np.empty(len(shares))
    for k in range(len(shares)):
        gradient[k] = add_up(counted[k]) / shares[k]
    return gradient


@compiled
def log_shares(shares: Array, effects: Array, traits: Array) -> Array:
    """Each unit's log probability of each class given its traits, by (class, unit)."""
    logs = np.zeros((len(shares), len(traits)))
    add_log_shares(shares, logs)
    if effects.shape[1]:
        for k in range(len(shares)):
            for i in range(len(traits)):
                for n in range(effects.shape[1]):
                    logs[k, i] += effects[k, n] * traits[i, n]
        totals = log_totals(logs.copy())
        for row in logs:
            for i in range(len(row)):
                row[i] -= totals[i]
    return logs


@compiled
def tilt(shares: Array, effects: Array, traits: Array, terms: Array, memberships: Array) -> Array:
    """Change what ``mix`` found under these shares, in place, to allow for traits. Returns ``log_shares``."""
    logs = log_shares(shares, effects, traits)
    for k in range(len(shares)):
        row, common = memberships[k], math.log(shares[k])
        for i in range(len(row)):
            row[i] = simd.log(row[i]) + logs[k, i] - common
    changes = log_totals(memberships)
    for i in range(len(terms)):
        terms[i] += changes[i]
    return logs


@compiled
def pull_shares(
    shares: Array, logs: Array, traits: Array, counted: Array, weights: Array, by_share: Array, by_effect: Array
) -> None:
    """The gradient's way back through ``log_shares``, which gave ``logs``."""
    for k in range(len(shares)):
        total = 0.0
        for i in range(len(weights)):
            slope = counted[k, i] - (weights[i] * math.exp(logs[k, i]) if by_effect.shape[1] else 0.0)
            total += slope
            for n in range(by_effect.shape[1]):
                by_effect[k, n] += slope * traits[i, n]
        by_share[k] = total / shares[k]


@compiled
def split_effects(theta: Array, traits: Array) -> tuple[Array, Array]:
    """A theta whose last columns are the effects of traits, as the rest and those columns."""
    width = theta.shape[1] - traits.shape[1]
    return theta[:, :width].copy(), theta[:, width:].copy()


@compiled
def with_share_slopes(
    gradient: Array, shares: Array, logs: Array, traits: Array, counted: Array, weights: Array
) -> Array:
    """The gradient in such a theta, from that in the rest. Each class has as many rows, and its share begins them."""
    by_share, by_effect = np.empty(len(shares)), np.zeros((len(shares), traits.shape[1]))
    pull_shares(shares, logs, traits, counted, weights, by_share, by_effect)
    whole, rows = np.zeros((len(gradient), gradient.shape[1] + traits.shape[1])), len(gradient) // len(shares)
    for row in range(len(whole)):
        simd.store(gradient[row], whole[row])
    for k in range(len(shares)):
        whole[k * rows, 0] = by_share[k]
        simd.store(by_effect[k], whole[k * rows, gradient.shape[1] :])
    return whole


@compiled
def expected(memberships: Array, joint: Array) -> Array:
    """Each unit's term of EM's Q: its log joint density with each class, averaged over these memberships."""
    terms = np.zeros(joint.shape[1])
    for k in range(len(joint)):
        for i in range(len(terms)):
            terms[i] += memberships[k, i] * joint[k, i]
    return terms


@compiled
def own_values(
    base: Array, effects: Array, shifts: Array, links: Array, covariates: Array, person: Array, out: Array
) -> None:
    """One class's parameters for each profile, which is a row of ``covariates`` and a ``person``.

    ``effects`` are by (parameter, covariate), and ``shifts``, if there are any, by (person, parameter). The two rows of
    ``links`` say how each of those acts. The rows of ``out`` get the values, profile by profile, and their slopes in
    the base.
    """
    values, factors, width = out[0], out[1], len(base)
    for profile in range(len(covariates)):
        for n in range(width):
            effect = 0.0
            for k in range(effects.shape[1]):
                effect += effects[n, k] * covariates[profile, k]
            shift = shifts[person[profile], n] if len(shifts) else 0.0
            added = (effect if links[0, n] == IDENTITY else 0.0) + (shift if links[1, n] == IDENTITY else 0.0)
            exponent = (effect if links[0, n] == LOG else 0.0) + (shift if links[1, n] == LOG else 0.0)
            values[profile * width + n], factors[profile * width + n] = base[n] + added, exponent
    for n in range(len(values)):
        factors[n] = simd.exp(factors[n])
        values[n] *= factors[n]


@compiled
def pull_own_values(
    slope: Array, own: Array, links: Array, covariates: Array, person: Array, base: Array, effects: Array, shifts: Array
) -> None:
    """Add the gradient in all profiles' parameters to those in the base, the effects and the shifts."""
    width = len(base)
    for profile in range(len(covariates)):
        for n in range(width):
            at = profile * width + n
            plain, relative = slope[at] * own[1, at], slope[at] * own[0, at]
            base[n] += plain
            effect = relative if links[0, n] == LOG else plain if links[0, n] == IDENTITY else 0.0
            for k in range(effects.shape[1]):
                effects[n, k] += effect * covariates[profile, k]
            if len(shifts):
                shifts[person[profile], n] += relative if links[1, n] == LOG else plain

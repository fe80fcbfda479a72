"""From the classes' answers to each person's likelihood and memberships.

A group is one person's answers with one error scale. Its sum is of squared residuals, or of log probabilities.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import GROUPS, OFFERED, Design, split
from bayesrisk.families.prospect.kernel.tasks import ANSWER, Tape
from bayesrisk.inference import simd
from bayesrisk.inference.simd import compiled


@compiled
def group_sums(tape: Tape, cells: Array, stated: Array, design: Design) -> Array:
    """By (class, group). ``cells`` are the answers' lotteries, and ``stated`` their certainty equivalents."""
    starts = design.starts
    sums = np.empty((len(design.forms), len(starts) - 1))
    for c in range(len(sums)):
        answers = tape.lotteries[c, ANSWER]
        for group in range(sums.shape[1]):
            total = 0.0
            if design.settings[OFFERED] > 1:
                for n in range(starts[group], starts[group + 1]):
                    total += answers[cells[n]]
            else:
                for n in range(starts[group], starts[group + 1]):
                    total += (stated[n] - answers[cells[n]]) ** 2
            sums[c, group] = total
    return sums


@compiled
def pull_sums(by_sum: Array, counted: Array, tape: Tape, cells: Array, stated: Array, design: Design) -> Array:
    """The gradient in the classes' answers. ``counted`` is how much each person counts in each class."""
    starts, slopes = design.starts, np.zeros((len(by_sum), tape.lotteries.shape[2]))
    for c in range(len(slopes)):
        answers, out = tape.lotteries[c, ANSWER], slopes[c]
        for group in range(by_sum.shape[1]):
            slope = by_sum[c, group] * counted[c, group // design.settings[GROUPS]]
            if design.settings[OFFERED] > 1:
                for n in range(starts[group], starts[group + 1]):
                    out[cells[n]] += slope
            else:
                for n in range(starts[group], starts[group + 1]):
                    out[cells[n]] += 2 * slope * (answers[cells[n]] - stated[n])
    return slopes


@compiled
def normalise(logs: Array) -> Array:
    """Turn each column of log weights into probabilities, in place. Returns the log of each column's total."""
    tops, totals = np.full(logs.shape[1], -math.inf), np.zeros(logs.shape[1])
    for row in logs:
        for i in range(len(row)):
            tops[i] = max(tops[i], row[i])
    for row in logs:
        for i in range(len(row)):
            row[i] = simd.exp(row[i] - tops[i])
            totals[i] += row[i]
    for row in logs:
        for i in range(len(row)):
            row[i] /= totals[i]
    for i in range(len(tops)):
        tops[i] += simd.log(totals[i])
    return tops


@compiled
def log_shares(theta: Array, design: Design) -> Array:
    """Each person's log probability of each class before any answer, by (class, person)."""
    _, _, shares, effects, _, _ = split(theta, design)
    logs = np.empty((len(shares), len(design.traits)))
    for c in range(len(shares)):
        base = math.log(shares[c])
        for i in range(logs.shape[1]):
            logs[c, i] = base
            for k in range(effects.shape[1]):
                logs[c, i] += effects[c, k] * design.traits[i, k]
    if effects.shape[1]:
        totals = normalise(logs.copy())
        for row in logs:
            for i in range(len(row)):
                row[i] -= totals[i]
    return logs


@compiled
def pull_shares(theta: Array, logs: Array, counted: Array, weights: Array, design: Design, gradient: Array) -> None:
    shares, (_, _, by_share, by_effect, _, _) = split(theta, design)[2], split(gradient, design)
    for c in range(len(shares)):
        total = 0.0
        for i in range(len(weights)):
            slope = counted[c, i] - (weights[i] * math.exp(logs[c, i]) if by_effect.shape[1] else 0.0)
            total += slope
            for k in range(by_effect.shape[1]):
                by_effect[c, k] += slope * design.traits[i, k]
        by_share[c] = total / shares[c]


@compiled
def mix(logs: Array, fits: Array, design: Design) -> tuple[Array, Array]:
    """Each person's log-likelihood and memberships, from log shares and each group's log-likelihood in each class."""
    joint, groups = logs.copy(), design.settings[GROUPS]
    for c in range(len(joint)):
        for i in range(joint.shape[1]):
            joint[c, i] += design.offsets[i]
            for group in range(i * groups, (i + 1) * groups):
                joint[c, i] += fits[c, group]
    return normalise(joint), joint


@compiled
def expected(memberships: Array, logs: Array, fits: Array, design: Design) -> Array:
    """Each person's term of EM's Q, the complete-data log-likelihood averaged over these memberships."""
    terms, groups = design.offsets.copy(), design.settings[GROUPS]
    for c in range(len(logs)):
        for i in range(len(terms)):
            terms[i] += memberships[c, i] * (logs[c, i] + fits[c, i * groups : (i + 1) * groups].sum())
    return terms

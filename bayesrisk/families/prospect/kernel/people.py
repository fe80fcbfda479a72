"""Each person's shares, likelihood and memberships."""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import GROUPS, Design, split
from bayesrisk.inference.jit.mixing import log_totals
from bayesrisk.inference.jit.simd import compiled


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
        totals = log_totals(logs.copy())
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
def _joint(logs: Array, fits: Array, design: Design) -> Array:
    joint, groups, offsets = np.empty_like(logs), design.settings[GROUPS], design.offsets
    for c in range(len(joint)):
        for i in range(len(offsets)):
            joint[c, i] = logs[c, i] + offsets[i]
        for d in range(groups):
            for i in range(len(offsets)):
                joint[c, i] += fits[c, i * groups + d]
    return joint


@compiled
def mix(logs: Array, fits: Array, design: Design) -> tuple[Array, Array]:
    """Each person's log-likelihood and memberships, from log shares and each group's log-likelihood in each class."""
    joint = _joint(logs, fits, design)
    return log_totals(joint), joint


@compiled
def expected(memberships: Array, logs: Array, fits: Array, design: Design) -> Array:
    """Each person's term of EM's Q, the complete-data log-likelihood averaged over these memberships."""
    terms, joint = np.zeros(logs.shape[1]), _joint(logs, fits, design)
    for c in range(len(logs)):
        for i in range(len(terms)):
            terms[i] += memberships[c, i] * joint[c, i]
    return terms

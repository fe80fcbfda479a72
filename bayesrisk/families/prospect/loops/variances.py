"""The variances xi^2 of each person's errors, which maximum likelihood sets at their best for the other parameters.

Sums of squares are by (class, error group, person). Sizes, which count the answers, and variances are by (error group,
person). No variance is below ``least``.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled

_MOST_STEPS = 1000
_SETTLED = 1e-12


@compiled
def weighted_variances(sums: Array, sizes: Array, memberships: Array, least: float) -> Array:
    """The M step: each mean squared residual, averaged over the person's classes."""
    variances = np.zeros(sizes.shape)
    for d in range(len(sizes)):
        for c in range(len(sums)):
            for i in range(sizes.shape[1]):
                variances[d, i] += memberships[c, i] * sums[c, d, i]
        for i in range(sizes.shape[1]):
            variances[d, i] = max(variances[d, i] / max(sizes[d, i], 1.0), least)
    return variances


@compiled
def best_variances(sums: Array, sizes: Array, log_shares: Array, least: float) -> Array:
    """Those that maximise each person's likelihood. The log shares are by (class, person), or in one column for all.

    There can be a maximum near each class's own residuals. The highest has a class with a membership of at least 1 / C,
    which alone would come within log C of the best class alone. So EM for that person starts from each such class.
    """
    classes, groups, people = sums.shape
    variances, trial = np.full(sizes.shape, math.nan), np.empty(groups)
    memberships, joint, alone = np.empty(classes), np.empty(classes), _alone(sums, sizes, least)
    for i in range(people):
        column, highest = min(i, log_shares.shape[1] - 1), -math.inf
        for c in range(classes):
            alone[c, i] += log_shares[c, column]
            highest = max(highest, alone[c, i])
        enough, highest = highest - math.log(classes), -math.inf
        for origin in range(classes):
            if alone[origin, i] < enough:
                continue
            for c in range(classes):
                memberships[c] = c == origin
            top, total, change, steps = 0.0, 1.0, math.inf, 0
            while change > _SETTLED and steps < _MOST_STEPS:
                for d in range(groups):
                    trial[d] = 0.0
                    for c in range(classes):
                        trial[d] += memberships[c] * sums[c, d, i]
                    trial[d] = max(trial[d] / max(sizes[d, i], 1.0), least)
                top, total, change, steps = -math.inf, 0.0, 0.0, steps + 1
                for c in range(classes):
                    joint[c] = log_shares[c, column]
                    for d in range(groups):
                        joint[c] -= 0.5 * sums[c, d, i] / trial[d]
                    top = max(top, joint[c])
                for c in range(classes):
                    joint[c] = math.exp(joint[c] - top)
                    total += joint[c]
                for c in range(classes):
                    change += abs(joint[c] / total - memberships[c])
                    memberships[c] = joint[c] / total
            value = top + math.log(total)
            for d in range(groups):
                value -= 0.5 * sizes[d, i] * math.log(trial[d])
            if value > highest:
                highest = value
                for d in range(groups):
                    variances[d, i] = trial[d]
    return variances


@compiled
def _alone(sums: Array, sizes: Array, least: float) -> Array:
    """Each person's log-likelihood in each class, at the variances that are best for that class alone."""
    fits = np.zeros((len(sums), sums.shape[2]))
    for c in range(len(sums)):
        for d in range(len(sizes)):
            for i in range(sizes.shape[1]):
                variance = max(sums[c, d, i] / max(sizes[d, i], 1.0), least)
                fits[c, i] -= 0.5 * (sizes[d, i] * simd.log(variance) + sums[c, d, i] / variance)
    return fits

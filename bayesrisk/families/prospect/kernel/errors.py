"""The normal errors of certainty equivalents: with a known scale xi, with xi integrated out, or with xi at its best.

Each gives a group's log-likelihood from its n answers and their sum of squares S, without the constant.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import GROUPS, Design
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.inference.jit.special import digamma

_MOST_STEPS = 1000
_SETTLED = 1e-12


@compiled
def known(sums: Array, variances: Array, design: Design) -> tuple[Array, Array]:
    """-n log xi - S / (2 xi^2), and its slope in S, by (class, group)."""
    fits, slopes = np.empty_like(sums), np.empty_like(sums)
    for group in range(len(variances)):
        constant = -0.5 * (design.starts[group + 1] - design.starts[group]) * math.log(variances[group])
        for c in range(len(sums)):
            slopes[c, group] = -0.5 / variances[group]
            fits[c, group] = constant + slopes[c, group] * sums[c, group]
    return fits, slopes


@compiled
def apply_floor(sums: Array, design: Design) -> Array:
    """Bend each S below T = n least_xi^2 into (T + S^2 / T) / 2, in place. Returns the slopes.

    A few people whom a class can match exactly would otherwise pull the population's scale to 0.
    """
    slopes, starts, variance = np.empty_like(sums), design.starts, design.least_variance[0]
    for c in range(len(sums)):
        squares, slope = sums[c], slopes[c]
        for group in range(len(squares)):
            least = np.int32(starts[group + 1] - starts[group]) * variance
            below = squares[group] < least
            slope[group] = squares[group] / least if below else 1.0
            squares[group] = (least + slope[group] * squares[group]) / 2 if below else squares[group]
    return slopes


@compiled
def integrated(sums: Array, errors: Array, design: Design) -> tuple[Array, Array, Array]:
    """Under xi^2 ~ InverseGamma(a, b), with a = df / 2 and b = a scale^2, it is a multivariate t:

        log Gamma(a + n/2) - log Gamma(a) - n/2 log b - (a + n/2) log(1 + S / (2 b)).

    Also returns its slope in S, and the last logarithm.
    """
    fits, slopes, logs, groups = np.empty_like(sums), np.empty_like(sums), np.empty_like(sums), errors.shape[1]
    constants, powers, widths = np.empty(sums.shape[1]), np.empty(sums.shape[1]), np.empty(sums.shape[1])
    for d in range(groups):
        a, b, half, constant = errors[1, d] / 2, errors[1, d] / 2 * errors[0, d] ** 2, 0.0, 0.0
        for group in range(d, len(powers), groups):
            if (design.starts[group + 1] - design.starts[group]) / 2 != half:  # most people gave as many answers
                half = (design.starts[group + 1] - design.starts[group]) / 2
                constant = math.lgamma(a + half) - math.lgamma(a) - half * math.log(b)
            constants[group], powers[group], widths[group] = constant, a + half, 2 * b
    for c in range(len(sums)):
        squares, log, fit, slope = sums[c], logs[c], fits[c], slopes[c]
        for group in range(len(squares)):
            log[group] = simd.log(1 + squares[group] / widths[group])
        for group in range(len(squares)):
            fit[group] = constants[group] - powers[group] * log[group]
            slope[group] = -powers[group] / (widths[group] + squares[group])
    return fits, slopes, logs


@compiled
def pull_integrated(
    sums: Array, slopes: Array, logs: Array, counted: Array, errors: Array, design: Design, out: Array
) -> None:
    """The gradient in the scales and the degrees of freedom."""
    groups = errors.shape[1]
    for d in range(groups):
        a, half, rise, by_a, by_log_b = errors[1, d] / 2, 0.0, 0.0, 0.0, 0.0
        for i in range(counted.shape[1]):
            group = i * groups + d
            if (design.starts[group + 1] - design.starts[group]) / 2 != half:
                half = (design.starts[group + 1] - design.starts[group]) / 2
                rise = digamma(a + half) - digamma(a)
            for c in range(len(counted)):
                by_a += counted[c, i] * (rise - logs[c, group])
                by_log_b -= counted[c, i] * (half + slopes[c, group] * sums[c, group])
        out[0, d], out[1, d] = 2 * by_log_b / errors[0, d], (by_a + by_log_b / a) / 2


@compiled
def weighted_variances(sums: Array, memberships: Array, design: Design) -> Array:
    """The M step of xi^2: each group's mean squared residual over the person's classes, with a floor."""
    variances, groups = np.zeros(sums.shape[1]), design.settings[GROUPS]
    for i in range(memberships.shape[1]):
        for group in range(i * groups, (i + 1) * groups):
            for c in range(len(sums)):
                variances[group] += memberships[c, i] * sums[c, group]
            size = design.starts[group + 1] - design.starts[group]
            variances[group] = max(variances[group] / max(size, 1), design.least_variance[0])
    return variances


@compiled
def best_variances(sums: Array, logs: Array, design: Design) -> Array:
    """The xi^2 that maximise each person's likelihood, at given log shares.

    There can be a maximum near each class's own residuals. The highest has a class with a membership of at least 1 / C,
    which alone would come within log C of the best class alone. So EM for that person starts from each such class.
    """
    classes, groups, sizes = len(sums), design.settings[GROUPS], np.empty(sums.shape[1])
    for group in range(len(sizes)):
        sizes[group] = design.starts[group + 1] - design.starts[group]
    variances, trial, least = np.full(sums.shape[1], math.nan), np.empty(groups), design.least_variance[0]
    memberships, joint, alone = np.empty(classes), np.empty(classes), _alone(sums, sizes, least)
    for i in range(logs.shape[1]):
        first, highest = i * groups, -math.inf
        for c in range(classes):
            for d in range(1, groups):
                alone[c, first] += alone[c, first + d]
            alone[c, first] += logs[c, i]
            highest = max(highest, alone[c, first])
        enough, highest = highest - math.log(classes), -math.inf
        for origin in range(classes):
            if alone[origin, first] < enough:
                continue
            for c in range(classes):
                memberships[c] = c == origin
            top, total, change, steps = 0.0, 1.0, math.inf, 0
            while change > _SETTLED and steps < _MOST_STEPS:
                for d in range(groups):
                    trial[d] = 0.0
                    for c in range(classes):
                        trial[d] += memberships[c] * sums[c, first + d]
                    trial[d] = max(trial[d] / max(sizes[first + d], 1.0), least)
                top, total, change, steps = -math.inf, 0.0, 0.0, steps + 1
                for c in range(classes):
                    joint[c] = logs[c, i]
                    for d in range(groups):
                        joint[c] -= 0.5 * sums[c, first + d] / trial[d]
                    top = max(top, joint[c])
                for c in range(classes):
                    joint[c] = math.exp(joint[c] - top)
                    total += joint[c]
                for c in range(classes):
                    change += abs(joint[c] / total - memberships[c])
                    memberships[c] = joint[c] / total
            value = top + math.log(total)
            for d in range(groups):
                value -= 0.5 * sizes[first + d] * math.log(trial[d])
            if value > highest:
                highest = value
                for d in range(groups):
                    variances[first + d] = trial[d]
    return variances


@compiled
def _alone(sums: Array, sizes: Array, least: float) -> Array:
    """Each group's log-likelihood in each class, at the xi that is best for that class."""
    fits = np.empty_like(sums)
    for c in range(len(sums)):
        squares, fit = sums[c], fits[c]
        for group in range(len(sizes)):
            variance = max(squares[group] / max(sizes[group], 1.0), least)
            fit[group] = -0.5 * (sizes[group] * simd.log(variance) + squares[group] / variance)
    return fits

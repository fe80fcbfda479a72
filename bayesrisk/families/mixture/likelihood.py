"""The likelihood of a person's earnings given the type, by a Kalman filter, and its gradient.

Given the type, the residual of wave t is a + z[t] + e[t]. The state is the person effect a, which never changes, and
the persistent shock z, of which the share ``carry[t]`` = rho^gap survives from one wave to the next. With m and P for
the state's mean and covariance given the earlier waves, and p = P (1, 1)', a wave has

    the surprise   v = residual - m[a] - m[z],   with the variance   f = p[a] + p[z] + Var(e[t]).

It adds L = log Normal(v; 0, f) to the log-likelihood, and updates the state to m + alpha p and P - beta p p', where
alpha = -dL/dv = v / f and beta = d alpha/dv = 1 / f. A missing wave has L = alpha = beta = 0.

A censored wave has the log probability of its tail for L. The same update then gives the state's exact mean and
covariance, and the filter goes on as if the state were still normal (the approximation of Mendell and Elston).

People are filtered side by side, in blocks. ``graph.py`` has the same filter as a PyTensor graph.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import add_up, compiled, log
from bayesrisk.inference.jit.special import erfcx

BLOCK = 64

# A wave's record is one vector with a run of BLOCK numbers for each quantity. Offsets that the compiler knows let it
# use vector instructions. The first five are the state before the wave, and the last three are partial derivatives.
MEAN_A, MEAN_Z, VAR_A, COV, VAR_Z, P_A, P_Z, V, F, L, ALPHA, BETA, ALPHA_F, BETA_V, BETA_F = range(0, 15 * BLOCK, BLOCK)
RECORD = 15 * BLOCK
# The backward pass keeps the slope in each element of the state under its offset, and three further slopes.
BY_SHOCK, BY_NOISE, BY_CARRY = range(5 * BLOCK, 8 * BLOCK, BLOCK)

_LOG_TWO_PI = math.log(2 * math.pi)


@compiled
def forward(
    residuals: Array, sides: Array, mu: Array, noise: Array, carry: Array, person: float, shock: float, records: Array
) -> Array:
    """The log-likelihood of each person of a block, whose ``residuals`` are by (wave, person) with NaN for a gap.

    ``noise``, ``person`` and ``shock`` are the variances of e, a and z. ``sides`` is 1 or -1 where a value is censored
    from above or below, and has no rows if none is. ``records`` is filled for ``backward``.
    """
    total, first = np.zeros(BLOCK), records[0]
    for i in range(BLOCK):
        first[MEAN_A + i], first[MEAN_Z + i] = 0.0, 0.0
        first[VAR_A + i], first[COV + i], first[VAR_Z + i] = person, 0.0, shock
    for t in range(len(mu)):
        now, after = records[t], records[t + 1]
        _predict(now, residuals[t], mu[t], noise[t], carry[t], shock)
        if len(sides):
            _censor(now, sides[t])
        _update(now, after, carry[t], shock)
        for i in range(BLOCK):
            total[i] += now[L + i]
    return total


@compiled
def _predict(now: Array, residuals: Array, mu: float, noise: float, carry: float, shock: float) -> None:
    """Carry the state to this wave, and work out the terms of a value that is exact or missing."""
    for i in range(BLOCK):
        cov = carry * now[COV + i]
        p_a, p_z = now[VAR_A + i] + cov, cov + shock + carry * carry * (now[VAR_Z + i] - shock)
        v, f = residuals[i] - mu - now[MEAN_A + i] - carry * now[MEAN_Z + i], p_a + p_z + noise
        is_seen = not math.isnan(residuals[i])
        v, f = (v, f) if is_seen else (0.0, 1.0)
        seen = 1.0 if is_seen else 0.0
        beta = seen / f
        alpha = v * beta
        now[P_A + i], now[P_Z + i], now[V + i], now[F + i] = p_a, p_z, v, f
        now[L + i], now[ALPHA + i], now[BETA + i] = -0.5 * (v * alpha + log(f) + seen * _LOG_TWO_PI), alpha, beta
        now[ALPHA_F + i], now[BETA_V + i], now[BETA_F + i] = -alpha * beta, 0.0, -beta * beta


@compiled
def _censor(now: Array, sides: Array) -> None:
    """Replace the terms of censored values by those of L = log Phi(w), where w = -side v / sqrt(f)."""
    for i in range(BLOCK):
        if sides[i]:
            side, f = sides[i], now[F + i]
            root = math.sqrt(f)
            w = -side * now[V + i] / root
            scaled = erfcx(abs(w) / math.sqrt(2)) / 2
            tail = math.log(scaled) - w * w / 2 if w < 0 else math.log1p(-scaled * math.exp(-w * w / 2))
            mills = math.exp(-(w * w + _LOG_TWO_PI) / 2 - tail)
            shrinkage = mills * (mills + w)
            slope = mills - shrinkage * (2 * mills + w)  # of the shrinkage, in w
            alpha, beta = side * mills / root, shrinkage / f
            now[L + i], now[ALPHA + i], now[BETA + i] = tail, alpha, beta
            now[ALPHA_F + i] = (side * shrinkage * w / root - alpha) / (2 * f)
            now[BETA_V + i], now[BETA_F + i] = -side * slope / (root * f), -(slope * w / (2 * f) + beta) / f


@compiled
def _update(now: Array, after: Array, carry: float, shock: float) -> None:
    for i in range(BLOCK):
        p_a, p_z, alpha, beta = now[P_A + i], now[P_Z + i], now[ALPHA + i], now[BETA + i]
        after[MEAN_A + i] = now[MEAN_A + i] + alpha * p_a
        after[MEAN_Z + i] = carry * now[MEAN_Z + i] + alpha * p_z
        after[VAR_A + i] = now[VAR_A + i] - beta * p_a * p_a
        after[COV + i] = carry * now[COV + i] - beta * p_a * p_z
        after[VAR_Z + i] = shock + carry * carry * (now[VAR_Z + i] - shock) - beta * p_z * p_z


@compiled
def backward(
    records: Array, weights: Array, carry: Array, shock: float, by_residual: Array, by_wave: Array
) -> tuple[float, float]:
    """The slopes of the block's weighted log-likelihood in the variances of a and z, by reversing ``forward``.

    Those in each residual are added to ``by_residual``, and those in each wave's mu, noise and carry to the three rows
    of ``by_wave``.
    """
    slopes, by_surprise = np.zeros(8 * BLOCK), np.empty(BLOCK)
    for t in range(len(carry) - 1, -1, -1):
        _reverse(records[t], weights, carry[t], shock, slopes, by_surprise)
        row = by_residual[t]
        for i in range(BLOCK):
            row[i] += by_surprise[i]
        by_wave[0, t] -= add_up(by_surprise)
        by_wave[1, t] += add_up(slopes[BY_NOISE : BY_NOISE + BLOCK])
        by_wave[2, t] += add_up(slopes[BY_CARRY : BY_CARRY + BLOCK])
    by_shock = add_up(slopes[VAR_Z : VAR_Z + BLOCK]) + add_up(slopes[BY_SHOCK : BY_SHOCK + BLOCK])
    return add_up(slopes[VAR_A : VAR_A + BLOCK]), by_shock


@compiled
def _reverse(now: Array, weights: Array, carry: float, shock: float, slopes: Array, by_surprise: Array) -> None:
    """Turn the slopes in the state after a wave into those in the state before it."""
    for i in range(BLOCK):
        p_a, p_z, alpha, beta = now[P_A + i], now[P_Z + i], now[ALPHA + i], now[BETA + i]
        mean_a, mean_z = slopes[MEAN_A + i], slopes[MEAN_Z + i]
        var_a, cov, var_z = slopes[VAR_A + i], slopes[COV + i], slopes[VAR_Z + i]

        by_alpha, by_beta = mean_a * p_a + mean_z * p_z, -(var_a * p_a * p_a + cov * p_a * p_z + var_z * p_z * p_z)
        by_v = by_alpha * beta + by_beta * now[BETA_V + i] - weights[i] * alpha
        by_f = by_alpha * now[ALPHA_F + i] + by_beta * now[BETA_F + i] + weights[i] * (alpha * alpha - beta) / 2
        by_p_a = by_f + mean_a * alpha - beta * (2 * var_a * p_a + cov * p_z)
        by_p_z = by_f + mean_z * alpha - beta * (2 * var_z * p_z + cov * p_a)
        mean_z, cov, var_z = mean_z - by_v, cov + by_p_a + by_p_z, var_z + by_p_z

        by_surprise[i], slopes[BY_NOISE + i] = by_v, by_f
        slopes[BY_CARRY + i] = (
            mean_z * now[MEAN_Z + i] + cov * now[COV + i] + var_z * 2 * carry * (now[VAR_Z + i] - shock)
        )
        slopes[BY_SHOCK + i] += var_z * (1 - carry * carry)
        slopes[MEAN_A + i], slopes[MEAN_Z + i] = mean_a - by_v, carry * mean_z
        slopes[VAR_A + i], slopes[COV + i], slopes[VAR_Z + i] = var_a + by_p_a, carry * cov, carry * carry * var_z

"""GARCH and GJR in the mean, for one or two components: the default model's passes through time.

The residual is net of the premium, so the next variance is not linear in the last, and dates must be taken in turn.
``paths.py`` does that for any model. These passes do the same with every running value in a register. One component
counts as two alike, each with half the weight.
"""

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import ALPHA, BETA, IN_MEAN, IS_EGARCH, LEVERAGE, OMEGA, PREMIUM
from bayesrisk.inference.jit.simd import compiled, fma, inlined


@inlined
def has_short_passes(flags: Array, weight: Array) -> bool:
    return bool(flags[IN_MEAN]) and not flags[IS_EGARCH] and len(weight) <= 2


@compiled
def forward(theta: Array, weight: Array, e: Array, first: Array, last: Array) -> None:
    """Fill in the first and the last component's variances after their start, and take the premium out of e."""
    share = theta[PREMIUM, 0] * len(weight) / 2
    price_1, omega_1, alpha_1, beta_1 = share * weight[0], theta[OMEGA, 0], theta[ALPHA, 0], theta[BETA, 0]
    price_2, omega_2, alpha_2, beta_2 = share * weight[-1], theta[OMEGA, -1], theta[ALPHA, -1], theta[BETA, -1]
    leverage_1, leverage_2, h_1, h_2 = theta[LEVERAGE, 0], theta[LEVERAGE, -1], first[0], last[0]
    for t in range(len(e)):
        e[t] = residual = fma(-price_2, h_2, fma(-price_1, h_1, e[t]))
        square, fall = residual * residual, min(residual, 0.0)
        h_1 = fma(leverage_1 * fall, fall, fma(alpha_1, square, fma(beta_1, h_1, omega_1)))
        h_2 = fma(leverage_2 * fall, fall, fma(alpha_2, square, fma(beta_2, h_2, omega_2)))
        first[t + 1], last[t + 1] = h_1, h_2


@compiled
def backward(theta: Array, weight: Array, e: Array, by_first: Array, by_last: Array, by_e: Array) -> None:
    """Add to the derivatives in each variance its effect through all later ones, and fill in those in e."""
    price, twice = theta[PREMIUM, 0], float(len(weight))  # a square's slope, halved where one component counts twice
    price_1, alpha_1, beta_1 = price * weight[0], twice * theta[ALPHA, 0], theta[BETA, 0]
    price_2, alpha_2, beta_2 = price * weight[-1], twice * theta[ALPHA, -1], theta[BETA, -1]
    leverage_1, leverage_2 = twice * theta[LEVERAGE, 0], twice * theta[LEVERAGE, -1]
    by_1, by_2 = by_first[-1], by_last[-1]
    for t in range(len(e) - 2, -1, -1):
        fall = min(e[t], 0.0)
        pull = fma(by_2, fma(alpha_2, e[t], leverage_2 * fall), by_1 * fma(alpha_1, e[t], leverage_1 * fall))
        by_1 = fma(-price_1, pull, fma(beta_1, by_1, by_first[t]))
        by_2 = fma(-price_2, pull, fma(beta_2, by_2, by_last[t]))
        by_first[t], by_last[t], by_e[t] = by_1, by_2, pull

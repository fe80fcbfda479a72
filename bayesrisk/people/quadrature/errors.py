"""The probability that a logistic or normal error lies between two thresholds, with its derivatives."""

import math

from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled, inlined
from bayesrisk.inference.jit.special import erfcx

OPEN = 1e15
"""The threshold of an answer that has no upper one. Its negative stands for no lower one."""
_CERTAIN = 40.0  # beyond this threshold, a probability rounds to 1
_LEAST_LOG_RATIO = 1e-12  # so that an answer whose thresholds are in the wrong order has a finite cost
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@inlined
def _logistic(upper: float, lower: float) -> tuple[float, float, float]:
    """The log of F(upper) - F(lower) for the logistic F, and its two derivatives.

    It uses the identity F(upper) - F(lower) = F(upper) F(-lower) (1 - exp(lower - upper)), which loses no digits.
    """
    above = simd.exp(-abs(upper)) if upper < _CERTAIN else 0.0
    below = simd.exp(-abs(lower)) if lower > -_CERTAIN else 0.0
    width = max(upper - lower, _LEAST_LOG_RATIO)
    gap = 1.0 if width > _CERTAIN else 1 - simd.exp(-width) if width > 1e-3 else -math.expm1(-width)
    by_width = (1 - gap) / gap if width > _LEAST_LOG_RATIO else 0.0
    log = min(upper, 0.0) - max(lower, 0.0) + simd.log(gap / ((1 + above) * (1 + below)))
    by_upper, by_lower = (above if upper > 0 else 1.0) / (1 + above), (1.0 if lower > 0 else below) / (1 + below)
    return log, by_upper + by_width, -by_lower - by_width


@compiled
def _log_normal_cdf(x: float) -> float:
    if x > 0:
        return math.log1p(-math.erfc(x / math.sqrt(2)) / 2)
    return math.log(erfcx(-x / math.sqrt(2)) / 2) - x * x / 2


@compiled
def _normal(upper: float, lower: float) -> tuple[float, float, float]:
    """The log of Phi(upper) - Phi(lower), and its two derivatives.

    An interval whose middle is above 0 is reflected, since the lower tail is computed without loss of digits.
    """
    is_mirrored = upper + lower > 0
    near, far = (-lower, -upper) if is_mirrored else (upper, lower)
    log = _log_normal_cdf(near)
    log += math.log(-math.expm1(-max(log - _log_normal_cdf(far), _LEAST_LOG_RATIO)))
    if upper <= lower:
        return log, 0.0, 0.0
    by_upper = math.exp(-upper * upper / 2 - _LOG_ROOT_TWO_PI - log)
    return log, by_upper, -math.exp(-lower * lower / 2 - _LOG_ROOT_TWO_PI - log)


@inlined
def _guessed(upper: float, lower: float) -> float:
    """The probability of an answer for someone who trembles, and so takes one side of the whole list at random."""
    return 0.5 if upper > OPEN / 2 or lower < -OPEN / 2 else 0.0


@inlined
def log_probability(upper: float, lower: float, tremble: float, is_normal: bool) -> tuple[float, float, float, float]:
    """The log probability of an answer, and its derivatives in the first three arguments."""
    log, by_upper, by_lower = _normal(upper, lower) if is_normal else _logistic(upper, lower)
    if tremble == 0:
        return log, by_upper, by_lower, 0.0
    guessed = _guessed(upper, lower)
    if guessed == 0:
        return log + math.log1p(-tremble), by_upper, by_lower, -1 / (1 - tremble)
    meant = simd.exp(log)
    total = (1 - tremble) * meant + tremble * guessed
    share = (1 - tremble) * meant / total
    return simd.log(total), share * by_upper, share * by_lower, (guessed - meant) / total


@inlined
def log_bound(upper: float, lower: float, tremble: float, is_normal: bool) -> float:
    """A cheap upper bound on an answer's log probability. It also holds for any thresholds between these two."""
    miss = max(0.0, -upper, lower)
    bound = -miss * miss / 2 if is_normal else -miss
    return bound if tremble == 0 else simd.log(simd.exp(bound) + tremble * _guessed(upper, lower) + 1e-300)

"""Special functions for kernels."""

import math

from bayesrisk.inference.jit.simd import compiled


@compiled
def digamma(x: float) -> float:
    """By its recurrence and asymptotic series, since Numba cannot cache a call to SciPy's."""
    below = 0.0
    while 0 < x < 12:
        below, x = below + 1 / x, x + 1
    r = 1 / (x * x)
    return math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132)))) - below


@compiled
def erfcx(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where the first factor would overflow."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    r = 0.5 / (x * x)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))) / (x * math.sqrt(math.pi))

"""A special function for hand-written kernels, since Numba cannot cache a call to SciPy's."""

import math

from bayesrisk.inference.jit.simd import compiled


@compiled
def erfcx(x: float) -> float:
    """exp(x^2) erfc(x), by its asymptotic series where the first factor would overflow."""
    if x < 25:
        return math.exp(x * x) * math.erfc(x)
    r = 0.5 / (x * x)
    return (1 - r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r * (1 - 9 * r))))) / (x * math.sqrt(math.pi))

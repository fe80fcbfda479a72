"""The standard normal distribution function as a graph."""

import math
from typing import Any


def log_cdf(z: Any) -> Any:
    """Its value and its slope stay exact far into either tail."""
    import pytensor.tensor as pt

    is_far = z < -1
    below, above = pt.where(is_far, z, -1.0), pt.where(is_far, 0.0, z)
    far = pt.log(pt.erfcx(-below / math.sqrt(2)) / 2) - below**2 / 2
    return pt.where(is_far, far, pt.log1p(-pt.erfc(above / math.sqrt(2)) / 2))

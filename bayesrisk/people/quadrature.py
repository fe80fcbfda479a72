"""Points for integrals over a normal population."""

from functools import cache

from scipy.special import ndtri

from bayesrisk.arrays import Array


@cache
def nodes(size: int, dimensions: int) -> Array:
    """Standard normal points from a scrambled Sobol sequence."""
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimensions, rng=0).random(size).clip(1e-9, 1 - 1e-9))

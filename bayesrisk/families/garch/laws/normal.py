"""The normal law."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayesrisk.arrays import Array
from bayesrisk.families.garch.laws.base import Law
from bayesrisk.formulas.operations import LOG_ROOT_TWO_PI


def log_density(z: Any) -> Any:
    return -0.5 * z**2 - LOG_ROOT_TWO_PI


class Normal(Law):
    def partial_moment(self, order: int, z: Any, parameters: Sequence[Any]) -> Array:
        """Phi(z), -phi(z) and Phi(z) - z phi(z)."""
        if order == 0:
            return np.asarray(ndtr(z))
        first = -np.exp(log_density(z))
        return np.asarray(first if order == 1 else ndtr(z) + z * first)

    def quantile(self, probability: Any, parameters: Sequence[Any]) -> Array:
        return np.asarray(ndtri(probability))

    def draw(self, rng: np.random.Generator, size: int, parameters: Sequence[Any]) -> Array:
        return rng.standard_normal(size)


NORMAL = Normal("normal", log_density, has_finite_slopes=True, has_heavy_tails=False, no_risk_aversion="")

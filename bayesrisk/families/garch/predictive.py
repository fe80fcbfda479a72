"""The distribution of one return, as a mixture over components, simulated paths and posterior draws."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaln, ndtr, stdtr

from bayesrisk.arrays import Array


class Mixture(NamedTuple):
    """The distribution of one return. The arrays broadcast together, and the weights sum to 1."""

    weight: Array
    mean: Array
    sd: Array
    nu: Array | None
    """The degrees of freedom, if the components are Student's t."""

    @property
    def _scale(self) -> Array:
        return self.sd if self.nu is None else self.sd * np.sqrt(1 - 2 / self.nu)

    def each_below(self, x: Array | float) -> Array:
        z = (x - self.mean) / self._scale
        return self.weight * (ndtr(z) if self.nu is None else stdtr(self.nu, z))

    def quantile(self, probability: float) -> float:
        """The search widens from a typical component, since a few may be astronomically wide."""

        def excess(x: float) -> float:
            return float(self.each_below(x).sum() - probability)

        centre, spread = float(np.median(self.mean)), float(np.median(self.sd))
        reach = 4 * spread
        while excess(centre - reach) > 0 or excess(centre + reach) < 0:
            reach *= 4
        return float(brentq(excess, centre - reach, centre + reach, xtol=1e-12 * self.sd.min(), maxiter=500))

    def _mean_below(self, x: float) -> float:
        """The expectation of the return times the indicator that it is below x."""
        z, nu = (x - self.mean) / self._scale, self.nu
        if nu is None:
            partial = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        else:
            logs = gammaln((nu + 1) / 2) - gammaln(nu / 2) - (nu + 1) / 2 * np.log1p(z**2 / nu)
            partial = (nu + z**2) / (nu - 1) * np.exp(logs) / np.sqrt(math.pi * nu)
        return float(np.sum(self.mean * self.each_below(x) - self.weight * self._scale * partial))

    def moments(self) -> dict[str, float]:
        mean = np.sum(self.weight * self.mean)
        return {"mean": mean, "volatility": math.sqrt(np.sum(self.weight * (self.sd**2 + (self.mean - mean) ** 2)))}

    def losses(self, tail: float) -> dict[str, float]:
        """The value at risk and the expected shortfall. Losses are positive."""
        quantile = self.quantile(tail)
        return {"value_at_risk": -quantile, "expected_shortfall": -self._mean_below(quantile) / tail}

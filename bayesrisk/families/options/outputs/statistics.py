"""The returns, for comparison and checks."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayesrisk.arrays import Array, Point
from bayesrisk.families.options.estimate import ParametricLikelihood, likelihood
from bayesrisk.families.options.setup import Options
from bayesrisk.inference.observations import Observations, correlation


class Returns(Observations):
    def __init__(self, setup: Options) -> None:
        self._setup, self.outcomes, self.units = setup, setup.returns, setup.expiries
        self.size = len(setup.returns)

    def terms(self, point: Point) -> Array:
        return self._setup.terms(point)

    def log_likelihood(self, point: Point) -> float:
        """The criterion that ML maximises, unless the point has a spline."""
        if self._setup.model_keys.weighting == "nonparametric" and "bend" in point:
            return super().log_likelihood(point)
        found = likelihood(self._setup)
        if isinstance(found, ParametricLikelihood):  # at parameters that need not lie within the search's box
            return super().log_likelihood(point)
        return found.evaluate(found.coordinates(point))[0]

    def dataset(self) -> xr.Dataset:
        return xr.Dataset({"return": ("expiry", self.outcomes)}, {"expiry": self.units.to_numpy()})

    def completed(self, estimate: Point) -> Point:
        return self._setup.with_weighting(estimate)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return self._setup.draw(point, rng)

    @cached_property
    def _cdfs(self) -> Array:
        return np.cumsum(np.pad(self._setup.distributions.mass, ((0, 0), (1, 0))), axis=1)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        """PITs are the risk-neutral ones, which need no parameters. Surprises are their normal quantiles."""
        distributions = self._setup.distributions
        rows = zip(np.log(outcomes), distributions.edges, self._cdfs, strict=True)
        pits = np.array([np.interp(*row) for row in rows])
        scores, widths = ndtri(pits.clip(1e-9, 1 - 1e-9)), distributions.edges[:, -1] - distributions.edges[:, 0]
        return {
            "mean return": outcomes.mean() - 1,
            "returns in the priced 5% lower tail": np.mean(pits < 0.05),
            "returns in the priced 5% upper tail": np.mean(pits > 0.95),
            "returns in the priced middle half": np.mean(np.abs(pits - 0.5) < 0.25),
            "autocorrelation of surprises": correlation(scores[1:], scores[:-1]),
            "surprises against implied volatility": correlation(np.abs(scores), widths),
        }

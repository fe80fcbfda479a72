"""The panel mixture as a PyMC model, and its likelihood as a readable graph."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.mixture import sweep, tilted
from bayesrisk.families.mixture.data import simulated as simulate
from bayesrisk.families.mixture.loops.types_kernel import MU, RHO, WEIGHT
from bayesrisk.families.mixture.observed import Observed
from bayesrisk.families.mixture.setup.types import Mixture
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model
from bayesrisk.people.classes import mixed
from bayesrisk.theory import normal


def log_likelihoods(theta: Any, y: Any, periods: int, lag: int, traits: Array, limits: Array | None = None) -> Any:
    """For each unit, the log of the sum over k of p[k] times the product over t of phi(y[t]; mu[k, t], sigma[k, t]).

    A value at one of its ``limits`` has that tail's probability in place of the density.
    """
    mu, sigma = theta[:, MU : MU + periods, None], theta[:, MU + periods : MU + 2 * periods, None]
    seen, y = ~pt.isnan(y), pt.where(pt.isnan(y), 0.0, y)
    if lag:
        seen, y = seen[1:] & seen[:-1], y[1:] - theta[0, RHO] * y[:-1]
    densities = -0.5 * ((y - mu) / sigma) ** 2 - pt.log(sigma) - 0.5 * np.log(2 * np.pi)
    for side, limit in zip((-1, 1), () if limits is None else map(_narrowed, limits), strict=False):
        if (has := np.isfinite(limit)).any():
            tail = normal.log_cdf(side * (mu - np.where(has, limit, 0.0)) / sigma)
            densities = pt.where(side * y >= side * limit, tail, densities)
    return mixed((seen * densities).sum(axis=1), theta[:, WEIGHT], theta[:, MU + 2 * periods :], traits)


def _narrowed(limit: Array) -> Array:
    """One column, if each period's limit is the same for all units that have one. Each tail is then computed once."""
    usual = np.fmax.reduce(limit, axis=1, keepdims=True)
    return usual if ((limit == usual) | np.isnan(limit)).all() else limit


def build(variables: Variables, setup: Mixture) -> Any:
    """Components are not ordered here. Draws are sorted by their average mu afterwards."""
    observed = _Values(variables, setup, MU + 2 * len(setup.periods))
    with new_model(variables.layout, observed.values.indexes) as model:
        observed.declare(variables.theta(setup.packing, point := variables.point()), point)
    return model


class _Values(Observed[Mixture]):
    def terms(self, theta: Any, y: Any) -> Any:
        keys, periods, traits = self.setup.model_keys, len(self.setup.periods), self.setup.traits
        if keys.engine == "graph" or self.setup.data_keys.censored:
            theta = pt.specify_shape(theta, (keys.components, self.width + traits.shape[1]))
            return log_likelihoods(theta, y, periods, keys.lag, traits, self.setup.units.limits)
        if traits.size:
            return kernel_terms(tilted, theta, y, self.variables.data("traits", traits))
        return kernel_terms(sweep, theta, y)

    def draw(self, theta: Array, weights: Array, rng: np.random.Generator) -> Array:
        return simulate.draw(theta, weights, self.setup.units, rng)

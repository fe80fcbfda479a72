"""The panel mixture as a PyMC model, and its likelihood as a readable graph."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.mixture import simulate, sweep, tilted
from bayesrisk.families.mixture.kernel import MU, RHO, WEIGHT
from bayesrisk.families.mixture.setup import Mixture
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched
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
    observed = setup.by_person(setup.units.y)
    with new_model(variables.layout, observed.indexes) as model:
        # All of a person's values are one observation, so that the log-likelihood is by person.
        likelihood, core = _Likelihood(variables, setup), ",".join(map(str, observed.dims[1:]))
        theta = variables.theta(setup.packing, point := variables.point())
        if setup.components.membership:
            theta = pt.concatenate([theta, point[setup.components.effect]], axis=1)
        pm.CustomDist(
            str(observed.name),
            theta,
            np.zeros(observed.shape[1:]),
            logp=likelihood.logp,
            random=likelihood.random,
            signature=f"(component,column),({core})->({core})",
            observed=variables.data("values", np.nan_to_num(observed.to_numpy())),  # PyMC would impute a NaN
            dims=observed.dims,
        )
    return model


class _Likelihood:
    """The observed variable's density and generator."""

    def __init__(self, variables: Variables, setup: Mixture) -> None:
        self._variables, self._setup = variables, setup

    def logp(self, observed: Any, theta: Any, _: Any) -> Any:
        setup, y, (person, window) = self._setup, self._setup.units.y, self._setup.places
        theta = unbatched(theta, 2)
        if self._variables.reusable:  # the values are the data's, and only the sum of the terms is needed
            return self._terms(theta, self._variables.data("y", y))
        values = observed.reshape((observed.shape[0], -1, len(y)))[person, window].T
        terms = self._terms(theta, pt.where(np.isnan(y), np.nan, values))
        return pt.zeros(observed.shape[0])[person].inc(terms) if setup.data_keys.window else terms

    def _terms(self, theta: Any, y: Any) -> Any:
        keys, periods, traits = self._setup.model_keys, len(self._setup.periods), self._setup.traits
        if keys.engine == "graph" or self._setup.data_keys.censored:
            theta = pt.specify_shape(theta, (keys.components, MU + 2 * periods + traits.shape[1]))
            return log_likelihoods(theta, y, periods, keys.lag, traits, self._setup.units.limits)
        if traits.size:
            return kernel_terms(tilted, theta, y, self._variables.data("traits", traits))
        return kernel_terms(sweep, theta, y)

    def random(self, theta: Array, *_: Any, rng: Any = None, size: Any = None) -> Array:
        setup, components = self._setup, self._setup.components
        theta, effects = np.hsplit(theta.reshape(theta.shape[-2:]), [MU + 2 * len(setup.periods)])
        weights = setup.weights({components.share: theta[:, WEIGHT], components.effect: effects})
        return setup.by_person(simulate.draw(theta, weights, setup.units, rng)).to_numpy()

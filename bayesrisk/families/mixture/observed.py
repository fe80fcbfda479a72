"""The observed variable of the family's PyMC models."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.loops.types_kernel import WEIGHT
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.inference.distributions import Variables, unbatched

OwnPanel = TypeVar("OwnPanel", bound=Panel)


class Observed(ABC, Generic[OwnPanel]):
    """All of a person's values are one observation, so that the log-likelihood is by person."""

    def __init__(self, variables: Variables, setup: OwnPanel, width: int) -> None:
        """``width`` is the number of theta's columns, before the effects of any traits."""
        self.variables, self.setup, self.width = variables, setup, width
        self.values = setup.by_person(setup.units.y)

    @abstractmethod
    def terms(self, theta: Any, y: Any) -> Any:
        """Each unit's log-likelihood, as a graph."""

    @abstractmethod
    def draw(self, theta: Array, weights: Array, rng: np.random.Generator) -> Array:
        """New values for the units, which have these probabilities by (component, unit)."""

    def declare(self, theta: Any, point: Mapping[str, Any]) -> None:
        """Add the variable to the PyMC model that is being built."""
        values, components = self.values, self.setup.components
        if components.membership:
            theta = pt.concatenate([theta, point[components.effect]], axis=1)
        core = ",".join(map(str, values.dims[1:]))
        pm.CustomDist(
            str(values.name),
            theta,
            np.zeros(values.shape[1:]),
            logp=self._logp,
            random=self._random,
            signature=f"(component,column),({core})->({core})",
            observed=self.variables.data("values", np.nan_to_num(values.to_numpy())),  # PyMC would impute a NaN
            dims=values.dims,
        )

    def _logp(self, observed: Any, theta: Any, _: Any) -> Any:
        y, (person, window), theta = self.setup.units.y, self.setup.places, unbatched(theta, 2)
        if self.variables.reusable:  # the values are the data's, and only the sum of the terms is needed
            return self.terms(theta, self.variables.data("y", y))
        values = observed.reshape((observed.shape[0], -1, len(y)))[person, window].T
        terms = self.terms(theta, pt.where(np.isnan(y), np.nan, values))
        return pt.zeros(observed.shape[0])[person].inc(terms) if self.setup.data_keys.window else terms

    def _random(self, theta: Array, *_: Any, rng: Any = None, size: Any = None) -> Array:
        setup, components = self.setup, self.setup.components
        theta, effects = np.hsplit(theta.reshape(theta.shape[-2:]), [self.width])
        weights = setup.weights({components.share: theta[:, WEIGHT], components.effect: effects})
        return setup.by_person(self.draw(theta, weights, rng)).to_numpy()

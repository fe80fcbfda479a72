"""The record of a law of innovations."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.laws import quadrature
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import Parameter
from bayesrisk.results.verdict import PASSED, Verdict
from bayesrisk.theory.formula import Formula


@dataclass(frozen=True, eq=False)
class Law(Formula):
    """The distribution of an innovation z, which has mean 0 and variance 1. The formula is its log density.

    All else comes from that density by numerical integration, unless a subclass has it in closed form. The methods
    take the parameters as a sequence of arrays, which broadcast against their other argument.
    """

    has_finite_slopes: bool = False
    """Whether every branch of the formula has them at every z, so that none needs a guard."""
    has_heavy_tails: bool = True
    """Whether exp(c z) may have no mean, and z no fourth moment. That limits the moments that forecasts give."""
    no_risk_aversion: str = "its Euler equation is solved for normal components only"
    """Why a model with this law gives no risk aversion, or nothing if it does."""

    @property
    def label(self) -> str:
        """Its name within a model's title."""
        return self.title

    def declared(self, taken: Collection[str]) -> dict[str, Parameter]:
        """Its parameters, in a model whose other names are ``taken``."""
        return dict(self.parameters)

    def check(self, parameters: Parameters) -> None:
        """Refuse a formula that is no such density. A built-in one is."""

    def fit_verdict(self, values: Sequence[float]) -> Verdict:
        """The verdict on a fit that ends at these values of its parameters."""
        return PASSED

    def start(self, rng: np.random.Generator | None) -> list[float]:
        """Parameters from which to search: the usual ones. A subclass may draw others, if it is given a generator."""
        return [parameter.start for parameter in self.parameters.values()]

    def partial_moment(self, order: int, z: Any, parameters: Sequence[Any]) -> Array:
        """E[Z^order 1(Z < z)], for an order of 0, 1 or 2. Order 1 gives the expected shortfall."""
        return quadrature.partial_moment(self, order, z, parameters)

    def cdf(self, z: Any, parameters: Sequence[Any]) -> Array:
        return self.partial_moment(0, z, parameters)

    def quantile(self, probability: Any, parameters: Sequence[Any]) -> Array:
        return quadrature.quantile(self, probability, parameters)

    def draw(self, rng: np.random.Generator, size: int, parameters: Sequence[Any]) -> Array:
        return self.quantile(rng.random(size), parameters)

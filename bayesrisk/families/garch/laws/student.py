"""Student's t, scaled to a variance of 1."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from bayesrisk.arrays import Array
from bayesrisk.families.garch.laws.base import Law
from bayesrisk.formulas.operations import gammaln, log
from bayesrisk.parameters.parameter import Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior


def log_density(z: Any, nu: Any) -> Any:
    """Bollerslev (1987): the density is c (1 + z^2 / (nu - 2))^(-(nu + 1) / 2), with nu > 2 degrees of freedom."""
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - log(math.pi * (nu - 2)) / 2
    return constant - (nu + 1) / 2 * log(1 + z**2 / (nu - 2))


class Student(Law):
    def start(self, rng: np.random.Generator | None) -> list[float]:
        return [8.0 if rng is None else math.exp(rng.uniform(math.log(4), math.log(40)))]

    def partial_moment(self, order: int, z: Any, parameters: Sequence[Any]) -> Array:
        """The first is -(nu - 2 + z^2) / (nu - 1) times the density, and the second follows by parts."""
        (nu,) = parameters
        if order == 0:
            return np.asarray(stdtr(nu, z / np.sqrt(1 - 2 / nu)))
        first = -(nu - 2 + z**2) / (nu - 1) * np.exp(log_density(z, nu))
        return np.asarray(first if order == 1 else self.cdf(z, parameters) + z * first * (nu - 1) / (nu - 2))

    def quantile(self, probability: Any, parameters: Sequence[Any]) -> Array:
        (nu,) = parameters
        return np.asarray(stdtrit(nu, probability) * np.sqrt(1 - 2 / nu))

    def draw(self, rng: np.random.Generator, size: int, parameters: Sequence[Any]) -> Array:
        (nu,) = parameters
        return np.asarray(rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu))


_PRIOR = Prior("Gamma", {"alpha": 2.0, "beta": 0.1})  # Juarez and Steel's (2010)
STUDENT = Student(
    "Student's t",
    log_density,
    {"nu": Parameter((), _PRIOR, Range(2, math.inf), axis=Axis(6.0, 2.01, 500.0, logged=True, offset=-2.0))},
    "Bollerslev (1987)",
    has_finite_slopes=True,
    no_risk_aversion="the moments in its Euler equation do not exist under Student's t",
)

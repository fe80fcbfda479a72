"""How a component's variance moves: GARCH(1,1) in the kernel, or a user's function in graphs.

Theta has a row for weight, one for mu and one for each of the recursion's parameters, and a column for each component.
``first`` holds the first variance if that is fixed, and is empty otherwise.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import ALPHA, BETA, MU, OMEGA, WEIGHT
from bayesrisk.inference.functions import OwnFunction
from bayesrisk.inference.graphs import Differentiable, Taped
from bayesrisk.inference.jit.simd import compiled


class Recursion(ABC):
    names: tuple[str, ...]

    @abstractmethod
    def step(self, h: Array, e: Array, *rows: Array) -> Array:
        """The next variance, from the last variance and residual."""

    @abstractmethod
    def symbolic_step(self, h: Any, e: Any, *rows: Any) -> Any: ...

    @abstractmethod
    def variances(self, theta: Array, y: Array, first: Array) -> Array:
        """Each component's at each date, and one step past the sample."""

    @abstractmethod
    def sweep(self, theta: Array, y: Array, first: Array, given: Array | None) -> tuple[float, Array]:
        """The log-likelihood and its gradient. With memberships ``given``, they are those of EM's Q."""

    @abstractmethod
    def _returns(self, theta: Array, variances: Array, component: Array, noise: Array) -> Array: ...

    def mixture(self, theta: Array, y: Array, first: Array) -> tuple[Array, Array]:
        """The log density of each return, and the probability that each component produced it."""
        return kernel.mixture(theta, y, self.variances(theta, y, first))

    def simulate(self, theta: Array, observed: Array, first: Array, size: int, rng: np.random.Generator) -> Array:
        """A new series. Its variances start where the likelihood starts them for the observed one.

        The unconditional variance cannot serve instead, since it does not exist where alpha + beta = 1.
        """
        component = rng.choice(theta.shape[1], size, p=theta[WEIGHT] / theta[WEIGHT].sum())
        variances = self.variances(theta, observed, first)[:, 0].copy()
        return self._returns(theta, variances, component, rng.standard_normal(size))


class Garch11(Recursion):
    names = kernel.NAMES[OMEGA:]

    def step(self, h: Array, e: Array, *rows: Array) -> Array:
        omega, alpha, beta = rows
        return omega + alpha * e**2 + beta * h

    def symbolic_step(self, h: Any, e: Any, *rows: Any) -> Any:
        return self.step(h, e, *rows)

    def variances(self, theta: Array, y: Array, first: Array) -> Array:
        return kernel.variances(theta, y, first)

    def sweep(self, theta: Array, y: Array, first: Array, given: Array | None) -> tuple[float, Array]:
        return kernel.total(theta, y, first) if given is None else kernel.expected(theta, y, first, given)

    def _returns(self, theta: Array, variances: Array, component: Array, noise: Array) -> Array:
        return _recur(theta, variances, component, noise)


@compiled
def _recur(theta: Array, variances: Array, component: Array, noise: Array) -> Array:
    mean = kernel.mean_return(theta)
    y = np.empty(len(noise))
    for t in range(len(y)):
        y[t] = theta[MU, component[t]] + math.sqrt(variances[component[t]]) * noise[t]
        for k in range(len(variances)):
            variances[k] = theta[OMEGA, k] + theta[ALPHA, k] * (y[t] - mean) ** 2 + theta[BETA, k] * variances[k]
    return y


class OwnRecursion(Recursion):
    def __init__(self, function: OwnFunction, fixed_first: bool) -> None:
        self.function, self.names = function, function.names
        theta, series = (MU + 1 + len(self.names), None), (None,)
        self._variances = Taped(Differentiable(partial(self._graph, "variances", fixed_first), theta, series, series))
        self._log_joint = Taped(Differentiable(partial(self._graph, "log_joint", fixed_first), theta, series, series))
        self._simulated = Taped(Differentiable(self._simulation, theta, series, (None, None), series))

    def _graph(self, name: str, fixed_first: bool, theta: Any, y: Any, first: Any) -> Any:
        from bayesrisk.families.garch import graph

        return getattr(graph, name)(self.symbolic_step, theta, y, first[0] if fixed_first else None).T

    def _simulation(self, *arguments: Any) -> Any:
        from bayesrisk.families.garch import graph

        return graph.simulated(self.symbolic_step, *arguments)

    def step(self, h: Array, e: Array, *rows: Array) -> Array:
        return self.function(h, e, *rows)

    def symbolic_step(self, h: Any, e: Any, *rows: Any) -> Any:
        return self.function.graph(h, e, *rows)

    def variances(self, theta: Array, y: Array, first: Array) -> Array:
        """One that is not positive is unknown, and so is the likelihood."""
        h = np.ascontiguousarray(self._variances(theta, y, first))
        return np.where(h > 0, h, np.nan)

    def sweep(self, theta: Array, y: Array, first: Array, given: Array | None) -> tuple[float, Array]:
        h = self.variances(theta, y, first)
        if not np.isfinite(h).all():
            return -math.inf, np.zeros_like(theta)
        terms, memberships = kernel.mixture(theta, y, h)
        value = terms.sum() if given is None else (given * kernel.log_joint(theta, y, h)[0]).sum()
        return float(value), self._log_joint.pullback(memberships if given is None else given, theta, y, first)

    def _returns(self, theta: Array, variances: Array, component: Array, noise: Array) -> Array:
        return self._simulated(theta, variances, np.eye(len(variances))[component], noise)


@lru_cache(16)
def own_recursion(function: OwnFunction, fixed_first: bool) -> OwnRecursion:
    """All models of one function share its compilations."""
    return OwnRecursion(function, fixed_first)

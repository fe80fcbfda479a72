"""What a model computes from theta and the returns: by a kernel, or for a user's function by graphs.

``first`` holds the first variance if that is fixed, and is empty otherwise.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import root_scalar

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel, variants
from bayesrisk.families.garch.form import MU, NU, WEIGHT, Form
from bayesrisk.families.garch.laws import Law
from bayesrisk.families.garch.variants import chain, mixing, paths
from bayesrisk.inference.functions import CustomFunction
from bayesrisk.inference.graphs import Differentiable, Taped

NOTHING = np.empty((0, 0))
_SHORTEST = 50  # simulated returns, from which to take a variance
_FARTHEST = 30.0  # in logs, from the observed variance


class OneStep(NamedTuple):
    """The distribution of each return given those before it, by (component, date), and one step past the sample."""

    probability: Array
    mean: Array
    variance: Array

    def at(self, dates: slice) -> "OneStep":
        return OneStep(*(np.ascontiguousarray(each[:, dates]) for each in self))

    @property
    def volatility(self) -> Array:
        centre = (self.probability * self.mean).sum(axis=0)
        return np.sqrt((self.probability * (self.variance + (self.mean - centre) ** 2)).sum(axis=0))


class Recursion(ABC):
    def __init__(self, form: Form, law: Law) -> None:
        self.form, self.law, self.flags = form, law, form.flags

    @abstractmethod
    def paths(self, theta: Array, y: Array, first: Array, known: int | None = None) -> tuple[Array, Array]:
        """Each component's means and variances. They start from the first ``known`` returns; by default from all."""

    @abstractmethod
    def sweep(self, theta: Array, y: Array, first: Array, memberships: Array, moves: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient. With memberships and any moves, they are those of EM's Q."""

    @abstractmethod
    def _returns(
        self, theta: Array, variances: Array, before: float, usual: float, component: Array, noise: Array
    ) -> Array: ...

    def _weight(self, theta: Array) -> Array:
        return chain.long_run(theta, self.flags) if self.form.switching else theta[WEIGHT]

    def variances(self, theta: Array, y: Array, first: Array) -> Array:
        return self.paths(theta, y, first)[1]

    def filtered(self, theta: Array, y: Array, first: Array, known: int | None = None) -> tuple[Array, OneStep, Array]:
        """Each return's log density and distribution, and each component's probability once that return is seen."""
        mean, h = self.paths(theta, y, first, known)
        terms, before, after = mixing.filtered(theta, y, self.flags, self._weight(theta), mean, h)
        return terms, OneStep(before, mean, h), after

    def one_step(self, theta: Array, y: Array, first: Array) -> OneStep:
        if self.form.switching:
            return self.filtered(theta, y, first)[1]
        return OneStep(theta[WEIGHT, :, None].repeat(len(y) + 1, axis=1), *self.paths(theta, y, first))

    def mixture(self, theta: Array, y: Array, first: Array) -> tuple[Array, Array]:
        """The log density of each return, and the probability that each component produced it, given all returns."""
        terms, (_, mean, h), after = self.filtered(theta, y, first)
        if self.form.switching:
            return terms, mixing.smoothed(theta, y, self.flags, self._weight(theta), mean, h)[0]
        return terms, after

    def moves(self, theta: Array, y: Array, first: Array) -> Array:
        """The expected number from each component to each, which EM needs under switching."""
        if not self.form.switching:
            return NOTHING
        return mixing.smoothed(theta, y, self.flags, self._weight(theta), *self.paths(theta, y, first))[1]

    def simulate(self, theta: Array, observed: Array, first: Array, size: int, rng: np.random.Generator) -> Array:
        """A new series. Its variances start where the likelihood starts them for the observed one.

        The unconditional variance cannot serve instead, since it does not exist where alpha + beta = 1.
        """
        weight, variances = self._weight(theta), self.variances(theta, observed, first)[:, 0]
        length = max(size, _SHORTEST) if self.form.prices_average else size
        if self.form.switching:
            component = chain.drawn(theta, weight, rng.random(length))
        else:
            component = rng.choice(len(weight), length, p=weight / weight.sum())
        noise = self.noise(theta[NU, 0], length, rng)

        def returns(usual: float) -> Array:
            return self._returns(theta, variances.copy(), observed.mean(), usual, component, noise)

        return returns(_own_variance(returns, observed.var()) if self.form.prices_average else observed.var())[:size]

    def noise(self, nu: Array | float, size: int, rng: np.random.Generator) -> Array:
        """Innovations of unit variance."""
        return rng.standard_t(nu, size) * np.sqrt(1 - 2 / nu) if self.form.student else rng.standard_normal(size)


def _own_variance(returns: Callable[[float], Array], start: float) -> float:
    """The usual variance for which the simulated returns have that very variance.

    The likelihood measures the gaps between the means by the variance of its own series. So only then does a fit to the
    new series estimate the `mu` that it was simulated with.
    """

    def excess(log_ratio: float) -> float:
        with np.errstate(all="ignore"):
            found = np.log(returns(start * math.exp(np.clip(log_ratio, -_FARTHEST, _FARTHEST))).var() / start)
        return float(np.nan_to_num(found, nan=_FARTHEST).clip(-_FARTHEST, _FARTHEST)) - log_ratio

    root = root_scalar(excess, x0=0.0, x1=0.1, method="secant", xtol=1e-6, maxiter=30).root
    return start * math.exp(np.clip(root, -_FARTHEST, _FARTHEST))


class Variant(Recursion):
    def paths(self, theta: Array, y: Array, first: Array, known: int | None = None) -> tuple[Array, Array]:
        return paths.forward(theta, y, first, self.flags, self._weight(theta), known or len(y))[:2]

    def sweep(self, theta: Array, y: Array, first: Array, memberships: Array, moves: Array) -> tuple[float, Array]:
        return variants.sweep(theta, y, first, self.flags, np.empty(0), memberships, moves)

    def _returns(
        self, theta: Array, variances: Array, before: float, usual: float, component: Array, noise: Array
    ) -> Array:
        return paths.simulate(theta, self.flags, self._weight(theta), variances, before, usual, component, noise)


class Paper(Variant):
    """Normal components of fixed means and weights, with GARCH(1,1) variances. It has a faster kernel."""

    def paths(self, theta: Array, y: Array, first: Array, known: int | None = None) -> tuple[Array, Array]:
        if known:
            return super().paths(theta, y, first, known)
        return theta[MU, :, None].repeat(len(y) + 1, axis=1), self.variances(theta, y, first)

    def variances(self, theta: Array, y: Array, first: Array) -> Array:
        return kernel.variances(theta, y, first)

    def mixture(self, theta: Array, y: Array, first: Array) -> tuple[Array, Array]:
        return kernel.mixture(theta, y, self.variances(theta, y, first))


class OwnRecursion(Recursion):
    def __init__(self, function: CustomFunction, form: Form, fixed_first: bool) -> None:
        super().__init__(form, Law(partial(_own_step, function)))
        self._fixed_first, self._taped = fixed_first, dict[int | None, Taped]()
        shapes = form.shape, (form.components,), (max(1, form.lags),), (1,), (None, form.components), (None,)
        self._simulated = Taped(Differentiable(self._simulation, *shapes))

    def _paths(self, known: int | None) -> Taped:
        if known not in self._taped:
            graph = Differentiable(partial(self._graph, known), self.form.shape, (None,), (None,))
            self._taped = {key: kept for key, kept in self._taped.items() if key is None} | {known: Taped(graph)}
        return self._taped[known]

    def _graph(self, known: int | None, theta: Any, y: Any, first: Any) -> Any:
        from bayesrisk.families.garch import graph

        rows, given = self.form.rows(theta, graph.pt.stack), first[0] if self._fixed_first else None
        return graph.pt.stack([each.T for each in graph.paths(self.form, self.law, rows, y, given, known)])

    def _simulation(self, *arguments: Any) -> Any:
        from bayesrisk.families.garch import graph

        return graph.simulated(self.form, self.law, *arguments)

    def paths(self, theta: Array, y: Array, first: Array, known: int | None = None) -> tuple[Array, Array]:
        """A variance that is not positive is unknown, and so is the likelihood."""
        mean, h = np.ascontiguousarray(self._paths(known)(theta, y, first))
        return mean, np.where(h > 0, h, np.nan)

    def sweep(self, theta: Array, y: Array, first: Array, memberships: Array, moves: Array) -> tuple[float, Array]:
        (mean, h), weight = self.paths(theta, y, first), self._weight(theta)
        if not np.isfinite(h).all():
            return -math.inf, np.zeros_like(theta)
        value, gradient, *by = mixing.sweep(theta, y, self.flags, weight, mean, h, np.empty(0), memberships, moves)
        chain.pull_long_run(theta, self.flags, weight, gradient)
        return value, gradient + self._paths(None).pullback(np.pad(by, ((0, 0), (0, 0), (0, 1))), theta, y, first)

    def _returns(
        self, theta: Array, variances: Array, before: float, usual: float, component: Array, noise: Array
    ) -> Array:
        earlier = np.full(max(1, self.form.lags), before)
        return self._simulated(theta, variances, earlier, np.array([usual]), np.eye(len(variances))[component], noise)


def _own_step(function: CustomFunction, xp: Any, *arguments: Any) -> Any:
    return function(*arguments) if xp is np else function.graph(*arguments)


@lru_cache(16)
def own_recursion(function: CustomFunction, form: Form, fixed_first: bool) -> OwnRecursion:
    """All models of one function and form share its graphs."""
    return OwnRecursion(function, form, fixed_first)

"""The likelihoods that are maximised: the paper's criterion, and the plain one of a parametric weighting function."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.options import kernel, utility
from bayesrisk.families.options.criterion import criterion
from bayesrisk.families.options.trimming import Censored
from bayesrisk.families.options.weighting import PARAMETERS
from bayesrisk.inference.likelihood import Likelihood

if TYPE_CHECKING:
    from bayesrisk.families.options.problem import OptionsProblem

LIMITS = {"delta": (0.3, 3.0), "alpha": (0.1, 5.0), "beta": (0.1, 10.0)}
_LEAST_POINTS = 8


class _OptionsLikelihood(Likelihood):
    """The coordinates are the risk aversions at ``utility.nodes``, in which the paper's parameter space is a box."""

    classes = 1

    def __init__(self, problem: "OptionsProblem", names: tuple[str, ...]) -> None:
        self._problem, self._names, self._order = problem, names, problem.model_keys.terms
        self._to_aversions, self._to_gamma = problem.aversion_matrices
        self.lower, self.upper = np.array([problem.model_keys.limits] * self._order + [LIMITS[n] for n in names]).T
        self.scanned = _LEAST_POINTS * (len(self.lower) == 1)

    def _sweep(self, theta: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _theta(self, x: Array) -> Array:
        return np.concatenate([self._to_gamma @ x[: self._order], x[self._order :]])

    def evaluate(self, x: Array) -> tuple[float, Array]:
        terms, gradient = self._sweep(self._theta(x))
        gradient[: self._order] = gradient[: self._order] @ self._to_gamma
        return float(self._problem.counts @ terms), gradient

    def terms(self, x: Array) -> Array:
        return self._sweep(self._theta(x))[0]

    def model_terms(self, point: Point) -> Array:
        return self._problem.terms(point)

    def parameters(self, x: Array) -> Point:
        theta = self._theta(x)
        point = {name: theta[self._order + n, ...] for n, name in enumerate(self._names)}
        return {"gamma": theta[: self._order].reshape(self._problem.parameters.shape("gamma")), **point}

    def coordinates(self, point: Point) -> Array:
        return np.append(self._to_aversions @ point["gamma"].ravel(), [point[name] for name in self._names])

    def collapsed(self, x: Array) -> bool:
        return False

    def start(self, rng: np.random.Generator | None) -> Array:
        low, high = self._problem.model_keys.limits
        if rng is None:
            return np.append(np.full(self._order, (low + high) / 2), np.ones(len(self._names)))
        return np.append(rng.uniform(low, high, self._order), rng.uniform(0.6, 1.4, len(self._names)))

    def expect(self, x: Array) -> tuple[float, Array]:
        return self.evaluate(x)[0], np.ones((1, len(self._problem.counts)))

    def maximise(self, x: Array, memberships: Array) -> Array:
        return x


class ParametricLikelihood(_OptionsLikelihood):
    def __init__(self, problem: "OptionsProblem") -> None:
        super().__init__(problem, PARAMETERS[problem.model_keys.weighting])
        self._data = *problem.split, *problem.weighting.data

    def _sweep(self, theta: Array) -> tuple[Array, Array]:
        return kernel.sweep(self._problem.counts, theta, *self._data)


class Criterion(_OptionsLikelihood):
    """(3.12), of gamma alone: the profile likelihood, or with a bandwidth of 0 that of expected utility."""

    def __init__(self, problem: "OptionsProblem", censored: Censored, bandwidth: float) -> None:
        super().__init__(problem, ())
        self._censored, self._bandwidth = censored, float(bandwidth)
        if self.scanned and bandwidth:  # from one point to the next, a typical PIT moves by 1/4 of the bandwidth
            shift = (self.upper[0] - self.lower[0]) * problem.typical_sd / np.sqrt(2 * np.pi)
            self.scanned = max(self.scanned, int(4 * shift / bandwidth) + 2)

    def _criterion(self, gamma: Array) -> tuple[Array, Array, int]:
        data, width = self._censored, self._bandwidth
        return criterion(self._problem.counts, data.prepared(gamma, width), data.split.log_q, data.sides, width)

    def evaluate(self, x: Array) -> tuple[float, Array]:
        """Without the other parameters' bookkeeping, since a bootstrap calls this thousands of times."""
        terms, gradient, _ = self._criterion(self._to_gamma.dot(x))
        return float(self._problem.counts.dot(terms)), gradient.dot(self._to_gamma)

    def _sweep(self, theta: Array) -> tuple[Array, Array]:
        return self._criterion(theta)[:2]

    def raised(self, point: Point) -> int:
        """At how many returns the kernel estimate is about zero or negative."""
        return int(self._criterion(point["gamma"].flatten())[2])


class ProfileStart(Criterion):
    """The profile likelihood, whose estimates come with the spline that fits their PITs."""

    def parameters(self, x: Array) -> Point:
        return self._problem.with_weighting(super().parameters(x))


def aversion_matrices(order: int) -> tuple[Array, Array]:
    forward = utility.to_aversions(order)
    return forward, np.linalg.inv(forward)

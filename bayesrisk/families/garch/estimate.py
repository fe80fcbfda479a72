"""The likelihood as the EM driver and the optimiser see it."""

import math

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import ALPHA, BETA, WEIGHT
from bayesrisk.inference.jit.ascent import ascend
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.shares import LARGEST_LOGIT, to_logits

# As shares of the sample variance: the least omega, and the variance that counts as zero.
OMEGA_FLOOR, VANISHED = 1e-8, 1e-6

_FEWEST_MEMBERS = 1.5
_SMALLEST_VARIANCE_RATIO = 1e-3
_M_STEPS = 4
_NO_MEMBERSHIPS = np.empty((0, 0))


@compiled
def _unpack(x: Array, scale: Array) -> tuple[Array, Array]:
    """Theta, and the coordinates in its shape. ``scale`` has that shape, with a 0 for what is no coordinate."""
    grid, theta, n, odds = np.zeros(scale.shape), np.empty(scale.shape), 0, 0.0
    for row in range(len(scale)):
        for k in range(scale.shape[1]):
            if scale[row, k]:
                grid[row, k], n = x[n], n + 1
            theta[row, k] = grid[row, k] * scale[row, k]
    for k in range(scale.shape[1]):
        theta[WEIGHT, k] = math.exp(grid[WEIGHT, k])
        odds += theta[WEIGHT, k]
    for k in range(scale.shape[1]):
        theta[WEIGHT, k] /= odds
        theta[BETA, k] *= 1 - grid[ALPHA, k]
    return theta, grid


@compiled
def _evaluate(x: Array, data: tuple[Array, Array, Array, Array]) -> tuple[float, Array]:
    """The log-likelihood, or Q if there are memberships, and its gradient in the coordinates."""
    scale, y, first, memberships = data
    theta, grid = _unpack(x, scale)
    value, by = kernel.expected(theta, y, first, memberships) if len(memberships) else kernel.total(theta, y, first)
    gradient, n, mean = np.empty(len(x)), 0, 0.0
    for k in range(scale.shape[1]):
        mean += by[WEIGHT, k] * theta[WEIGHT, k]
    for k in range(scale.shape[1]):
        by[WEIGHT, k] = theta[WEIGHT, k] * (by[WEIGHT, k] - mean)
        by[ALPHA, k] -= by[BETA, k] * grid[BETA, k]
        by[BETA, k] *= 1 - grid[ALPHA, k]
    for row in range(len(scale)):
        for k in range(scale.shape[1]):
            if scale[row, k]:
                gradient[n], n = by[row, k] * scale[row, k], n + 1
    return value, gradient


@compiled
def _ascend(x: Array, lower: Array, upper: Array, steps: int, data: tuple[Array, ...]) -> tuple[float, Array]:
    return ascend(_evaluate, data, x, lower, upper, steps)


class GarchLikelihood(Likelihood):
    """Coordinates make a box of the parameter space, so that the optimiser can stop on its boundary.

    They are theta's entries on a standard scale: log odds of each weight against the first, mu over the sample's
    standard deviation, omega over its variance, alpha, and beta as a share of the 1 - alpha that is left for it.
    """

    def __init__(self, returns: Array, first: Array, components: int, names: list[str]) -> None:
        self.classes, self._names = components, names
        self._y, self._first = np.array(returns), first
        self._sd = float(returns.std())
        self._free = np.array([[name in names] * components for name in kernel.NAMES])
        self._free[WEIGHT, 0] = False
        self._scale = np.array([[1], [self._sd], [self._sd**2], [1], [1]])
        lowest, highest = returns.min() / self._sd, returns.max() / self._sd
        lower = [-LARGEST_LOGIT, 2 * lowest - highest, OMEGA_FLOOR, 0, 0]
        upper = [LARGEST_LOGIT, 2 * highest - lowest, (highest - lowest) ** 2, 1, 1]
        self.lower, self.upper = (np.repeat(bound, components)[self._free.ravel()] for bound in (lower, upper))
        self._data = self._scale * self._free, self._y, first

    def _theta(self, x: Array) -> Array:
        return _unpack(x, self._data[0])[0]

    def _coordinates(self, theta: Array) -> Array:
        grid = theta / self._scale
        grid[WEIGHT] = to_logits(theta[WEIGHT])
        grid[BETA] /= np.maximum(1 - theta[ALPHA], 1e-300)
        return grid[self._free].clip(self.lower, self.upper)

    def parameters(self, x: Array) -> Point:
        rows = dict(zip(kernel.NAMES, self._theta(x), strict=True))
        return {name: rows[name] if self.classes > 1 else rows[name].reshape(()) for name in self._names}

    def coordinates(self, point: Point) -> Array:
        return self._coordinates(kernel.pack(point, self.classes))

    def evaluate(self, x: Array) -> tuple[float, Array]:
        return _evaluate(x, (*self._data, _NO_MEMBERSHIPS))

    def ascend(self, x: Array, steps: int, memberships: Array = _NO_MEMBERSHIPS) -> tuple[float, Array]:
        return _ascend(x.clip(self.lower, self.upper), self.lower, self.upper, steps, (*self._data, memberships))

    def terms(self, x: Array) -> Array:
        return kernel.terms(self._theta(x), self._y, self._first)

    def expect(self, x: Array) -> tuple[float, Array]:
        theta = self._theta(x)
        log_density, memberships = kernel.mixture(theta, self._y, kernel.variances(theta, self._y, self._first))
        return float(log_density.sum()), memberships

    def maximise(self, x: Array, memberships: Array) -> Array:
        """Numerical, as in the paper: even the weights have no closed form, since they enter the residuals."""
        return self.ascend(x, _M_STEPS, np.ascontiguousarray(memberships))[1]

    def start(self, rng: np.random.Generator | None) -> Array:
        size = self.classes
        if rng is None:
            weight, shift = np.full(size, 1 / size), np.linspace(-0.3, 0.3, size) * (size > 1)
            variance = np.geomspace(2, 0.5, size) if size > 1 else np.ones(1)
            alpha, persistence = np.full(size, 0.08), np.full(size, 0.9)
        else:
            # Rare components far from the mean must be common among the starts: the best optimum often has one.
            weight = (rng.dirichlet(np.full(size, 0.7)) + 0.02) / (1 + 0.02 * size)
            shift = rng.normal(0, 0.4, size) * np.sqrt(np.abs(1 - weight) / weight)
            variance = np.exp(rng.normal(-0.3, 0.8, size))
            persistence = 1 - np.exp(rng.uniform(np.log(0.002), 0, size))
            alpha = np.minimum(persistence, 1 - persistence + 0.02) * rng.uniform(0, 1, size)
        if "alpha" not in self._names:
            alpha = persistence = np.zeros(size)
        mu, omega = self._y.mean() + shift * self._sd, variance * self._sd**2 * (1 - persistence)
        return self._coordinates(np.array([weight, mu, omega, alpha, persistence - alpha]))

    def collapsed(self, x: Array) -> bool:
        """A component holds one return or none, or its variance becomes negligible beside the main component's."""
        theta = self._theta(x)
        h = kernel.variances(theta, self._y, self._first)
        if h.min() < VANISHED * self._sd**2:
            return True
        members = kernel.mixture(theta, self._y, h)[1].sum(axis=1)
        return bool(members.min() < _FEWEST_MEMBERS or (h / h[members.argmax()]).min() < _SMALLEST_VARIANCE_RATIO)

"""The likelihood as the EM driver and the optimiser see it."""

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import ALPHA, BETA, WEIGHT
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.optimise import ascend
from bayesrisk.inference.shares import LARGEST_LOGIT, from_logits, logit_gradient, to_logits

# As shares of the sample variance: the least omega, and the variance that counts as zero.
OMEGA_FLOOR, VANISHED = 1e-8, 1e-6

_FEWEST_MEMBERS = 1.5
_SMALLEST_VARIANCE_RATIO = 1e-3
_M_STEPS = 4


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

    def _theta(self, x: Array) -> tuple[Array, Array]:
        """Theta, and the coordinates in its shape."""
        grid = np.zeros(self._free.shape)
        grid[self._free] = x
        theta = grid * self._scale
        theta[WEIGHT] = from_logits(grid[WEIGHT])
        theta[BETA] *= 1 - grid[ALPHA]
        return theta, grid

    def _chain(self, gradient: Array, theta: Array, grid: Array) -> Array:
        """From a gradient in theta to one in the coordinates."""
        slope = gradient * self._scale
        slope[WEIGHT] = logit_gradient(gradient[WEIGHT], theta[WEIGHT])
        slope[ALPHA] -= gradient[BETA] * grid[BETA]
        slope[BETA] *= 1 - grid[ALPHA]
        return slope[self._free]

    def _coordinates(self, theta: Array) -> Array:
        grid = theta / self._scale
        grid[WEIGHT] = to_logits(theta[WEIGHT])
        grid[BETA] /= np.maximum(1 - theta[ALPHA], 1e-300)
        return grid[self._free].clip(self.lower, self.upper)

    def parameters(self, x: Array) -> Point:
        rows = dict(zip(kernel.NAMES, self._theta(x)[0], strict=True))
        return {name: rows[name] if self.classes > 1 else rows[name].reshape(()) for name in self._names}

    def coordinates(self, point: Point) -> Array:
        return self._coordinates(kernel.pack(point, self.classes))

    def evaluate(self, x: Array) -> tuple[float, Array]:
        theta, grid = self._theta(x)
        value, gradient = kernel.total(theta, self._y, self._first)
        return value, self._chain(gradient, theta, grid)

    def terms(self, x: Array) -> Array:
        return kernel.terms(self._theta(x)[0], self._y, self._first)

    def expect(self, x: Array) -> tuple[float, Array]:
        theta = self._theta(x)[0]
        log_density, memberships = kernel.mixture(theta, self._y, kernel.variances(theta, self._y, self._first))
        return float(log_density.sum()), memberships

    def maximise(self, x: Array, memberships: Array) -> Array:
        """Numerical, as in the paper: even the weights have no closed form, since they enter the residuals."""

        def expected(trial: Array) -> tuple[float, Array]:
            theta, grid = self._theta(trial)
            value, gradient = kernel.expected(theta, self._y, self._first, memberships)
            return value, self._chain(gradient, theta, grid)

        return ascend(expected, x, self, _M_STEPS)[1]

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
        theta = self._theta(x)[0]
        h = kernel.variances(theta, self._y, self._first)
        if h.min() < VANISHED * self._sd**2:
            return True
        members = kernel.mixture(theta, self._y, h)[1].sum(axis=1)
        return bool(members.min() < _FEWEST_MEMBERS or (h / h[members.argmax()]).min() < _SMALLEST_VARIANCE_RATIO)

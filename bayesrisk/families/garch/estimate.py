"""The likelihood as the EM driver and the optimiser see it."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.garch import fused, kernel
from bayesrisk.families.garch.kernel import ALPHA, BETA, MU, OMEGA, WEIGHT
from bayesrisk.families.garch.setup import OMEGA_FLOOR, VANISHED, Garch
from bayesrisk.inference.optimise import ascend
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.shares import LARGEST_LOGIT, to_logits
from bayesrisk.people.likelihood import ClassLikelihood

_FEWEST_MEMBERS = 1.5
_SMALLEST_VARIANCE_RATIO = 1e-3
_M_STEPS = 4
_ON_BOUNDARY = 1e-6
_CANDIDATES = 100
_NO_MEMBERSHIPS = np.empty((0, 0))


def likelihood(setup: Garch) -> ClassLikelihood:
    if setup.function:
        return _OwnLikelihood(setup)
    return _GarchLikelihood(setup) if setup.model_keys.is_restricted else _FusedLikelihood(setup)


class _MixtureLikelihood(ClassLikelihood):
    """For any recursion. Its units are the dates."""

    def __init__(self, setup: Garch) -> None:
        super().__init__(Coordinates(setup.packing), setup.components.count, np.ones(len(setup.y)))
        self._setup, self._sd = setup, float(setup.y.std())

    def position(self, theta: Array) -> Array:
        """The inverse of ``theta``."""
        return self.space.nearest(theta)

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        return self._setup.recursion.sweep(theta, self._setup.y, self._setup.first, given)

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self._setup.mixture(theta)

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        """Numerical, as in the paper: even the weights have no closed form, since they enter the residuals."""
        memberships = np.ascontiguousarray(memberships)
        return ascend(lambda trial: self.evaluate(trial, memberships), x, self, steps)[1]

    def _weights_and_means(self, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """Rare components far from the mean must be common among the starts: the best optimum often has one."""
        size = self.classes
        if rng is None:
            weight, shift = np.full(size, 1 / size), np.linspace(-0.3, 0.3, size) * (size > 1)
        else:
            weight = (rng.dirichlet(np.full(size, 0.7)) + 0.02) / (1 + 0.02 * size)
            shift = rng.normal(0, 0.4, size) * np.sqrt(np.abs(1 - weight) / weight)
        return weight, self._setup.y.mean() + shift * self._sd

    def collapsed(self, x: Array) -> bool:
        """A component holds one return or none, or its variance becomes negligible beside the main component's."""
        h = self._setup.variances(theta := self.theta(x))
        if not h.min() >= VANISHED * self._sd**2:
            return True
        members = kernel.mixture(theta, self._setup.y, h)[1].sum(axis=1)
        return bool(members.min() < _FEWEST_MEMBERS or (h / h[members.argmax()]).min() < _SMALLEST_VARIANCE_RATIO)


class _OwnLikelihood(_MixtureLikelihood):
    def start(self, rng: np.random.Generator | None) -> Array:
        """Nothing is known of what the function's parameters mean, so the likelihood picks among candidates.

        A candidate is a draw from the priors, in which a positive value may give way to one of the size of a
        coefficient, or of a constant in the units of a variance.
        """
        setup, (weight, mu) = self._setup, self._weights_and_means(rng)
        assert setup.function is not None
        draws, random = setup.function.prior_draws, rng or np.random.default_rng(0)
        candidates = draws[:, random.integers(draws.shape[1], size=_CANDIDATES)]
        others = random.random(candidates.shape) * random.choice([1, 1, 0.2, 0.2 * self._sd**2], candidates.shape)
        allowed = np.array(
            [setup.parameters[name].range.holds(row) for name, row in zip(setup.function.names, others, strict=True)]
        )
        candidates = np.where(allowed.reshape(others.shape) & (random.random(others.shape) < 0.75), others, candidates)

        def alike(own: Array) -> Array:
            means = np.full(self.classes, setup.y.mean())
            return self.position(np.vstack([weight, means, np.repeat(own[:, None], self.classes, axis=1)]))

        values = np.nan_to_num([self.expect(alike(own))[0] for own in candidates.T], nan=-np.inf, neginf=-np.inf)
        best = np.argsort(-values)[: self.classes]
        best = np.where(np.isfinite(values[best]), best, best[0])
        return self.position(np.vstack([weight, mu, candidates[:, best]]))


class _GarchLikelihood(_MixtureLikelihood):
    """A free beta's coordinate is its share of the 1 - alpha that is left for it, so that the space is a box."""

    def __init__(self, setup: Garch) -> None:
        super().__init__(setup)
        parameters = setup.parameters
        self._free_beta = np.broadcast_to(np.isnan(parameters.values.get("beta", 0.0)), self.classes)
        self._shared_beta = "beta" in parameters and not parameters["beta"].dims

    def _room(self, theta: Array) -> tuple[Array, Array]:
        """What each beta is a share of, and the component whose alpha decides that."""
        deciding = np.full(self.classes, theta[ALPHA].argmax()) if self._shared_beta else np.arange(self.classes)
        return np.where(self._free_beta, np.maximum(1 - theta[ALPHA, deciding], 1e-300), 1.0), deciding

    def theta(self, x: Array) -> Array:
        theta = super().theta(x)
        theta[BETA] *= self._room(theta)[0]
        return theta

    def position(self, theta: Array) -> Array:
        alpha = super().theta(self.space.nearest(theta))[ALPHA]
        theta = np.vstack([theta[:ALPHA], alpha, theta[BETA]])
        theta[BETA] /= self._room(theta)[0]
        return self.space.nearest(theta)

    def parameters(self, x: Array) -> Point:
        return self._setup.packing.unpack(self.theta(x))

    def coordinates(self, point: Point) -> Array:
        return self.position(self._setup.packing.theta(point))

    def evaluate(self, x: Array, given: Array | None = None) -> tuple[float, Array]:
        cells = self.space.cells(x)
        theta = self.space.theta(cells)
        (room, deciding), shares = self._room(theta), theta[BETA].copy()
        theta[BETA] *= room
        value, gradient = self.sweep(theta, given)
        gradient[ALPHA] -= np.bincount(deciding, gradient[BETA] * shares * self._free_beta, self.classes)
        gradient[BETA] *= room
        return value, self.space.chain(gradient, cells)

    def start(self, rng: np.random.Generator | None) -> Array:
        size, (weight, mu) = self.classes, self._weights_and_means(rng)
        if rng is None:
            variance = np.geomspace(2, 0.5, size) if size > 1 else np.ones(1)
            alpha, persistence = np.full(size, 0.08), np.full(size, 0.9)
        else:
            variance = np.exp(rng.normal(-0.3, 0.8, size))
            persistence = 1 - np.exp(rng.uniform(np.log(0.002), 0, size))
            alpha = np.minimum(persistence, 1 - persistence + 0.02) * rng.uniform(0, 1, size)
        if "alpha" not in self._setup.parameters:
            alpha = persistence = np.zeros(size)
        omega = variance * self._sd**2 * (1 - persistence)
        return self.position(np.array([weight, mu, omega, alpha, persistence - alpha]))

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        parameters, theta = self._setup.parameters, self._setup.packing.theta(point)
        distances: dict[tuple[str, ...], Array] = {("omega",): theta[OMEGA] / self._sd**2 - OMEGA_FLOOR}
        if "alpha" in parameters:
            alpha, beta = theta[ALPHA], theta[BETA]
            distances |= {("alpha",): alpha, ("beta",): beta, ("alpha", "beta"): 1 - alpha - beta}
        free, found = set(parameters.layout.labels) - set(parameters.fixed_labels), {}
        for names, distance in distances.items():
            for k in np.flatnonzero(distance < _ON_BOUNDARY):
                labels = [parameters.whole.labels_of(name)[k * len(parameters[name].dims)] for name in names]
                if moving := [label for label in labels if label in free]:
                    found[f"{' + '.join(labels)} = {len(labels) - 1}"] = moving
        return found


class _FusedLikelihood(_GarchLikelihood):
    """The same with the coordinates of ``fused.py``, where the optimiser is compiled together with the kernel."""

    def __init__(self, setup: Garch) -> None:
        super().__init__(setup)
        self._free = np.array([[name in setup.parameters] * self.classes for name in kernel.NAMES])
        self._free[WEIGHT, 0] = False
        axes = [setup.parameters[name].search_axis for name in kernel.NAMES[MU:ALPHA]]
        self._scale = np.array([1, *(axis.unit for axis in axes), 1, 1])[:, None]
        lower: list[Any] = [-LARGEST_LOGIT, *(axis.least / axis.unit for axis in axes), 0, 0]
        upper: list[Any] = [LARGEST_LOGIT, *(axis.most / axis.unit for axis in axes), 1, 1]
        self.lower, self.upper = (np.repeat(bound, self.classes)[self._free.ravel()] for bound in (lower, upper))
        self._data = self._scale * self._free, setup.y, setup.first

    def theta(self, x: Array) -> Array:
        return fused.unpack(x, self._data[0])[0]

    def position(self, theta: Array) -> Array:
        grid = theta / self._scale
        grid[WEIGHT] = to_logits(theta[WEIGHT])
        grid[BETA] /= np.maximum(1 - theta[ALPHA], 1e-300)
        return grid[self._free].clip(self.lower, self.upper)

    def evaluate(self, x: Array, given: Array | None = None) -> tuple[float, Array]:
        return fused.evaluate(x, (*self._data, _NO_MEMBERSHIPS if given is None else given))

    def ascend(self, x: Array, steps: int, memberships: Array = _NO_MEMBERSHIPS) -> tuple[float, Array]:
        return fused.ascend(x.clip(self.lower, self.upper), self.lower, self.upper, steps, (*self._data, memberships))

    def maximise(self, x: Array, memberships: Array, steps: int = _M_STEPS) -> Array:
        return self.ascend(x, steps, np.ascontiguousarray(memberships))[1]

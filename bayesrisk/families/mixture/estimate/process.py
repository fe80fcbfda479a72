"""The likelihood of the earnings process as the EM driver and the optimiser see it."""

from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.mixture.loops import process_kernel as sweep
from bayesrisk.families.mixture.loops.process_kernel import MU, PERSON, RHO, SHOCK, WEIGHT
from bayesrisk.families.mixture.parameters.process import least_squares
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.inference.likelihood import MixedLikelihood
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import Axis
from bayesrisk.people.likelihood import ClassLikelihood
from bayesrisk.people.tilted import with_traits

VANISHED = 1e-9  # the variance of a type's shocks that counts as zero, as a share of the data's
# Bounds on rho that keep z distinct from e and from a: the least share of a shock that survives one step, and the
# least share that fades between a person's first and last wave.
_LEAST_RHO, _LEAST_FADING = 0.02, 0.02
_FEWEST_MEMBERS = 1.5
# A type has collapsed if the variance of its shocks is below _NARROW times the largest type's, or below _SPURIOUS
# times that if it has fewer than _FEW members.
_NARROW, _SPURIOUS, _FEW = 1e-6, 1e-3, 10
_NONE = np.empty((0, 0))


def likelihood_of(setup: Process, weights: Array | None = None) -> MixedLikelihood:
    return with_traits(ProcessLikelihood(setup, weights), setup.components, setup.traits)


def highest_rho(setup: Process) -> float:
    """The search's upper bound on rho, for one step of the median length between waves."""
    return float((1 - _LEAST_FADING) ** (setup.grid.step / setup.grid.span))


def shock_variances(setup: Process, thetas: Array) -> Array:
    """By (..., type), the variance of z + e in the second calmest wave. At 0 the likelihood has no bound."""
    return np.sort(setup.by_wave(thetas)[1], axis=-1)[..., 1] + thetas[..., SHOCK]


class ProcessLikelihood(ClassLikelihood):
    """The likelihood of the earnings process, in variances: unlike standard deviations, they have a slope at 0."""

    costly = True

    def __init__(self, setup: Process, weights: Array | None = None) -> None:
        self._setup, self._arrays, y = setup, setup.arrays(), setup.units.y
        self._trend, self._effects, self._residuals = least_squares(y, setup.grid, setup.regressors)
        self._variance = variance = setup.variance
        widest, least = 100 * float(np.nanmax(self._residuals**2)), VANISHED * variance / 10
        axes = {
            "sigma": Axis(variance, least, widest, logged=True, offset=0.02 * variance),
            "person_sigma": Axis(variance, 0.0, widest, logged=True, offset=0.2 * variance),
            "persistent_sigma": Axis(variance, 0.0, widest, logged=True, offset=0.2 * variance),
            "rho": Axis(0.5, _LEAST_RHO, highest_rho(setup)),
        }
        declared = setup.packing.parameters
        each = {name: replace(one, axis=axes.get(name, one.axis)) for name, one in declared.each.items()}
        space = Coordinates(Packing(declared.changed(each), setup.packing.template, setup.packing.places))
        super().__init__(space, setup.components.count, np.ones(y.shape[1]) if weights is None else weights)

    def parameters(self, x: Array) -> Point:
        return self._setup.from_kernel(self.space.packing.unpack(self.theta(x)))

    def coordinates(self, point: Point) -> Array:
        return self.space.nearest(self._setup.theta(point))

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        layout = self.space.layout
        values = dict(zip(layout.labels, np.concatenate([point[name].ravel() for name in layout.dims]), strict=True))
        labels = [label for (label,) in self.space.boundaries(self._setup.for_kernel(point)).values()]
        return {f"{label} = {values[label] if label == 'rho' else 0:.3g}": [label] for label in labels}

    def _sweep(self, theta: Array, weights: Array, given: Array) -> tuple[Array, Array, Array]:
        log_shares = np.log(theta[:, WEIGHT, None]).repeat(len(self.weights), axis=1)
        return sweep.sweep(theta, log_shares, weights, given, *self._arrays)

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        given = _NONE if given is None else np.ascontiguousarray(given, dtype=float)
        terms, memberships, gradient = self._sweep(theta, self.weights, given)
        gradient[:, WEIGHT] = memberships @ self.weights / theta[:, WEIGHT]
        return float(terms @ self.weights), gradient

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self._sweep(theta, np.empty(0), _NONE)[:2]

    def start(self, rng: np.random.Generator | None) -> Array:
        """Types with parallel profiles, which differ in their level and in the size of their shocks."""
        types, periods, theta = self.classes, len(self._setup.periods), self.space.packing.template.copy()
        noise, wave, effect = sweep.columns(len(self._setup.waves), periods)
        ranks, scales, split, rho = (np.arange(types) + 0.5) / types, np.geomspace(1, 0.6, types), np.ones(3) / 3, 0.6
        if rng is not None:
            ranks, scales = 0.5 + rng.random() * (rng.permutation(ranks) - 0.5), rng.lognormal(-0.4, 0.8, types)
            split, rho = rng.dirichlet(np.full(3, 3.0)), rng.uniform(0.1, 0.95)
        levels = np.quantile(np.nanmean(self._residuals, axis=0), ranks)
        variances = self._variance * np.outer(scales, split)
        theta[:, WEIGHT] = 1 / types if rng is None else rng.dirichlet(np.full(types, 4.0))
        theta[:, PERSON], theta[:, SHOCK], theta[:, RHO] = variances[:, 0], variances[:, 1], rho
        theta[:, MU:noise], theta[:, noise:wave] = self._trend[:periods] + levels[:, None], variances[:, 2:]
        theta[0, wave + self._setup.grid.shifted], theta[0, effect:] = self._trend[periods:], self._effects
        return self.space.nearest(theta)

    def collapsed(self, x: Array) -> bool:
        return bool(self.collapsed_types(x).any())

    def collapsed_types(self, x: Array) -> Array:
        """Whether each has hardly a member in some period, or has shrunk onto a few people or onto ties."""
        theta = self.theta(x)
        members = (self.mixture(theta)[1] * self.weights) @ self._setup.seen.T @ self._setup.grid.basis
        fewest, variances = members.min(axis=1), shock_variances(self._setup, theta)
        narrow = variances / variances[theta[:, WEIGHT].argmax()] < np.where(fewest < _FEW, _SPURIOUS, _NARROW)
        return np.asarray((fewest < _FEWEST_MEMBERS) | narrow | (variances < VANISHED * self._variance))

"""The likelihood of the earnings process as the EM driver and the optimiser see it."""

from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.mixture.parameters.theta import WEIGHT
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import Axis
from bayesrisk.people.likelihood import UnitLikelihood

VANISHED = 1e-9  # the variance of a type's shocks that counts as zero, as a share of the data's
# Bounds on rho that keep z distinct from e and from a: the least share of a shock that survives one step, and the
# least share that fades between a person's first and last wave.
_LEAST_RHO, _LEAST_FADING = 0.02, 0.02
_FEWEST_MEMBERS = 1.5
# A type has collapsed if the variance of its shocks is below _NARROW times the largest type's, or below _SPURIOUS
# times that if it has fewer than _FEW members.
_NARROW, _SPURIOUS, _FEW = 1e-6, 1e-3, 10


def highest_rho(setup: Process) -> float:
    """The search's upper bound on rho, for one step of the median length between waves."""
    return float((1 - _LEAST_FADING) ** (setup.grid.step / setup.grid.span))


def shock_variances(setup: Process, thetas: Array) -> Array:
    """By (..., type), the variance of z + e in the second calmest wave. At 0 the likelihood has no bound."""
    named = setup.named(thetas)
    return np.sort(setup.by_wave(named)[1], axis=-1)[..., 1] + named.persistent


class ProcessLikelihood(UnitLikelihood):
    """The likelihood of the earnings process, in variances: unlike standard deviations, they have a slope at 0."""

    costly = True

    def __init__(self, setup: Process) -> None:
        self._setup, packing = setup, setup.heterogeneity.packing
        self._effects, self._residuals = setup.least_squares(setup.outcomes)
        self._variance = variance = setup.variance
        widest, least = 100 * float(np.nanmax(self._residuals**2)), VANISHED * variance / 10
        axes = {
            "sigma": Axis(variance, least, widest, logged=True, offset=0.02 * variance),
            "person_sigma": Axis(variance, 0.0, widest, logged=True, offset=0.2 * variance),
            "persistent_sigma": Axis(variance, 0.0, widest, logged=True, offset=0.2 * variance),
            "rho": Axis(0.5, _LEAST_RHO, highest_rho(setup)),
        }
        declared = packing.parameters
        each = {name: replace(one, axis=axes.get(name, one.axis)) for name, one in declared.each.items()}
        space = Coordinates(Packing(declared.changed(each), packing.template, packing.places))
        super().__init__(setup.heterogeneity, setup.design, setup.cases, space)

    def parameters(self, x: Array) -> Point:
        return self._setup.from_kernel(self.space.packing.unpack(self.theta(x)))

    def coordinates(self, point: Point) -> Array:
        return self.space.nearest(self._setup.theta(point))

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        layout = self.space.layout
        values = dict(zip(layout.labels, np.concatenate([point[name].ravel() for name in layout.dims]), strict=True))
        labels = [label for (label,) in self.space.boundaries(self._setup.for_kernel(point)).values()]
        return {f"{label} = {values[label] if label == 'rho' else 0:.3g}": [label] for label in labels}

    def start(self, rng: np.random.Generator | None) -> Array:
        """Types with parallel profiles, which differ in their level and in the size of their shocks."""
        setup, types, theta = self._setup, self.classes, self.space.packing.template.copy()
        ranks, scales, split, rho = (np.arange(types) + 0.5) / types, np.geomspace(1, 0.6, types), np.ones(3) / 3, 0.6
        if rng is not None:
            ranks, scales = 0.5 + rng.random() * (rng.permutation(ranks) - 0.5), rng.lognormal(-0.4, 0.8, types)
            split, rho = rng.dirichlet(np.full(3, 3.0)), rng.uniform(0.1, 0.95)
        levels = np.quantile(np.nanmean(self._residuals, axis=0), ranks)
        variances = self._variance * np.outer(scales, split)
        trend, shifts = np.split(setup.grid.trend(setup.outcomes, setup.seen), [len(setup.periods)])
        named = setup.named(theta)
        named.weight[:] = 1 / types if rng is None else rng.dirichlet(np.full(types, 4.0))
        named.person[:], named.persistent[:], named.rho[...] = variances[:, 0], variances[:, 1], rho
        named.mu[:], named.transitory[:] = trend + levels[:, None], variances[:, 2:]
        named.wave_effect[setup.grid.shifted] = shifts
        named.effect[:] = self._effects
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

"""The likelihood as the EM driver and the optimiser see it."""

from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.mixture import sweep
from bayesrisk.families.mixture.estimate import starts
from bayesrisk.families.mixture.loops.types_kernel import COUNT, DD, DL, LL, MEMBERS, RHO, D, L
from bayesrisk.families.mixture.parameters.theta import join, split
from bayesrisk.families.mixture.sample import sample_of
from bayesrisk.families.mixture.setup.types import Mixture, Standard
from bayesrisk.inference.em import em
from bayesrisk.inference.likelihood import MixedLikelihood
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.parameter import Axis
from bayesrisk.people.likelihood import ClassLikelihood
from bayesrisk.people.tilted import with_traits

# As shares of a period's spread: the least sigma, and the one that counts as zero.
FLOOR, VANISHED = 1e-6, 1e-5

_FEWEST_MEMBERS = 1.5
# Beside the sigma of the largest component: the least of any other, and the least of one with only a few members.
_NARROW, _SPURIOUS, _FEW = 1e-3, 0.03, 10
_LARGEST_RHO = 10.0
_RESTRICTED_STEPS = 10
_COSTLY = 10**6  # units times periods times components


def likelihood_of(setup: Mixture, held_rho: float | None = None) -> MixedLikelihood:
    return with_traits(MixtureLikelihood(setup, held_rho), setup.components, setup.traits)


class MixtureLikelihood(ClassLikelihood):
    """It computes with each wave less its median, which frees rho from the means; but not if any mean is fixed."""

    def __init__(self, setup: Mixture, held_rho: float | None = None) -> None:
        """``held_rho`` takes the place of one that the model estimates."""
        keys, y, declared = setup.model_keys, setup.units.y, setup.parameters
        rho = keys.rho if held_rho is None else held_rho
        self._standard = standard = setup.standard if held_rho is None else Standard(y, rho, keys.components)
        self._free_rho, self._restricted, self.unit = rho == "estimate", keys.is_restricted, standard.unit
        self._centre = standard.medians * np.isnan(declared.values["mu"]).all()
        self.y = y - self._centre[:, None]
        self.sample = sample_of(self.y, setup.units.side)
        self.concave = keys.components == 1 and not self._free_rho
        self.costly = y.size * keys.components > _COSTLY

        unit = self.unit if setup.data_keys.has_periods else self.unit[0]
        widest = 10 * np.nanmax(np.abs(self.y)) * (1 + abs(standard.rho or 0)) / self.unit.min() + 1
        axes = {
            "mu": Axis(unit),
            "sigma": Axis(unit, FLOOR * unit, widest * unit, logged=True),
            "rho": Axis(1.0, -_LARGEST_RHO, _LARGEST_RHO),
        }
        each = {name: replace(one, axis=axes.get(name, one.axis)) for name, one in declared.each.items()}
        each = {name: one for name, one in each.items() if name != "rho" or self._free_rho}
        self._packing = setup.packing_of(declared.changed(each), rho)
        super().__init__(Coordinates(self._packing), keys.components, np.ones(y.shape[1]))

    def _moved(self, thetas: Array, levels: Array) -> Array:
        """A theta, or a stack of them, for data whose waves are higher by so much."""
        moved = thetas.copy()
        split(moved)[1][...] += levels[-len(self.unit) :] - thetas[..., :1, RHO, None] * levels[: len(self.unit)]
        return moved

    def uncentred(self, thetas: Array) -> Array:
        """``theta`` and ``position`` are for the centred data."""
        return self._moved(thetas, self._centre)

    def position(self, theta: Array) -> Array:
        """The inverse of ``theta``."""
        return self.space.nearest(theta)

    def parameters(self, x: Array) -> Point:
        return self._packing.unpack(self.uncentred(self.theta(x)))

    def coordinates(self, point: Point) -> Array:
        return self.position(self._moved(self._packing.theta(point), -self._centre))

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        """A sigma at its floor has collapsed, which is told in another way."""
        return {}

    def sweep(self, theta: Array, given: Array | None) -> tuple[float, Array]:
        value, sums = self.sample.sweep(theta) if given is None else self.sample.given(theta, given)
        return value, sweep.gradient(theta, sums)

    def mixture(self, theta: Array) -> tuple[Array, Array]:
        return self.sample.expect(theta)[:2]

    def maximise(self, x: Array, memberships: Array, steps: int = _RESTRICTED_STEPS) -> Array:
        if self._restricted:
            return super().maximise(x, memberships, steps)
        return self.position(self.m_step(self.theta(x), memberships))

    def m_step(self, theta: Array, memberships: Array) -> Array:
        """Weighted means and variances. An estimated rho comes with the means, by least squares at the old sigmas."""
        if self._restricted:  # there is no closed form
            return self.theta(self.maximise(self.position(theta), memberships))
        sums = self.sample.weighted_sums(theta, memberships)
        _, mu, sigma = split(theta)
        n = np.maximum(sums[COUNT], 1e-300)
        first, second, change = sums[D], sums[DD], 0.0
        if self._free_rho:
            variation = ((sums[LL] - sums[L] ** 2 / n) / sigma**2).sum()
            change = ((sums[DL] - first * sums[L] / n) / sigma**2).sum() / variation if variation > 0 else 0.0
            first, second = first - change * sums[L], second - 2 * change * sums[DL] + change**2 * sums[LL]
        variance = np.maximum(second / n - (first / n) ** 2, (FLOOR * self.unit) ** 2)
        weight = np.maximum(sums[MEMBERS, :, 0] / self.y.shape[1], 1e-300)
        return join(weight, mu + first / n, np.sqrt(variance), theta[0, RHO] + change)

    def start(self, rng: np.random.Generator | None) -> Array:
        rho = rng.uniform(-0.2, 1) if rng is not None and self._free_rho else self._standard.rho
        theta = join(*starts.draw(self._standard.centred, rho, self.unit, self.classes, rng), rho or 0.0)
        x = self.position(self._moved(theta, self._standard.medians - self._centre))
        return x if self.classes > 1 else self.maximise(x, np.ones((1, self.y.shape[1])))

    def neighbours(self, x: Array) -> list[Array]:
        if self.classes < 3 or self.costly:
            return []
        return [em(self, self.position(theta))[0] for theta in starts.moves(self.theta(x))]

    def collapsed(self, x: Array) -> bool:
        return bool(self.collapsed_cells(x).any())

    def collapsed_cells(self, x: Array) -> Array:
        """By component and period: whether it has one member or none, or has shrunk onto a few values or onto ties."""
        theta = self.theta(x)
        weight, _, sigma = split(theta)
        members, ratio = self.sample.sweep(theta)[1][COUNT], sigma / sigma[weight.argmax()]
        narrow = ratio < np.where(members < _FEW, _SPURIOUS, _NARROW)
        return (members < _FEWEST_MEMBERS) | (sigma < VANISHED * self.unit) | narrow

"""The likelihood of the types alone, as the EM driver and the optimiser see it."""

from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.mixture.estimate import starts
from bayesrisk.families.mixture.loops.types_kernel import COUNT, DD, DL, LL, D, L, sufficient_sums
from bayesrisk.families.mixture.parameters.theta import TypesTheta
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.inference.em import em
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.parameter import Axis
from bayesrisk.people.likelihood import UnitLikelihood

# As shares of a period's spread: the least sigma, and the one that counts as zero.
FLOOR, VANISHED = 1e-6, 1e-5

_FEWEST_MEMBERS = 1.5
# Beside the sigma of the largest component: the least of any other, and the least of one with only a few members.
_NARROW, _SPURIOUS, _FEW = 1e-3, 0.03, 10
_LARGEST_RHO = 10.0
_NUMERICAL_STEPS = 10  # of an M step that has no closed form
_COSTLY = 10**6  # units times periods times components


class TypesLikelihood(UnitLikelihood):
    """It computes with each wave less its median, which frees rho from the means; but not if any mean is fixed."""

    def __init__(self, setup: Types, held_rho: float | None = None) -> None:
        """``held_rho`` takes the place of one that the model estimates."""
        keys, declared = setup.model_keys, setup.parameters
        rho = keys.rho if held_rho is None else held_rho
        self._setup, self._scale = setup, setup.scale if held_rho is None else setup.scale_at(rho)
        self._free_rho, self.unit = rho == "estimate", self._scale.unit
        self._has_closed_form = not keys.is_restricted and not setup.regressors.controls
        self._centre = self._scale.medians * np.isnan(declared.values["mu"]).all()
        self._last = b"", np.empty(0)
        self.concave = keys.components == 1 and not self._free_rho
        self.costly = setup.outcomes.size * keys.components > _COSTLY

        unit = self.unit if setup.data_keys.has_periods else self.unit[0]
        farthest = np.nanmax(np.abs(setup.outcomes - self._centre[:, None]))
        widest = 10 * farthest * (1 + abs(self._scale.rho or 0)) / self.unit.min() + 1
        axes = {
            "mu": Axis(unit),
            "sigma": Axis(unit, FLOOR * unit, widest * unit, logged=True),
            "rho": Axis(1.0, -_LARGEST_RHO, _LARGEST_RHO),
        }
        each = {name: replace(one, axis=axes.get(name, one.axis)) for name, one in declared.each.items()}
        each = {name: one for name, one in each.items() if name != "rho" or self._free_rho}
        self._packing = setup.packing_of(declared.changed(each), rho)
        super().__init__(
            setup.heterogeneity, setup.centred_design(self._centre), setup.cases, Coordinates(self._packing)
        )
        self._shares_of_units = self.weights / self.weights.sum()

    def theta(self, x: Array) -> Array:
        """The last one is kept, since each E step and the M step after it ask for the same."""
        if (key := x.tobytes()) != self._last[0]:
            self._last = key, super().theta(x)
        return self._last[1]

    def _moved(self, thetas: Array, levels: Array) -> Array:
        """A theta, or a stack of them, for data whose waves are higher by so much."""
        moved = thetas.copy()
        named, periods = self._setup.named(moved), len(self.unit)
        named.mu[...] += levels[-periods:] - named.rho[..., None, None] * levels[:periods]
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

    def maximise(self, x: Array, memberships: Array, steps: int = _NUMERICAL_STEPS) -> Array:
        if not self._has_closed_form:
            return super().maximise(x, memberships, steps)
        return self.position(self.m_step(self.theta(x), memberships))

    def _sums(self, theta: Array, memberships: Array) -> Array:
        """The sufficient sums by (sum, type, period)."""
        counts = memberships if self._setup.cases.weight is None else memberships * self.weights
        return sufficient_sums(theta, np.ascontiguousarray(counts), self.design.data).transpose(2, 0, 1)

    def m_step(self, theta: Array, memberships: Array) -> Array:
        """EM's M step (Dempster, Laird and Rubin, 1977): each type's share, mean and variance among its members.

        An estimated rho comes with the means, by least squares at the old sigmas.
        """
        if not self._has_closed_form:
            return self.theta(self.maximise(self.position(theta), memberships))
        sums, (weight, rho, mu, sigma, _) = self._sums(theta, memberships), self._setup.named(new := theta.copy())
        n = np.maximum(sums[COUNT], 1e-300)
        first, second, change = sums[D], sums[DD], 0.0
        if self._free_rho:
            variation = ((sums[LL] - sums[L] ** 2 / n) / sigma**2).sum()
            change = ((sums[DL] - first * sums[L] / n) / sigma**2).sum() / variation if variation > 0 else 0.0
            first, second = first - change * sums[L], second - 2 * change * sums[DL] + change**2 * sums[LL]
        variance = np.maximum(second / n - (first / n) ** 2, (FLOOR * self.unit) ** 2)
        weight[:] = np.maximum(memberships @ self._shares_of_units, 1e-300)
        rho[...], mu[:], sigma[:] = rho + change, mu + first / n, np.sqrt(variance)
        return new

    def start(self, rng: np.random.Generator | None) -> Array:
        scale = self._scale
        rho = rng.uniform(-0.2, 1) if rng is not None and self._free_rho else scale.rho
        weight, mu, sigma = starts.draw(scale.centred, rho, self.unit, self.classes, rng)
        theta = TypesTheta(weight, rho or 0.0, mu, sigma, scale.effects).joined()
        x = self.position(self._moved(theta, scale.medians - self._centre))
        return x if self.classes > 1 else self.maximise(x, np.ones((1, len(self.weights))))

    def neighbours(self, x: Array) -> list[Array]:
        if self.classes < 3 or self.costly:
            return []
        return [em(self, self.position(move.joined()))[0] for move in starts.moves(self._setup.named(self.theta(x)))]

    def collapsed(self, x: Array) -> bool:
        return bool(self.collapsed_cells(x).any())

    def collapsed_cells(self, x: Array) -> Array:
        """By component and period: whether it has one member or none, or has shrunk onto a few values or onto ties."""
        theta = self.theta(x)
        weight, _, _, sigma, _ = self._setup.named(theta)
        members, ratio = self._sums(theta, self.mixture(theta)[1])[COUNT], sigma / sigma[weight.argmax()]
        narrow = ratio < np.where(members < _FEW, _SPURIOUS, _NARROW)
        return (members < _FEWEST_MEMBERS) | (sigma < VANISHED * self.unit) | narrow

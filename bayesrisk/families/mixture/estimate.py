"""The likelihood as the EM driver and the optimiser see it."""

import numpy as np

from bayesrisk.arrays import Array, Point, as_draws, pick
from bayesrisk.families.mixture import kernel, starts
from bayesrisk.families.mixture.kernel import COUNT, DD, DL, LL, MEMBERS, RHO, D, L
from bayesrisk.families.mixture.oddities import spread
from bayesrisk.families.mixture.theta import Packing, join, split
from bayesrisk.families.mixture.units import innovations, present
from bayesrisk.inference.em import em
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.shares import LARGEST_LOGIT, from_logits, logit_gradient, to_logits

# As shares of a period's spread: the least sigma, and the one that counts as zero.
FLOOR, VANISHED = 1e-6, 1e-5

_FEWEST_MEMBERS = 1.5
# Beside the sigma of the largest component: the least of any other, and the least of one with only a few members.
_NARROW, _SPURIOUS, _FEW = 1e-3, 0.03, 10
_LARGEST_RHO = 10.0
_COSTLY = 10**6  # units times periods times components


class MixtureLikelihood(Likelihood):
    """It computes with each wave less its median, which frees rho from the means.

    Coordinates are the log odds of each weight against the first; mu, and the log of sigma, with both divided by their
    period's spread; and rho, if it is estimated.
    """

    def __init__(self, y: Array, packing: Packing) -> None:
        keys = packing.keys
        self.classes, self._packing, self._free_rho = keys.components, packing, keys.rho == "estimate"
        self._centre = np.array([np.median(wave) if len(wave) else 0.0 for wave in map(present, y)])
        self.y = y - self._centre[:, None]
        self._usual_rho = starts.pooled_rho(self.y) if keys.rho == "estimate" else keys.rho
        periods = [present(values) for values in innovations(self.y, self._usual_rho)]
        # One component has to cover any outlier.
        measure = spread if self.classes > 1 else np.std
        self.unit = np.array([(measure(values) if len(values) else 0.0) or 1.0 for values in periods])

        self.concave = self.classes == 1 and not self._free_rho
        self.costly = y.size * self.classes > _COSTLY
        widest = np.log(10 * np.nanmax(np.abs(self.y)) * (1 + abs(self._usual_rho or 0)) / self.unit.min() + 1)
        cells = self.classes * len(periods)
        sizes = [self.classes - 1, cells, cells, self._free_rho]
        self.lower = np.repeat([-LARGEST_LOGIT, -np.inf, np.log(FLOOR), -_LARGEST_RHO], sizes)
        self.upper = np.repeat([LARGEST_LOGIT, np.inf, widest, _LARGEST_RHO], sizes)

    def theta(self, x: Array) -> Array:
        """For the centred data."""
        shape = 2, self.classes, len(self.unit)
        mu, log_sigma = x[self.classes - 1 : len(x) - self._free_rho].reshape(shape)
        weight = from_logits(np.concatenate([[0.0], x[: self.classes - 1]]))
        rho = x[-1] if self._free_rho else self._usual_rho or 0.0
        return join(weight, mu * self.unit, np.exp(log_sigma) * self.unit, rho)

    def _flat(self, logits: Array, mu: Array, log_sigma: Array, rho: float) -> Array:
        return np.concatenate([logits[1:], mu.ravel(), log_sigma.ravel(), [rho] * self._free_rho])

    def position(self, theta: Array) -> Array:
        """The inverse of ``theta``."""
        weight, mu, sigma = split(theta)
        x = self._flat(to_logits(weight), mu / self.unit, np.log(np.maximum(sigma / self.unit, FLOOR)), theta[0, RHO])
        return x.clip(self.lower, self.upper)

    def _offsets(self, thetas: Array) -> Array:
        """What centring took from each mean, in the shape of a stack of thetas."""
        means = self._centre[-len(self.unit) :] - thetas[:, :1, RHO, None] * self._centre[: len(self.unit)]
        return join(0.0, means, np.zeros_like(means), 0.0)

    def uncentred(self, thetas: Array) -> Array:
        return thetas + self._offsets(thetas)

    def parameters(self, x: Array) -> Point:
        return pick(self._packing.unpack(self.uncentred(self.theta(x)[None])), 0)

    def coordinates(self, point: Point) -> Array:
        thetas = self._packing.pack(as_draws(point))
        return self.position((thetas - self._offsets(thetas))[0])

    def evaluate(self, x: Array) -> tuple[float, Array]:
        theta = self.theta(x)
        value, gradient = kernel.total(theta, self.y)
        (weight, _, sigma), (d_weight, d_mu, d_sigma) = split(theta), split(gradient)
        return value, self._flat(logit_gradient(d_weight, weight), d_mu * self.unit, d_sigma * sigma, gradient[0, RHO])

    def terms(self, x: Array) -> Array:
        return kernel.terms(self.theta(x), self.y)

    def expect(self, x: Array) -> tuple[float, Array]:
        terms, memberships, _ = kernel.expect(self.theta(x), self.y)
        return float(terms.sum()), memberships

    def maximise(self, x: Array, memberships: Array) -> Array:
        return self.position(self.m_step(self.theta(x), memberships))

    def m_step(self, theta: Array, memberships: Array) -> Array:
        """Weighted means and variances. An estimated rho comes with the means, by least squares at the old sigmas."""
        sums = kernel.weighted_sums(theta, self.y, memberships)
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
        rho = rng.uniform(-0.2, 1) if rng is not None and self._free_rho else self._usual_rho
        x = self.position(join(*starts.draw(self.y, rho, self.unit, self.classes, rng), rho or 0.0))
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
        members, ratio = kernel.sweep(theta, self.y)[1][COUNT], sigma / sigma[weight.argmax()]
        narrow = ratio < np.where(members < _FEW, _SPURIOUS, _NARROW)
        return (members < _FEWEST_MEMBERS) | (sigma < VANISHED * self.unit) | narrow

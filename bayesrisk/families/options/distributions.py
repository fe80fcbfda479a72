"""Risk-neutral distributions of the log return, each constant within the cells of its own grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array

EDGES = 1.5 * np.sinh(np.linspace(np.arcsinh(-30 / 1.5), np.arcsinh(18 / 1.5), 421))
"""In standard deviations: fine in the middle, and wide enough for any crash."""

_FLOOR = 1e-12 * np.diff(EDGES) * np.exp(-np.abs(EDGES[1:] + EDGES[:-1]) / 2)  # so that no return is impossible


@dataclass(frozen=True)
class Distributions:
    """A row for each chain. The return is the level at expiry over the forward, and has mean 1."""

    edges: Array
    mass: Array

    @classmethod
    def valid(cls, edges: Array, mass: Array) -> "Distributions":
        """One distribution, made positive, given a total of 1, and shifted to a mean of 1."""
        mass = mass.clip(min=0) + _FLOOR
        mass = mass / mass.sum()
        return cls(edges[None] - np.log(mass @ mean_returns(edges)), mass[None])

    @classmethod
    def of(cls, data: xr.Dataset) -> "Distributions":
        shift, scale = (data[name].to_numpy()[:, None] for name in ("shift", "scale"))
        return cls(shift + scale * data["edge"].to_numpy(), data["mass"].to_numpy())

    def stored(self) -> dict[str, tuple[tuple[str, ...], Array]]:
        """The variables that ``of`` reads."""
        scale = (self.edges[:, -1] - self.edges[:, 0]) / (EDGES[-1] - EDGES[0])
        return {
            "shift": (("chain",), self.edges[:, 0] - scale * EDGES[0]),
            "scale": (("chain",), scale),
            "edge": (("edge",), EDGES),
            "mass": (("chain", "cell"), self.mass),
        }

    def take(self, rows: Array | list[int]) -> "Distributions":
        return Distributions(self.edges[rows], self.mass[rows])

    @cached_property
    def centres(self) -> Array:
        return (self.edges[:, 1:] + self.edges[:, :-1]) / 2

    @cached_property
    def heights(self) -> Array:
        """The density of the log return in each cell."""
        return self.mass / np.diff(self.edges)

    @property
    def sd(self) -> Array:
        """The standard deviation of the gross return."""
        squares = np.diff(np.exp(2 * self.edges)) / (2 * np.diff(self.edges))
        return np.sqrt((self.mass * squares).sum(axis=1) - (self.mass * mean_returns(self.edges)).sum(axis=1) ** 2)

    def log_density(self, x: Array) -> Array:
        """log q(R) of the gross return, at one log return for each row."""
        cell = (self.edges[:, 1:-1] <= x[:, None]).sum(axis=1)
        return np.log(self.heights[np.arange(len(x)), cell]) - x

    def quantiles(self, mass: Array, probabilities: Array) -> Array:
        """Log returns, for other masses in these cells. The probabilities are shared, or have a row for each chain."""
        cdf = np.cumsum(np.pad(mass, ((0, 0), (1, 0))), axis=1)
        wanted = np.broadcast_to(probabilities, (len(cdf), probabilities.shape[-1])) * cdf[:, -1:]
        return np.array([np.interp(*row) for row in zip(wanted, cdf, self.edges, strict=True)])


def mean_returns(edges: Array) -> Array:
    """The mean gross return within each cell."""
    return np.diff(np.exp(edges)) / np.diff(edges)


def cell_payoffs(edges: Array, moneyness: Array) -> Array:
    """The mean payoff in each cell of the out-of-the-money option at each strike over the forward."""
    k, low, high = moneyness[:, None], edges[:-1], edges[1:]
    cut = np.log(k).clip(low, high)
    puts = k * (cut - low) - np.exp(low) * np.expm1(cut - low)
    calls = np.exp(cut) * np.expm1(high - cut) - k * (high - cut)
    return np.where(k < 1, puts, calls) / (high - low)

"""The parameters in the one matrix that the kernel takes, whichever of them a model has."""

from dataclasses import dataclass

import numpy as np

from bayesrisk.arrays import Array, Draws, count
from bayesrisk.families.mixture.kernel import MU, RHO, WEIGHT
from bayesrisk.families.mixture.keys import ModelKeys
from bayesrisk.results.layout import Layout


def split(theta: Array) -> tuple[Array, Array, Array]:
    """Views of the weights, means and standard deviations, of one theta or of a stack."""
    sigma = MU + (theta.shape[-1] - MU) // 2
    return theta[..., WEIGHT], theta[..., MU:sigma], theta[..., sigma:]


def join(weight: Array | float, mu: Array, sigma: Array, rho: Array | float) -> Array:
    theta = np.empty((*mu.shape[:-1], MU + 2 * mu.shape[-1]))
    theta[..., RHO] = rho
    for view, values in zip(split(theta), (weight, mu, sigma), strict=True):
        view[...] = values
    return theta


@dataclass(frozen=True)
class Packing:
    layout: Layout
    keys: ModelKeys

    def pack(self, draws: Draws) -> Array:
        """A theta for each draw."""
        mu, sigma = (draws[name].reshape(count(draws), self.keys.components, -1) for name in ("mu", "sigma"))
        rho = draws["rho"][:, None] if self.keys.rho == "estimate" else self.keys.rho or 0.0
        return join(draws.get("weight", 1.0), mu, sigma, rho)

    def unpack(self, thetas: Array) -> Draws:
        values = dict(zip(("weight", "mu", "sigma"), split(thetas), strict=True)) | {"rho": thetas[:, 0, RHO]}
        return {name: values[name].reshape(-1, *self.layout.shape(name)).copy() for name in self.layout.dims}

    def rho(self, theta: Array) -> float | None:
        """None for the model in levels."""
        return float(theta[0, RHO]) if self.keys.lag else None

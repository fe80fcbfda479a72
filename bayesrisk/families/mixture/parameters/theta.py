"""The parameters in the one matrix that the kernel takes, by their names."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.loops.types_kernel import MU, RHO, WEIGHT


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

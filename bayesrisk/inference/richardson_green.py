"""Richardson and Green's (1997) hierarchical prior for the standard deviations of a mixture.

Each precision 1 / sigma^2 is Gamma(alpha, rate beta), and they share beta ~ Gamma(g, rate h). For M of them, beta
integrates out to a density proportional to

    product of sigma^-(2 alpha + 1) / (h + sum of 1 / sigma^2)^(g + M alpha).

So it is a prior on sigma alone, which any other can replace.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.inference.joint import joint_variable
from bayesrisk.parameters.priors import Prior

NAME = "RichardsonGreen"
_ARGUMENTS = ("alpha", "g", "h")


def constants(name: str, prior: Prior, size: int) -> Array:
    """The three arguments, and the log of the normalising factor."""
    given = prior.arguments
    if set(given) != set(_ARGUMENTS) or any(isinstance(value, list) or value <= 0 for value in given.values()):
        raise InputError(f"The prior for {name!r} is {prior}. Give one positive number for each of alpha, g and h.")
    alpha, g, h = (given[key] for key in _ARGUMENTS)
    factor = size * (math.log(2) - math.lgamma(alpha)) + g * math.log(h) + math.lgamma(g + size * alpha)
    return np.array([alpha, g, h, factor - math.lgamma(g)])


class _Log(LogTransform):
    """The log transform with its Jacobian summed, since PyMC wants one for the whole of a multivariate variable."""

    def __init__(self, ndim_supp: int) -> None:
        self.ndim_supp = ndim_supp

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return value.sum(axis=tuple(range(-self.ndim_supp, 0)))


def variable(name: str, constants: Any, shape: tuple[int, ...], dims: tuple[str, ...] | None = None) -> Any:
    axes, size = tuple(range(-len(shape), 0)), math.prod(shape)

    def logp(sigma: Any, constants: Any, _: Any) -> Any:
        alpha, g, h, factor = (constants[..., n] for n in range(4))
        log_product = (2 * alpha + 1) * pt.log(sigma).sum(axis=axes)
        return factor - log_product - (g + size * alpha) * pt.log(h + (sigma**-2).sum(axis=axes))

    def random(constants: Array, _: Any, rng: Any = None, size: Any = None) -> Array:
        (alpha, g, h), batch = constants.ravel()[:3], tuple(() if size is None else size)
        beta = rng.gamma(g, 1 / h, batch + (1,) * len(shape))
        return np.sqrt(beta / rng.gamma(alpha, size=batch + shape))

    def support_point(value: Any, _size: Any, constants: Any, _: Any) -> Any:
        return pt.full_like(value, pt.sqrt(constants[..., 1] / (constants[..., 2] * constants[..., 0])))

    return joint_variable(
        name, constants, shape, dims, _Log(len(shape)), logp=logp, random=random, support_point=support_point
    )

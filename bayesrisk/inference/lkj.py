"""The LKJ prior, whose density is proportional to det(R)^(eta - 1), for the vector of a correlation matrix's pairs.

PyMC's own is a vector on one line of dependencies and a matrix on the other, and its graph cannot go on a tape.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.special import betaln

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.inference.joint import joint_variable
from bayesrisk.parameters import correlations
from bayesrisk.parameters.priors import Prior

NAME = "LKJ"


def _later(size: int) -> Array:
    """For each pair, half the number of other variables on which its partial correlation is not conditioned."""
    return (size - 2 - np.triu_indices(size, 1)[0]) / 2


def constants(name: str, prior: Prior, pairs: int) -> Array:
    """Eta, and the log of the normalising factor. The partial correlations are independent, and Beta on (-1, 1)."""
    eta = prior.arguments.get("eta", 0)
    if prior.dist != NAME or set(prior.arguments) != {"eta"} or isinstance(eta, list) or eta <= 0:
        raise InputError(
            f"The prior for {name!r} is {prior}, but correlations belong together. Use {NAME}, with one positive "
            "'eta': 1 makes all matrices equally likely, and more favours small correlations."
        )
    shapes = eta + _later(correlations.size_of(pairs))
    return np.array([eta, -((2 * shapes - 1) * math.log(2) + betaln(shapes, shapes)).sum()])


class _Partials(Transform):
    """Fisher's z of each partial correlation."""

    name = "partials"
    ndim_supp = 1

    def __init__(self, size: int) -> None:
        self._size = size

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.arctanh(correlations.to_partials(value, self._size, pt))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return correlations.of_partials(pt.tanh(value), self._size, pt)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        unexplained = 2 * (math.log(2) - value - pt.softplus(-2 * value))  # the log of 1 - tanh^2
        return ((1 + _later(self._size)) * unexplained).sum(axis=-1)


def variable(name: str, constants: Any, shape: tuple[int, ...], dims: tuple[str, ...] | None = None) -> Any:
    size = correlations.size_of(shape[0])

    def logp(value: Any, constants: Any, _: Any) -> Any:
        diagonal = correlations.root(value, size, pt)[..., np.arange(size), np.arange(size)]
        return constants[..., 1] + 2 * (constants[..., 0] - 1) * pt.log(diagonal).sum(axis=-1)

    def random(constants: Array, _: Any, rng: Any = None, size: Any = None) -> Array:
        variables, batch = correlations.size_of(shape[0]), tuple(() if size is None else size)
        shapes = constants.ravel()[0] + _later(variables)
        return correlations.of_partials(2 * rng.beta(shapes, shapes, batch + shape) - 1, variables)

    def support_point(value: Any, *_: Any) -> Any:
        return pt.zeros_like(value)

    return joint_variable(
        name, constants, shape, dims, _Partials(size), logp=logp, random=random, support_point=support_point
    )

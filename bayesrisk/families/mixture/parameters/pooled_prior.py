"""The joint prior of the types' standard deviations of one part of earnings, such as the person effect.

Their root mean square is HalfNormal(``sigma``), and the types' shares of the sum of the variances are Dirichlet(``a``).
So the prior of the average variance, and with it that of the permanent share, is the same for any number of types.
Under independent priors, each further type would make it less likely that the part is absent.
"""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.parameters.transform import NearlyVariance
from bayesrisk.inference.joint import joint_variable
from bayesrisk.parameters.priors import Prior


def constants(name: str, prior: Prior, shape: tuple[int, ...]) -> Array:
    """The two arguments, and the log of the normalising factor."""
    given, (types,) = prior.arguments, shape
    if set(given) != {"sigma", "a"} or any(isinstance(value, list) or value <= 0 for value in given.values()):
        raise InputError(f"The prior for {name!r} is {prior}. Give one positive number for each of sigma and a.")
    sigma, a = given["sigma"], given["a"]
    dirichlet = math.lgamma(types * a) - types * math.lgamma(a)
    return np.array([sigma, a, dirichlet + types * math.log(2) - math.log(2 * math.pi * types * sigma**2) / 2])


def variable(name: str, prior: Prior, constants: Any, shape: tuple[int, ...], dims: Any) -> Any:
    (types,) = shape

    def logp(value: Any, constants: Any, _: Any) -> Any:
        (sigma, a, factor), total = (constants[..., n] for n in range(3)), (value**2).sum(axis=-1)
        shares = (2 * a - 1) * pt.log(value).sum(axis=-1) - (types * a - 0.5) * pt.log(total)
        return factor + shares - total / (2 * types * sigma**2)

    def random(constants: Array, _: Any, rng: Any = None, size: Any = None) -> Array:
        (sigma, a), batch = constants.ravel()[:2], tuple(() if size is None else size)
        return np.asarray(abs(rng.normal(0, sigma, (*batch, 1))) * np.sqrt(types * rng.dirichlet([a] * types, batch)))

    def support_point(value: Any, _size: Any, constants: Any, _: Any) -> Any:
        return pt.full_like(value, constants.ravel()[0] / 2)

    transform = NearlyVariance(lambda arguments: arguments[-2].ravel()[0], 1)
    return joint_variable(
        name, constants, shape, dims, transform, logp=logp, random=random, support_point=support_point
    )

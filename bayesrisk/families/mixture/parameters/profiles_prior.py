"""The joint prior under which the types' profiles over the periods are nearly parallel, unless the data says otherwise.

With a mean of its own in every period, a type could gather the people who had one bad year, and report that shock as
permanent. So the matrix by (type, period), less the centre ``mu``, is split as in a two-way analysis of variance:

- the types' levels are normal, with the standard deviation ``types``;
- the periods' levels are multivariate Student's t, with the scale ``periods``;
- and so is what is left, the departures from parallel profiles, with the scale ``departures``.

The heavy tails give way at little cost where the periods really differ, or the types really diverge.

``Profiles`` is that prior for the means, and ``LogProfiles`` for the logs of the standard deviations.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy.special import gammaln

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.parameters.process import LOG_PROFILES
from bayesrisk.families.mixture.parameters.transform import NearlyVariance
from bayesrisk.inference.joint import joint_variable
from bayesrisk.parameters.priors import Prior

_DEGREES = 4.0
_SCALES = ("types", "periods", "departures")


def constants(name: str, prior: Prior, shape: tuple[int, ...]) -> Array:
    """The variance along each of the four parts, the log of the normalising factor, and the centre in each period."""
    given, (types, periods) = prior.arguments, (1, *shape)[-2:]
    is_valid = set(given) == {"mu", *_SCALES} and np.shape(given["mu"]) in ((), (periods,))
    if not is_valid or any(isinstance(given[key], list) or given[key] <= 0 for key in _SCALES):
        raise InputError(
            f"The prior for {name!r} is {prior}. Give one positive number for each of types, periods and departures, "
            f"and one number or {periods} for mu."
        )
    of_types, of_periods = periods * given["types"] ** 2, types * given["periods"] ** 2
    variances = np.array([of_types + of_periods, of_types, of_periods, given["departures"] ** 2])
    sizes = _dimensions(shape)
    student = gammaln((_DEGREES + sizes[2:]) / 2) - gammaln(_DEGREES / 2) - sizes[2:] * np.log(_DEGREES / 2) / 2
    factor = student.sum() - sizes @ np.log(2 * np.pi * variances) / 2
    return np.r_[variances, factor, np.broadcast_to(given["mu"], periods)]


def _dimensions(shape: tuple[int, ...]) -> Array:
    """How many free numbers each of the four parts has."""
    types, periods = (1, *shape)[-2:]
    return np.array([1, types - 1, periods - 1, (types - 1) * (periods - 1)])


def _parts(matrix: Any, types: int, periods: int) -> list[Any]:
    """The grand mean, the rows' and the columns' deviations from it, and the rest. They add up to the matrix."""
    rows = matrix.sum(axis=-1, keepdims=True) / periods
    columns = matrix.sum(axis=-2, keepdims=True) / types
    grand = rows.sum(axis=-2, keepdims=True) / types
    return [grand, rows - grand, columns - grand, matrix - rows - columns + grand]


def variable(name: str, prior: Prior, constants: Any, shape: tuple[int, ...], dims: Any) -> Any:
    logged, (types, periods) = prior.dist == LOG_PROFILES, (1, *shape)[-2:]
    copies, dimensions = (types * periods, periods, types, 1), _dimensions(shape)

    def logp(value: Any, constants: Any, _: Any) -> Any:
        matrix = value if len(shape) == 2 else value[..., None, :]
        matrix, density = pt.log(matrix) if logged else matrix, constants[..., 4]
        for n, part in enumerate(_parts(matrix - constants[..., None, 5:], types, periods)):
            squares = copies[n] * (part**2).sum(axis=(-2, -1)) / constants[..., n]
            density -= squares / 2 if n < 2 else (_DEGREES + dimensions[n]) / 2 * pt.log1p(squares / _DEGREES)
        return density - matrix.sum(axis=(-2, -1)) if logged else density

    def random(constants: Array, _: Any, rng: Any = None, size: Any = None) -> Array:
        constants, batch = constants.ravel()[: 5 + periods], tuple(() if size is None else size)
        parts = _parts(rng.standard_normal((*batch, types, periods)), types, periods)
        for part in parts[2:]:
            part /= np.sqrt(rng.chisquare(_DEGREES, (*batch, 1, 1)) / _DEGREES)
        matrix = constants[5:] + sum(part * sd for part, sd in zip(parts, np.sqrt(constants[:4]), strict=True))
        return np.reshape(np.exp(matrix) if logged else matrix, batch + shape)

    def support_point(value: Any, _size: Any, constants: Any, _: Any) -> Any:
        centre = pt.zeros_like(value) + constants.ravel()[5 : 5 + periods]
        return pt.exp(centre) if logged else centre

    def scale(arguments: Any) -> Any:
        """Twice the median, which by default is the data's standard deviation."""
        return 2 * pt.exp(arguments[-2].ravel()[5])

    transform = NearlyVariance(scale, len(shape)) if logged else None
    return joint_variable(
        name, constants, shape, dims, transform, logp=logp, random=random, support_point=support_point
    )

"""The coordinate in which NUTS moves a standard deviation of the earnings process.

The data fixes sums of variances much better than their parts. In logs, the ridge along which such a sum stays the same
has a sharp bend, at which NUTS diverges. So the coordinate u is nearly linear in the variance over its usual range, and
logarithmic only close to 0 and far above the data's own variance c:

    variance = c (exp(softplus(u) / 10) - 1).
"""

from collections.abc import Callable
from typing import Any

import pytensor.tensor as pt
from pymc.distributions.transforms import Transform

_STRETCH = 10.0


class NearlyVariance(Transform):
    name = "nearly_variance"

    def __init__(self, scale: Callable[[Any], Any], ndim_supp: int) -> None:
        """``scale`` gives the root of c from the prior's arguments, which is joint over ``ndim_supp`` axes."""
        self._scale, self.ndim_supp = scale, ndim_supp

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.log(pt.expm1(_STRETCH * pt.log1p((value / self._scale(inputs)) ** 2)))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.exp(pt.log(self._scale(inputs)) + _log_relative_variance(value) / 2)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        of_root = pt.log(self._scale(inputs) / (2 * _STRETCH)) - _log_relative_variance(value) / 2
        return (of_root + pt.softplus(value) / _STRETCH - pt.softplus(-value)).sum(tuple(range(-self.ndim_supp, 0)))


def _log_relative_variance(value: Any) -> Any:
    return pt.log(pt.expm1(pt.softplus(value) / _STRETCH))

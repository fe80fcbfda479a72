"""The nonparametric weighting function, as a rising spline h from the log odds of Z(P) to those of P.

h(0) is ``shift``. Its slope is exp(``steepness``) in the middle, and changes by the factor exp(``bend[j]``) across knot
j. So all zeros are linear weighting, any values give a valid function, and the PITs' density needs no normalising. It
vanishes at 0 or 1 where the outer slope exceeds 1. Without bends, Z is Goldstein and Einhorn's function.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.families.options.loops import inversion
from bayesrisk.families.options.weightings.record import Inverse, Weighting
from bayesrisk.formulas.expression import Expression
from bayesrisk.formulas.operations import log, sigmoid, softplus, sqrt
from bayesrisk.formulas.slopes import pullback
from bayesrisk.parameters.parameter import Parameter
from bayesrisk.parameters.priors import Prior

_REACH = 4.0  # log odds; a sample of 300 has about five PITs beyond each end
SHIFT_SD, STEEPNESS_SD, _ROUGHNESS = 0.5, 0.4, 0.15
_ODDS = 2 * np.sinh(np.linspace(-4.5, 4.5, 1501))  # at which h is inverted


def knots(count: int) -> Array:
    """The middles of so many equal parts of the range."""
    return _REACH * ((2 * np.arange(count) + 1) / count - 1)


def walk(count: int) -> Array:
    """The matrix that takes the bends to the log slopes between the knots, less that in the middle."""
    steps = np.tri(count + 1, count, -1)
    return steps - (steps[count // 2] + steps[(count + 1) // 2]) / 2


def rising_spline(y: Any, shift: Any, *slopes: Any) -> Any:
    """h(y) = shift + slope[0] y + the sum over knots j of (slope[j] - slope[j - 1]) (r(y - knot[j]) - r(-knot[j])).

    r(x) = (x + sqrt(x^2 + width^2)) / 2 is a ramp whose corner is rounded over half the distance between knots.
    """
    count = len(slopes) - 1
    total, width = shift + slopes[0] * y, _REACH / count
    for knot, before, after in zip(knots(count).tolist(), slopes[:-1], slopes[1:], strict=True):
        total = total + (after - before) / 2 * (y + sqrt((y - knot) ** 2 + width**2) - math.hypot(knot, width))
    return total


def _log_logistic_density(odds: Any) -> Any:
    """log p (1 - p), which is the log of the slope of a probability in its log odds."""
    return odds - 2 * softplus(odds)


@dataclass(frozen=True, eq=False)
class Spline(Weighting):
    """Its function is h. The kernel takes the shift and then the slopes between the knots."""

    knots: int = 2

    @property
    def size(self) -> int:
        return self.knots + 2

    def pack(self, point: Mapping[str, Any], xp: Any = np) -> list[Any]:
        return [point["shift"][None], self._slopes(point, xp)]

    def _slopes(self, point: Mapping[str, Any], xp: Any = np) -> Any:
        return xp.exp(point["steepness"][..., None] + (walk(self.knots) * point["bend"][..., None, :]).sum(axis=-1))

    def cumulative(self, draws: Draws, p: Array) -> Array:
        basis, rows = _basis(self.knots), zip(draws["shift"], self._slopes(draws), strict=True)
        return expit([np.interp(logit(p) - shift, basis @ slopes, _ODDS, -np.inf, np.inf) for shift, slopes in rows])

    def invert(self, y: Expression, parameters: Sequence[Expression]) -> Inverse:
        """logit P = h(y), so g = dP/dU = h'(y) P (1 - P) / (U (1 - U))."""
        h = self.function(y, *parameters)
        (rise,) = pullback({h: 1.0}, [y], guarded=False)
        return Inverse(sigmoid(h), log(rise) + _log_logistic_density(h) - _log_logistic_density(y))

    def describe(self) -> list[str]:
        return [
            "logit P = h(logit Z(P)), for a rising spline h with h(0) = shift",
            "h has the slope exp(steepness) in the middle, which changes by the factor exp(bend[j]) across knot j",
        ]

    def fitted(self, y: Array) -> Point:
        """The spline that is most probable for PITs with these log odds, under its default prior."""
        sds = np.array([SHIFT_SD, STEEPNESS_SD, *[_bend_sd(self.knots)] * self.knots])
        to_log_slopes, counts = walk(self.knots), np.ones(len(y))

        def named(free: Array) -> Point:
            values = free * sds
            return {"shift": values[0, ...], "steepness": values[1, ...], "bend": values[2:]}

        def loss(free: Array) -> tuple[float, Array]:
            parameters = np.concatenate(self.pack(named(free)))
            rows, by_parameter = inversion.invert(self.keys, parameters, y, counts)
            by_logs = by_parameter[1:] * parameters[1:]
            gradient = np.concatenate([[by_parameter[0], by_logs.sum()], by_logs @ to_log_slopes])
            return free @ free / 2 - rows[inversion.LOG_DENSITY].sum(), free - gradient * sds

        return named(minimize(loss, np.zeros(len(sds)), jac=True, method="L-BFGS-B", options={"ftol": 1e-13}).x)


@cache
def _basis(count: int) -> Array:
    """What each slope adds to h at each of ``_ODDS``."""
    return np.asarray(rising_spline(_ODDS[:, None], 0.0, *np.eye(count + 1)))


def _bend_sd(count: int) -> float:
    """The log slope is a random walk in the log odds, whose variance does not depend on the number of knots."""
    return float(_ROUGHNESS * np.sqrt(2 * _REACH / count))


@cache
def spline_with(count: int) -> Spline:
    """The record of the spline with so many knots."""

    def normal(sd: float, *dims: str) -> Parameter:
        return Parameter(dims, Prior("Normal", {"mu": 0.0, "sigma": sd}), size=0.1)

    parameters = {"shift": normal(SHIFT_SD), "steepness": normal(STEEPNESS_SD), "bend": normal(_bend_sd(count), "knot")}
    return Spline("nonparametric", rising_spline, parameters, knots=count)

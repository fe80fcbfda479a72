"""Parametric weighting functions, whether built in or a user's own.

Each is a function w of the decumulative probability, as the paper prints them, so that Z(P) = 1 - w(1 - P).
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.errors import InputError
from bayesrisk.families.options.weightings.newton import ROOT, Equation
from bayesrisk.families.options.weightings.record import Inverse, Weighting
from bayesrisk.formulas.expression import Expression, evaluate, symbols
from bayesrisk.formulas.operations import divide, exp, expm1, log, multiply, power, sigmoid, softplus, where
from bayesrisk.formulas.slopes import expand, slopes
from bayesrisk.inference.functions import CustomFunction
from bayesrisk.parameters.parameter import POSITIVE, Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.theory import weighting as theory

_TAKEN = ("gamma", "weight_of_worst", "weight_of_best", "return", "expiry", "power", "knot")
_UNSOLVED = 1e-6  # a gap in the cumulative hazard that rounding cannot explain


@dataclass(frozen=True, eq=False)
class Parametric(Weighting):
    """Its function is w, of a decumulative probability strictly between 0 and 1 and then the parameters."""

    hazard: Callable[..., Any] | None = None
    """-log w(exp(-H)), as a function of H and the parameters, if w's own formula loses digits where p is near 1."""
    closed_inverse: Callable[..., tuple[Any, Any]] | None = None
    """P and log g, from a PIT's log odds and the parameters, if those take less time than Newton's method."""
    check_function: Callable[[Sequence[float]], None] | None = None
    """Refuses parameters at which w does not rise from 0 to 1, if their ranges do not ensure that it does."""

    def cumulative(self, draws: Draws, p: Array) -> Array:
        inside = (p > 0) & (p < 1)
        w = self.function(1 - np.where(inside, p, 0.5), *(draws[name][:, None] for name in self.names))
        return np.where(inside, 1 - w, p) + np.zeros((count(draws), 1))

    def invert(self, y: Expression, parameters: Sequence[Expression]) -> Inverse:
        """The inverse by cumulative hazards: H = -log(1 - P), and G = -log(1 - U) = -log w(exp(-H)).

        The root is t = log H. Prelec's function makes log G a straight line in t, and the other usual ones nearly do,
        so Newton's method needs few steps. Then

            log g = log dP/dt - log dU/dt = (t - H) - (log dG/dt - G).

        A PIT that Z never reaches, because w jumps, has a density of 0.
        """
        if self.closed_inverse is not None:
            return Inverse(*self.closed_inverse(y, *parameters))
        physical, of_pit = exp(ROOT), softplus(y)
        weighted = self._hazard(physical, parameters)
        (rise,) = slopes(weighted, [ROOT])
        is_reached = (rise > 0) & (abs(weighted - of_pit) < _UNSOLVED)
        log_density = where(is_reached, ROOT - physical - log(rise) + of_pit, -np.inf)
        return Inverse(-expm1(-physical), log_density, Equation(log(weighted), log(of_pit)))

    def _hazard(self, physical: Expression, parameters: Sequence[Expression]) -> Any:
        """G at this H. Where the formula says 1 - p, it is given that number with all its digits.

        Its powers are written as exponentials, which the logarithm then undoes. That saves both digits and time.
        """
        if self.hazard is not None:
            return self.hazard(physical, *parameters)
        (p,) = symbols("p")
        w = evaluate([self.function(p, *parameters)], {p: exp(-physical), 1 - p: -expm1(-physical)})
        return -_logarithm(expand(w, lambda node: node.operation is power)[0])

    def describe(self) -> list[str]:
        if self.function is theory.linear:
            return ["Z(P) = P, which is expected utility"]
        arguments = ", ".join(inspect.signature(self.function).parameters)
        return [f"1 - Z(1 - p) = w({arguments}) = {self.equation}, for the decumulative probability p"]

    def check(self, point: Point) -> None:
        if self.check_function is not None:
            self.check_function([float(point[name]) for name in self.names])
        for name, parameter in self.parameters.items():
            if not parameter.range.holds(point[name]):
                rule = parameter.range.rule
                raise InputError(f"'{name}' is {point[name]:g}. For the weighting function to rise, it must {rule}.")


def _logarithm(x: Expression) -> Any:
    """log x. If x is an exponential times or over something else, that is a sum or a difference of logarithms."""
    if x.operation in (multiply, divide) and any(each.operation is exp for each in x.arguments):
        first, second = map(_logarithm, x.arguments)
        return first + second if x.operation is multiply else first - second
    return log(x)


def _tversky_kahneman(p: Any, delta: Any) -> Any:
    """w(p) = p^delta / (p^delta + (1 - p)^delta)^(1 / delta)."""
    return theory.tversky_kahneman(p, delta)


def _tversky_kahneman_hazard(hazard: Any, delta: Any) -> Any:
    """-log w = log(1 + e^(delta s)) / delta - (1 - delta) H, where s = log(e^H - 1) is the log odds of P."""
    return softplus(delta * (hazard + log(-expm1(-hazard)))) / delta - (1 - delta) * hazard


def _prelec(p: Any, alpha: Any, beta: Any) -> Any:
    """w(p) = exp(-(-beta log p)^alpha), which is Prelec's function with the elevation beta^alpha."""
    return theory.prelec(p, alpha, beta**alpha)


def _uniform_pits(y: Any) -> tuple[Any, Any]:
    """Under linear weighting, P = U and g = 1."""
    return sigmoid(y), 0.0


_NEAR_ONE = Prior("LogNormal", {"mu": 0.0, "sigma": 0.5})
_DELTA = Parameter(
    (),
    Prior("Uniform", {"lower": 0.3, "upper": 1.7}),
    Range(theory.LEAST_MONOTONE_TVERSKY_KAHNEMAN),
    usual=1.0,
    axis=Axis(1.0, 0.3, 3.0),
)

PARAMETRIC = {
    "linear": Parametric("no", theory.linear, closed_inverse=_uniform_pits),
    "tversky_kahneman": Parametric(
        "Tversky-Kahneman",
        _tversky_kahneman,
        {"delta": _DELTA},
        "Tversky and Kahneman (1992)",
        {"delta": "Tversky and Kahneman's curvature, of decumulative probabilities"},
        hazard=_tversky_kahneman_hazard,
    ),
    "prelec": Parametric(
        "Prelec",
        _prelec,
        {
            "alpha": Parameter((), _NEAR_ONE, POSITIVE, axis=Axis(1.0, 0.1, 5.0)),
            "beta": Parameter((), _NEAR_ONE, POSITIVE, axis=Axis(1.0, 0.1, 10.0)),
        },
        "Prelec (1998)",
        {
            "alpha": "Prelec's curvature, of decumulative probabilities",
            "beta": "Prelec's pessimism, of decumulative probabilities",
        },
    ),
}
"""The built-in records, by their values of the key ``weighting``."""


@lru_cache(32)
def custom_weighting(function: CustomFunction) -> Parametric:
    """The record of a user's function."""
    meanings = dict.fromkeys(function.names, "a parameter of your own weighting function")
    check = partial(function.check_weighting, may_jump=False)
    return Parametric("your own", function, function.declared((), _TAKEN), meanings=meanings, check_function=check)

"""The rules of choice: plain utility, and the forms of regret. A new rule is one function and one entry in ``RULES``.

A rule of regret is a function r(d, beta) of a rival's lead d in one attribute, and of that attribute's coefficient.
Equation numbers are those of Gutiérrez-Vargas, Meulders and Vandebroek's slides on ``randregret`` (2020).
"""

import inspect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.formulas.expression import Expression, Operation
from bayesrisk.formulas.operations import equal, exp, log, maximum, minimum, softplus, where
from bayesrisk.formulas.slopes import slopes
from bayesrisk.inference.functions import CustomFunction, custom_function
from bayesrisk.keys import Code
from bayesrisk.parameters.parameter import FRACTION, Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.theory.formula import Formula

LEAST_MU = 1e-6
_STEEPEST = 1e87  # a cap on the slope in gamma, which at gamma = 0 could otherwise overflow
_TIE_STEP = 1e-4  # in units of beta times d


@dataclass(frozen=True, eq=False, kw_only=True)
class Rule(Formula):
    """A rule of choice. Its function takes d, beta, the attribute's sign if it needs that, and then its parameters."""

    name: str
    is_regret: bool = True
    """If not, the function is the utility of an attribute's level, and no alternatives are compared."""
    is_symmetric: bool = False
    """Whether r(-d) = r(d) - beta d. A pair then needs one evaluation, and a choice between two is the plain logit."""
    is_linear: bool = False
    """Whether it is linear in beta and has no parameters, so that the log-likelihood is concave."""
    is_smooth: bool = False
    """Whether its slopes are known to be finite. A rule that is not may have a cusp where beta d is 0."""
    needs_signs: bool = False
    """Whether the user must say of each attribute that more of it is better (1) or worse (-1)."""
    nulls: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """For each parameter, the values at which the rule becomes a simpler one. ML tests each of them."""
    prior_draws: Mapping[str, Array] = field(default_factory=dict)
    """Values from which a search may start a parameter. Without any, starts are spread over a finite range."""
    written: str = ""
    """The equation for the report, where the function's own text would be hard to read."""

    @property
    def definition(self) -> str:
        """The equation of r, in the names of the function's arguments."""
        return f"r({', '.join(inspect.signature(self.function).parameters)}) = {self.written or self.equation}"

    def regret(self, d: Any, beta: Any, sign: Any, parameters: Iterable[Any]) -> Any:
        """The regret at a rival who has d more of an attribute, as an array, a graph or an expression."""
        return self(d, beta, sign, *parameters) if self.needs_signs else self(d, beta, *parameters)

    def slopes(self, regret: Expression, inputs: Sequence[Expression]) -> list[Expression]:
        """The derivatives of a regret under this rule. At a cusp, where those are not finite, they count as 0."""
        found = slopes(regret, inputs)
        return list(found) if self.is_smooth else [where(abs(each) < np.inf, each, 0) for each in found]

    def slope_at_tie(self, beta: Array, sign: int, parameters: Array) -> Array:
        """The slope of the regret in d at d = 0. It is a central difference, and so spans any cusp."""
        if self.is_symmetric:
            return beta / 2
        step = _TIE_STEP / np.abs(beta).clip(min=1e-300)
        above, below = (self.regret(d, beta, sign, parameters) for d in (step, -step))
        return np.asarray((above - below) / (2 * step))


def utility(x: Any, beta: Any) -> Any:
    """The plain logit's utility of an attribute's level: beta x."""
    return beta * x


def classic(d: Any, beta: Any) -> Any:
    """Chorus (2010), equation (1) of the slides: r = log(1 + exp(beta d))."""
    return softplus(beta * d)


def generalized(d: Any, beta: Any, gamma: Any) -> Any:
    """Chorus (2014), equation (4) of the slides: r = log(gamma + exp(beta d)). At gamma = 0 it is linear."""
    return _log_of_sum(gamma, beta * d)


def mu_regret(d: Any, beta: Any, mu: Any) -> Any:
    """Van Cranenburgh, Guevara and Chorus (2015), equation (5) of the slides: r = mu log(1 + exp(beta d / mu))."""
    return mu * softplus(beta * d / mu)


def pure(d: Any, beta: Any, sign: Any) -> Any:
    """The limit as mu goes to 0, equations (6) and (7) of the slides: r = beta max(0, d), or beta min(0, d).

    The first holds for a positive attribute. In this form the slope at a tie is the mean of those on its two sides.
    """
    return beta * ((d + sign * abs(d)) * 0.5)


def _scaled_terms(gamma: Any, z: Any) -> tuple[Any, Any, Any]:
    """1, exp(z) and gamma + exp(z), each divided by the larger of the first two. One exponential serves z and -z."""
    one, power = where(z > 0, exp(-abs(z)), 1), where(z > 0, 1, exp(-abs(z)))
    return one, power, gamma * one + power


def _log_of_sum_value(gamma: Any, z: Any) -> Any:
    return where(equal(gamma, 0), z, maximum(z, 0) + log(_scaled_terms(gamma, z)[2]))


def _log_of_sum_slopes(_value: Any, gamma: Any, z: Any) -> tuple[Any, Any]:
    one, power, total = _scaled_terms(gamma, z)
    return minimum(one / total, _STEEPEST), where(equal(gamma, 0), 1, power / total)


_log_of_sum = Operation(
    "log_of_sum", None, _log_of_sum_slopes, _log_of_sum_value, graph=lambda gamma, z: z + softplus(log(gamma) - z)
)
"""log(gamma + exp(z)), in a form that does not overflow, and that keeps its slopes at gamma = 0."""

_GAMMA = Parameter(
    (),
    Prior("LogitNormal", {"mu": 0.0, "sigma": 1.4}),
    FRACTION,
    usual=0.5,
    axis=Axis(1.0, 0.0, 1.0, logged=True, offset=1e-4),
    logit_intervals=True,
)
_MU = Parameter(
    (),
    Prior("LogNormal", {"mu": 0.0, "sigma": 1.5}),
    Range(0, includes_upper=True, upper_key="upper_mu"),
    usual=1.0,
    axis=Axis(1.0, LEAST_MU, logged=True, offset=1e-2),
    logit_intervals=True,
)

RULES = {
    rule.name: rule
    for rule in (
        Rule("logit", utility, name="utility", is_regret=False, is_linear=True, is_smooth=True),
        Rule(
            "classic random-regret logit",
            classic,
            source="Chorus (2010)",
            name="classic",
            is_symmetric=True,
            is_smooth=True,
        ),
        Rule(
            "generalized random-regret logit",
            generalized,
            {"gamma": _GAMMA},
            "Chorus (2014)",
            name="generalized",
            is_smooth=True,
            nulls={"gamma": (0, 1)},
            written="log(gamma + exp(beta * d))",
        ),
        Rule(
            "mu random-regret logit",
            mu_regret,
            {"mu": _MU},
            "van Cranenburgh, Guevara and Chorus (2015)",
            name="mu",
            is_smooth=True,
            is_symmetric=True,
            nulls={"mu": (1,)},
        ),
        Rule(
            "pure random-regret logit",
            pure,
            source="van Cranenburgh, Guevara and Chorus (2015)",
            name="pure",
            is_smooth=True,
            is_symmetric=True,
            is_linear=True,
            needs_signs=True,
            written="beta * max(0, d) for a positive attribute, and beta * min(0, d) for a negative one",
        ),
    )
}


def find_rule(form: str | Code) -> Rule:
    """The record of a built-in rule's name, or of a user's function."""
    return RULES[form] if isinstance(form, str) else _custom_rule(custom_function(form, "rule", ("d", "beta")))


@lru_cache(64)
def _custom_rule(function: CustomFunction) -> Rule:
    title, draws = (
        "random-regret logit with your own rule",
        dict(zip(function.names, function.prior_draws, strict=True)),
    )
    return Rule(title, function, function.declared((), ()), name="own", prior_draws=draws)

"""A user's own law, which is given by its log density."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.garch.laws import quadrature
from bayesrisk.families.garch.laws.base import Law
from bayesrisk.inference.functions import CustomFunction, custom_function
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import Parameter
from bayesrisk.results.verdict import PASSED, Kind, Verdict

_TOLERANCE = 1e-3
# For each order of moment: what it must be, and what to say if it is not.
_RULES = (
    (1, "must integrate to 1, but its integral is", "Give the log of the density, with its normalising constant."),
    (0, "must have a mean of 0, but its mean is", "If x has the mean m and the sd s, give log(s) + log f(m + s * z)."),
    (1, "must have a variance of 1, but its variance is", "If x has the sd s, give log(s) + log f(s * z)."),
)


@dataclass(frozen=True, eq=False)
class CustomLaw(Law):
    function: CustomFunction

    @property
    def label(self) -> str:
        return "custom-density"

    def declared(self, taken: Collection[str]) -> dict[str, Parameter]:
        return self.function.declared((), taken)

    def start(self, rng: np.random.Generator | None) -> list[float]:
        """Random starts lie within the priors' quartiles, where the function has been checked."""
        if rng is None:
            return super().start(None)
        return [float(np.quantile(draws, rng.uniform(0.25, 0.75))) for draws in self.function.prior_draws]

    def check(self, parameters: Parameters) -> None:
        """It is tried at the priors' medians, and with each free parameter in turn at its prior's quartiles."""
        fixed = np.array([parameters.values[name] for name in self.names])
        usual = np.where(np.isnan(fixed), self.start(None), fixed)
        self._check_at(usual)
        for n in np.flatnonzero(np.isnan(fixed)):
            for quartile in np.quantile(self.function.prior_draws[n], [0.25, 0.75]):
                self._check_at(np.where(np.arange(len(usual)) == n, quartile, usual))

    def _check_at(self, values: Array) -> None:
        z = np.array([0.0, 0.5, -0.5, 1, -1, 2, -2, 5, -5, 10, -10])
        logs = self(z, *values)
        self.function.require(logs < np.inf, "must be a log density", logs, [z], list(values))
        for order, (expected, rule, remedy) in enumerate(_RULES):
            if not abs((found := quadrature.moment(self, order, list(values))) - expected) < _TOLERANCE:
                raise InputError(f"The density for 'innovations' {rule} {found:.4g}{self._at(list(values))}. {remedy}")

    def fit_verdict(self, values: Sequence[float]) -> Verdict:
        """A search may leave the usual values, and gains by going where the density integrates to more than 1."""
        if abs((total := quadrature.moment(self, 0, values)) - 1) < _TOLERANCE:
            return PASSED
        finding = f"the density for 'innovations' integrates to {total:.4g}{self._at(values)}, where the fit ends"
        return Verdict(Kind.NOT_IDENTIFIED, finding, "Correct it, or give priors whose ranges keep it a density.")

    def _at(self, values: Sequence[float]) -> str:
        place = ", ".join(f"{name} = {value:.4g}" for name, value in zip(self.names, values, strict=True))
        return f" at {place}" if place else ""


@lru_cache(64)
def custom_law(code: Code) -> Law:
    """All models of one function share its record, and so its loops."""
    function = custom_function(code, "innovations", ("z",))
    return CustomLaw("your own law", function, function.declared((), ()))

"""A user's own recursion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.recursions.base import Context, Recursion
from bayesrisk.inference.functions import CustomFunction, custom_function
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import Parameter

_CANDIDATES = 100


@dataclass(frozen=True, eq=False)
class CustomRecursion(Recursion):
    function: CustomFunction

    def declared(self, context: Context) -> dict[str, Parameter]:
        return self.function.declared(context.dims, context.taken)

    def check(self, parameters: Parameters, y: Array) -> None:
        """It must give a positive variance wherever the data may ask it for one."""
        usual = [float(np.nan_to_num(parameters.values[name], nan=parameters[name].start).max()) for name in self.names]
        grids = [y.var() * np.array([1, 0.1, 10]), y.std() * np.array([1, -1, 0, 4, -4])]
        values = self.function.checked(grids, usual)
        self.function.require(values > 0, "must give a positive variance", values, grids, usual)

    def start(self, size: int, y: Array, rng: np.random.Generator | None, fit: Callable[[Array], float]) -> Array:
        """Nothing is known of what its parameters mean, so the likelihood picks among candidates.

        A candidate is a draw from the priors, in which a positive value may give way to one of the size of a
        coefficient, or of a constant in the units of a variance.
        """
        draws, rng = self.function.prior_draws, rng or np.random.default_rng(0)
        candidates = draws[:, rng.integers(draws.shape[1], size=_CANDIDATES)]
        others = rng.random(candidates.shape) * rng.choice([1, 1, 0.2, 0.2 * y.var()], candidates.shape)
        allowed = np.array([each.range.holds(row) for each, row in zip(self.parameters.values(), others, strict=True)])
        candidates = np.where(allowed.reshape(others.shape) & (rng.random(others.shape) < 0.75), others, candidates)
        heights = np.nan_to_num([fit(values) for values in candidates.T], nan=-np.inf, neginf=-np.inf)
        best = np.argsort(-heights)[:size]
        return np.asarray(candidates[:, np.where(np.isfinite(heights[best]), best, best[0])])


@lru_cache(64)
def custom_recursion(code: Code) -> Recursion:
    """All models of one function share its record, and so its loops."""
    function = custom_function(code, "variance", ("h", "e"))
    return CustomRecursion("with your own variance function", function, function.declared((), ()))

"""A model's weighting and value functions, built in or the user's own, for arrays and graphs alike.

``taste`` gives a parameter's values by name, for the domain in question, and ``xp`` is NumPy or ``pytensor.tensor``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrisk.inference.functions import CustomFunction, root
from bayesrisk.theory.value import VALUES
from bayesrisk.theory.weighting import WEIGHTINGS

Taste = Callable[[str], Any]
_REACH = 25.0  # in log odds of the largest outcome


def _call(function: CustomFunction, x: Any, taste: Taste, xp: Any) -> Any:
    return (function if xp is np else function.graph)(x, *map(taste, function.names))


@dataclass(frozen=True)
class WeightingForm:
    form: str | CustomFunction

    @property
    def names(self) -> tuple[str, ...]:
        return WEIGHTINGS[self.form].parameters if isinstance(self.form, str) else self.form.names

    @property
    def title(self) -> str:
        return WEIGHTINGS[self.form].title if isinstance(self.form, str) else "your own"

    @property
    def equation(self) -> str:
        if isinstance(self.form, str):
            return f"{self.title} weighting: w(p) = {WEIGHTINGS[self.form].formula}"
        return f"Your own weighting: w{self.form.signature} = {self.form.formula}"

    def __call__(self, p: Any, taste: Taste, xp: Any = np) -> Any:
        """At 0 and 1 it is exact, and a user's function is not asked."""
        if isinstance(self.form, str):
            return WEIGHTINGS[self.form](p, **{name: taste(name) for name in self.names}, xp=xp)
        inside = (p > 0) & (p < 1)
        return xp.where(inside, _call(self.form, xp.where(inside, p, 0.5), taste, xp), p)


@dataclass(frozen=True)
class ValueForm:
    """u(x) for the size of a gain or loss. Power value, and a user's, are 1 at the stake."""

    form: str | CustomFunction
    stake: float

    @property
    def names(self) -> tuple[str, ...]:
        return ("curvature",) if isinstance(self.form, str) else self.form.names

    @property
    def money(self) -> float:
        """The amount that counts as 1 in linear value."""
        return 1.0 if self.form == "exponential" else self.stake

    @property
    def equation(self) -> str:
        if not isinstance(self.form, str):
            return f"f(|x|) / f({self.stake:g}), where f{self.form.signature} = {self.form.formula}"
        return f"(|x| / {self.stake:g})^curvature" if self.form == "power" else "(1 - exp(-curvature |x|)) / curvature"

    def __call__(self, x: Any, taste: Taste, xp: Any = np) -> Any:
        if isinstance(self.form, str):
            return VALUES[self.form].of(x / self.money, taste("curvature"), xp)
        size = _call(self.form, xp.where(x > 0, x, self.stake), taste, xp) / _call(self.form, self.stake, taste, xp)
        return xp.where(x > 0, size, 0.0)

    def inverse(self, value: Any, taste: Taste, largest: Any) -> Any:
        """As a graph, the amount that has this value. It is known to be no more than the ``largest``."""
        import pytensor.tensor as pt

        if isinstance(function := self.form, str):
            return self.money * VALUES[function].inverse(value, taste("curvature"), pt)

        def excess(s: Any, goal: Any, largest: Any, *parameters: Any) -> Any:
            return function.graph(largest * pt.sigmoid(s), *parameters) - goal

        goal, most = value * _call(function, self.stake, taste, pt), 1.01 * pt.where(largest > 0, largest, 1.0)
        s = root(excess, [goal, most, *map(taste, function.names)], _REACH)
        return pt.where(value > 0, most * pt.sigmoid(s), 0.0)

    def check(self, parameters: list[float], largest: float) -> None:
        """A user's function must rise from 0."""
        if isinstance(function := self.form, str):
            return
        x = np.append(largest * np.arange(1, 101) / 100, self.stake)
        values = function.checked([x], parameters)
        rises = np.append(np.diff(values[:-1], prepend=0) > 0, values[-1] > 0)
        function.require(rises, "must be positive, and rise with the amount", values, [x], parameters)
        near_zero = function(tiny := np.array([1e-300]), *parameters)
        function.require(~(np.abs(near_zero) > 1e-3 * values[-2]), "must begin at 0", near_zero, [tiny], parameters)

"""The record of a weighting function, and the loops that are generated from it.

Z weights a cumulative probability P, that of a return so low or lower, and U = Z(P) is the utility-adjusted PIT. P is
uniform, so the density of the PITs is g(U) = 1 / Z'(P). The likelihood knows U and needs g, so it inverts Z.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.families.options.loops import inversion
from bayesrisk.families.options.weightings import newton
from bayesrisk.formulas.expression import Expression, symbols
from bayesrisk.inference.jit.blocks import Common, Rows, Store, Sum
from bayesrisk.inference.jit.loops import Loop
from bayesrisk.theory.formula import Formula


class Inverse(NamedTuple):
    """The inverse of a weighting function at one PIT, as expressions."""

    probability: Any
    """The physical probability P."""
    log_density: Any
    """log g."""
    equation: newton.Equation | None = None
    """If there is no closed form, the equation whose root the other two hold as a symbol."""


@dataclass(frozen=True, eq=False)
class Weighting(Formula, ABC):
    """A weighting function Z. Its kinds are ``Parametric`` and ``Spline``."""

    meanings: Mapping[str, str] = field(default_factory=dict)
    """What its parameters mean, for those whose names other models use too."""

    @abstractmethod
    def cumulative(self, draws: Draws, p: Array) -> Array:
        """Z(p), with a row for each draw."""

    @abstractmethod
    def invert(self, y: Expression, parameters: Sequence[Expression]) -> Inverse:
        """The inverse at a PIT with the log odds y. The parameters are in the order of ``pack``."""

    @abstractmethod
    def describe(self) -> list[str]:
        """Its equations, for the report."""

    @property
    def size(self) -> int:
        """How many numbers ``pack`` gives."""
        return len(self.parameters)

    def pack(self, point: Mapping[str, Any], xp: Any = np) -> list[Any]:
        """Its parameters as vectors, in the order in which the kernel takes them."""
        return [point[name][None] for name in self.names]

    def check(self, point: Point) -> None:
        """Refuse parameters at which it is no weighting function."""

    @property
    def loops(self) -> list[Loop]:
        """The generated loops, in the order that ``loops/inversion.py`` describes."""
        return _compiled(self)[0]

    @property
    def keys(self) -> Array:
        """The keys of the loops, which a kernel takes as data."""
        return _compiled(self)[1]

    def inverse(self, point: Point, y: Array) -> tuple[Array, Array]:
        """The physical probabilities and the PITs' density g, at PITs with these log odds."""
        parameters = np.concatenate([np.empty(0), *self.pack(point)])
        rows, _ = inversion.invert(self.keys, parameters, np.ascontiguousarray(y.ravel()), np.zeros(y.size))
        return rows[inversion.PROBABILITY].reshape(y.shape), np.exp(rows[inversion.LOG_DENSITY]).reshape(y.shape)


def traced(weighting: Weighting) -> tuple[Expression, list[Expression], Inverse]:
    """Symbols for a PIT's log odds and for the parameters, and the inverse in terms of those."""
    y, *parameters = symbols("y", *(f"parameter {n}" for n in range(weighting.size)))
    return y, parameters, weighting.invert(y, parameters)


@lru_cache(32)
def _compiled(weighting: Weighting) -> tuple[list[Loop], Array]:
    y, parameters, (probability, log_density, equation) = traced(weighting)
    (count,) = symbols("count")
    by_y, *by_parameter = newton.slopes_at_root(log_density, equation, [y, *parameters])
    inputs = Rows(y), Rows(count), Rows(newton.ROOT), Common(*parameters)
    loops = [Loop(*inputs, Store(probability, log_density, by_y), Sum(*(count * each for each in by_parameter)))]
    if equation is not None:
        loops += newton.loops(equation, y, parameters)
    return loops, np.array([loop.key for loop in loops])

"""What the likelihood asks of an engine, and the search for a root that both engines run."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.loops.sums import Responses
from bayesrisk.families.prospect.loops.tasks import Steps
from bayesrisk.formulas.expression import Expression, as_expression, symbols
from bayesrisk.formulas.operations import detached, where
from bayesrisk.formulas.slopes import slopes

Vector = Any
"""An engine's vector: a graph, or positions in the kernel's memory. Indexing either one gathers its elements."""

_REACH = 30.0  # a root is sought between minus this and 0
_SETTLED = 1e-6  # after a step this short, Newton's method has all the digits that slopes need
_LONGEST = 0.75  # of the bracket; a step that is no shorter may be part of a cycle


class Engine(Protocol):
    """It computes vectors for one class at a time. A vector of length 1, or a plain number, serves all elements."""

    def constants(self, numbers: Array) -> Vector: ...

    def join(self, vectors: Sequence[Vector]) -> Vector: ...

    def apply(self, formula: Callable[..., Any], data: Sequence[Any], inputs: Sequence[Vector]) -> Vector:
        """A formula at each element. It takes the data, which are known arrays, and then the inputs."""

    def solve(self, excess: Callable[..., Any], data: Sequence[Any], inputs: Sequence[Vector]) -> Vector:
        """For each element, the s at which ``excess(*data, s, *inputs)`` rises through 0. It has no slopes yet."""

    def add_steps(self, steps: Steps, weights: Vector, values: Vector, size: int) -> Vector:
        """The values of so many lotteries."""

    def thresholds(self, leads: Vector, responses: Responses) -> tuple[Vector, Vector]:
        """For each price list, B's least lead where B was taken, and its greatest where A was. Either may be open."""

    def add_terms(self, terms: Vector, responses: Responses) -> Vector:
        """Each person's sum of the terms that their answers point to."""

    def add_squares(self, predicted: Vector, responses: Responses) -> Vector:
        """The sums of squared residuals, by (error group, person)."""


def arguments(data: int, inputs: int) -> tuple[list[Expression], list[Expression]]:
    """The symbols at which an engine calls a formula."""
    return symbols(*(f"data {n}" for n in range(data))), symbols(*(f"input {n}" for n in range(inputs)))


def newton_step(
    excess: Callable[..., Any], data: Sequence[Expression], inputs: Sequence[Expression]
) -> tuple[list[Expression], list[Expression], Expression]:
    """One step of Newton's method, which halves the bracket instead where it would leave that, or nearly span it.

    It returns the symbols of the state, their next values, and whether the root still moves. The state is the root, how
    far the bracket's lower end has risen, and its upper end. All begin at 0.
    """
    root, risen, high = state = symbols("root", "risen", "high")
    gap = as_expression(excess(*data, root, *inputs))
    is_below, step = gap < 0, -gap / slopes(gap, [root])[0]
    low, high = where(is_below, root, risen - _REACH), where(is_below, high, root)
    inwards = where(is_below, step, -step)
    following = where((inwards >= 0) & (inwards <= _LONGEST * (high - low)), root + step, (low + high) / 2)
    return state, [following, low + _REACH, high], abs(following - root) > _SETTLED


def with_implicit_slopes(gap: Expression, root: Expression) -> Any:
    """The root after one more step of Newton's, which gives it the slopes of the implicit function theorem:

        d root = -d gap / (the slope of the gap in the root).

    A root that is out of reach stays at the end of the bracket.
    """
    rise = detached(slopes(gap, [root])[0])
    is_far = abs(gap) > 100 * _SETTLED * abs(rise)
    return root - where(is_far, 0, gap) / where(is_far, 1, rise)

"""Newton's method within a bracket, for an equation that is solved once for each PIT.

One step is a formula, which ``loops/inversion.py`` repeats as a generated loop until no root moves.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.formulas.expression import Expression, evaluate, symbols
from bayesrisk.formulas.operations import detached, isnan, where
from bayesrisk.formulas.slopes import pullback, slopes
from bayesrisk.inference.jit.blocks import Common, Rows, Store, Sum
from bayesrisk.inference.jit.loops import Loop

ROOT, _LOW, _HIGH, _TARGET = _STATE = symbols("root", "low", "high", "target")
_REACH = 700.0  # of the first bracket, within which the exponential of a root is a positive, finite number
_TOLERANCE = 1e-8  # the error after a step of this size is its square
_LONGEST_STEP = 0.75  # as a share of the bracket; longer steps could go round in a cycle
_HALVINGS = 60  # of the first bracket, which leave only rounding error


class Equation(NamedTuple):
    """The equation ``rising`` = ``target``, whose left side rises with the symbol ``ROOT``."""

    rising: Expression
    """An expression of the root and the parameters."""
    target: Expression
    """An expression of the PIT's log odds. It is also the first guess of the root."""


def slopes_at_root(value: Expression, equation: Equation | None, inputs: Sequence[Expression]) -> list[Expression]:
    """The derivatives of an expression, allowing for the move of the root of any equation.

    By the implicit function theorem, the root of excess = 0 moves by -(d excess) / (d excess / d root).
    """
    if equation is None:
        return slopes(value, inputs)
    excess = equation.rising - equation.target
    (by_root,), (rise,) = slopes(value, [ROOT]), slopes(excess, [ROOT])
    return pullback({value: 1.0, excess: -by_root / rise}, inputs)


def _is_above(excess: Expression) -> Any:
    """Whether a trial is above the root. A formula that gives NaN has run out of digits, far from the middle."""
    return where(isnan(excess), ROOT > 0, excess > 0)


def _step(equation: Equation) -> tuple[list[Expression], Expression]:
    """The next root and bracket, and whether the root has moved. A step that would not be safe halves the bracket."""
    excess = equation.rising - _TARGET
    (rise,) = slopes(excess, [ROOT])
    is_above = _is_above(excess)
    low, high = where(is_above, _LOW, ROOT), where(is_above, ROOT, _HIGH)
    is_safe = (rise > 0) & (abs(excess / rise) <= _LONGEST_STEP * (high - low))
    root = where(is_safe, ROOT - excess / rise, (low + high) / 2)
    return [root, low, high], abs(root - ROOT) > _TOLERANCE


def loops(equation: Equation, y: Expression, parameters: Sequence[Expression]) -> list[Loop]:
    """The loop that fills the first state, and the one that takes a step and counts the roots that it has moved."""
    following, has_moved = _step(equation)
    return [
        Loop(Rows(y), Store(equation.target, -_REACH, _REACH, equation.target)),
        Loop(Rows(*_STATE), Common(*parameters), Store(*following), Sum(has_moved)),
    ]


def root_graph(equation: Equation, given: Mapping[Expression, Any]) -> Any:
    """The roots as a PyTensor graph, from the graphs of the log odds and the parameters.

    Bisection finds them, which keeps the scan small. One step of Newton's then gives them their derivatives.
    """
    import pytensor
    import pytensor.tensor as pt

    constants = {symbol: detached(graph) for symbol, graph in given.items()}
    (target,), is_above = evaluate([equation.target], constants), _is_above(equation.rising - _TARGET)

    def halve(step: Any, *graphs: Any) -> Any:
        known = dict(zip([ROOT, _TARGET, *constants], graphs, strict=True))
        return known[ROOT] + step * (1 - 2 * evaluate([is_above], known)[0])

    steps, others = _REACH * 0.5 ** np.arange(1, _HALVINGS + 1), [target, *constants.values()]
    root = detached(pytensor.scan(halve, [steps], [pt.zeros_like(target)], others, return_updates=False)[-1])
    excess = equation.rising - equation.target
    return evaluate([ROOT - excess / slopes(excess, [ROOT])[0]], {**given, ROOT: root})[0]

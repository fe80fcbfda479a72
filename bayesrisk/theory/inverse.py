"""The inverse of a formula in which the argument occurs once, by undoing its operations from the outside in."""

from collections.abc import Callable
from typing import Any

from bayesrisk.formulas import operations as op
from bayesrisk.formulas.expression import Operation, as_expression, depending_on, evaluate, symbols

_UNDONE: dict[tuple[Operation, int], Callable[..., Any]] = {
    (op.add, 0): lambda y, b: y - b,
    (op.add, 1): lambda y, a: y - a,
    (op.subtract, 0): lambda y, b: y + b,
    (op.subtract, 1): lambda y, a: a - y,
    (op.multiply, 0): lambda y, b: y / b,
    (op.multiply, 1): lambda y, a: y / a,
    (op.divide, 0): lambda y, b: y * b,
    (op.divide, 1): lambda y, a: a / y,
    (op.power, 0): lambda y, b: None if b.number is not None and b.number % 1 == 0 else y ** (1 / b),
    (op.negative, 0): lambda y: -y,
    (op.sqrt, 0): lambda y: y * y,
    (op.exp, 0): op.log,
    (op.log, 0): op.exp,
    (op.expm1, 0): op.log1p,
    (op.log1p, 0): op.expm1,
}
"""For an operation and the position of an argument: that argument, from the result and any other one. A whole power
may have a negative base, so it is not undone."""


def inverse_of(function: Callable[..., Any], parameters: int) -> Callable[..., Any] | None:
    """The function from a value and the parameters to the first argument; or None if that has no such closed form."""
    x, value, *others = symbols("x", "value", *(f"parameter {n}" for n in range(parameters)))
    node, found = as_expression(function(x, *others)), value
    varying = depending_on([x], [node])
    while node is not x:
        places = [n for n, argument in enumerate(node.arguments) if argument in varying]
        undo = _UNDONE.get((node.operation, places[0])) if node.operation and len(places) == 1 else None
        if undo is None or (found := undo(found, *(each for each in node.arguments if each not in varying))) is None:
            return None
        node = node.arguments[places[0]]
    return lambda *arguments: evaluate([found], dict(zip([value, *others], arguments, strict=True)))[0]

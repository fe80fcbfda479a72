"""The derivatives of expressions, which are expressions too."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from bayesrisk.formulas.expression import Expression, as_expression, depending_on, in_order
from bayesrisk.formulas.operations import chain, multiply, where


def slopes(value: Any, inputs: Sequence[Expression]) -> list[Expression]:
    """The derivative of an expression in each of these symbols."""
    return pullback({as_expression(value): 1.0}, inputs)


def pullback(
    weights: Mapping[Expression, Any], inputs: Sequence[Expression], *, guarded: bool = True
) -> list[Expression]:
    """The derivatives of a weighted sum of expressions, by reverse accumulation. The weights count as constants.

    If all parts and their slopes are sure to be finite, the chain rule need not be ``guarded`` against NaN. That is
    faster where a formula is mostly products.
    """
    times = chain if guarded else multiply
    outputs = expand(list(weights), lambda node: node.operation is not None and node.operation.slopes is None)
    varying, zero = depending_on(inputs, outputs), as_expression(0.0)
    totals: dict[Expression, Expression] = {}
    for output, weight in zip(outputs, weights.values(), strict=True):
        totals[output] = totals.get(output, zero) + weight
    for node in reversed(in_order(outputs)):
        if node.operation is None or node not in varying or node not in totals:
            continue
        assert node.operation.slopes is not None
        if node.operation is where:
            condition, total = node.arguments[0], totals[node]
            parts = [zero, where(condition, total, 0), where(condition, 0, total)]
        else:
            parts = [times(totals[node], slope) for slope in node.operation.slopes(node, *node.arguments)]
        for argument, part in zip(node.arguments, parts, strict=True):
            totals[argument] = totals.get(argument, zero) + part
    return [totals.get(each, zero) for each in inputs]


def expand(outputs: Sequence[Any], is_expanded: Callable[[Expression], bool]) -> list[Expression]:
    """The outputs, with the expansion in place of each operation that has one and passes this test."""
    done: dict[Expression, Expression] = {}

    def rewritten(root: Expression) -> Expression:
        for node in in_order([root], done):
            if node in done:
                continue
            new = node.operation(*(done[each] for each in node.arguments)) if node.operation else node
            if new.operation and new.operation.expansion and is_expanded(new):
                new = rewritten(as_expression(new.operation.expansion(*new.arguments)))
            elif new is not node and any(each not in done for each in new.arguments):  # an identity has applied
                new = rewritten(new)
            done[node] = done[new] = new
        return done[root]

    return [rewritten(as_expression(each)) for each in outputs]

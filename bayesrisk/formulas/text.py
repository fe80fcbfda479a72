"""An expression as the text of an equation."""

from typing import Any

from bayesrisk.formulas.expression import Expression, as_expression, in_order

_LOGIC, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER, _ATOM = range(7)
_LONGEST = 2000  # characters. A part that is used in many places is written out in each.

# Each operation's pattern, how tightly it binds, and how tightly each of its arguments must bind to need no brackets.
_NOTATION: dict[str, tuple[str, int, tuple[int, ...]]] = {
    "add": ("{} + {}", _SUM, (_SUM, _SUM)),
    "subtract": ("{} - {}", _SUM, (_SUM, _PRODUCT)),
    "multiply": ("{} * {}", _PRODUCT, (_PRODUCT, _PRODUCT)),
    "divide": ("{} / {}", _PRODUCT, (_PRODUCT, _SIGN)),
    "negative": ("-{}", _SIGN, (_POWER,)),
    "power": ("{}^{}", _POWER, (_ATOM, _ATOM)),
    "absolute": ("|{}|", _ATOM, (_LOGIC,)),
    "less": ("{} < {}", _COMPARISON, (_SUM, _SUM)),
    "at_most": ("{} <= {}", _COMPARISON, (_SUM, _SUM)),
    "equal": ("{} = {}", _COMPARISON, (_SUM, _SUM)),
    "both": ("{} and {}", _LOGIC, (_COMPARISON, _COMPARISON)),
    "either": ("{} or {}", _LOGIC, (_COMPARISON, _COMPARISON)),
    "untrue": ("not {}", _LOGIC, (_ATOM,)),
    "where": ("({1} if {0}, else {2})", _ATOM, (_LOGIC, _LOGIC, _LOGIC)),
    "softplus": ("log(1 + exp({}))", _ATOM, (_LOGIC,)),
    "log1p": ("log(1 + {})", _ATOM, (_SUM,)),
    "logistic_gap": ("sigmoid({}) - sigmoid({})", _SUM, (_LOGIC, _LOGIC)),
    "detached": ("{}", _ATOM, (_ATOM,)),
    "exprel": ("(exp({0}) - 1) / ({0})", _PRODUCT, (_LOGIC,)),
    "expm1": ("exp({}) - 1", _SUM, (_LOGIC,)),
}


def as_text(expression: Any) -> str:
    """The expression in the usual notation, with no more brackets than it needs."""
    expression = as_expression(expression)
    written: dict[Expression, tuple[str, int]] = {}
    for node in in_order([expression]):
        if node.number is not None:
            written[node] = f"{node.number:.6g}", _SIGN if node.number < 0 else _ATOM
        elif node.operation is None:
            written[node] = str(node.name), _ATOM
        else:
            size, name = len(node.arguments), node.operation.name
            as_call = f"{name}({', '.join(['{}'] * size)})", _ATOM, (_LOGIC,) * size
            pattern, binding, needed = _NOTATION.get(name, as_call)
            parts = zip(map(written.__getitem__, node.arguments), needed, strict=True)
            text = pattern.format(*(text if tightness >= least else f"({text})" for (text, tightness), least in parts))
            written[node] = text if len(text) <= _LONGEST else f"{text[:_LONGEST]}...", binding
    return written[expression][0]

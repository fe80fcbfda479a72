"""Expressions: symbols and numbers, joined by operations. Equal expressions are one object, and so computed once."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn
from weakref import WeakValueDictionary

import numpy as np


@dataclass(frozen=True, eq=False)
class Operation:
    """An elementary function. Its result is an expression, a PyTensor graph or an array, as its arguments are."""

    name: str
    numpy: Callable[..., Any] | None = None
    """The function of arrays. Without one, that is the expansion."""
    slopes: Callable[..., Sequence[Any]] | None = None
    """From its value and its arguments, the derivative in each argument. Without it, they are the expansion's."""
    expansion: Callable[..., Any] | None = None
    """The same function in simpler operations, if the processor has no instruction for it."""
    graph: str | Callable[..., Any] | None = None
    """The function of graphs, or its name in ``pytensor.tensor``. Without one, that is the expansion."""
    rules: list[Callable[..., Any]] = field(default_factory=list)
    """Identities. Each takes the arguments, and returns a simpler or more accurate expression, or else None."""

    def __call__(self, *arguments: Any) -> Any:
        if any(isinstance(each, Expression) for each in arguments):
            return self._expression(tuple(map(as_expression, arguments)))
        if any(map(is_graph, arguments)):
            return self._graph(arguments)
        with np.errstate(all="ignore"):
            return (self.numpy or self._expanded)(*(np.asarray(each, dtype=float) for each in arguments))

    def _expanded(self, *arguments: Any) -> Any:
        assert self.expansion is not None
        return self.expansion(*arguments)

    def _graph(self, arguments: Sequence[Any]) -> Any:
        import pytensor.tensor as pt

        function = getattr(pt, self.graph) if isinstance(self.graph, str) else self.graph or self._expanded
        return function(*(pt.cast(_double(each), "float64") for each in arguments)).astype("float64")

    def _expression(self, arguments: tuple["Expression", ...]) -> "Expression":
        if all(each.number is not None for each in arguments):
            return as_expression(self(*(each.number for each in arguments)))
        for rule in self.rules:
            if (simpler := rule(*arguments)) is not None:
                return as_expression(simpler)
        return _unique((self, *map(id, arguments)), operation=self, arguments=arguments)


def is_graph(value: Any) -> bool:
    """Whether a value is a variable of PyTensor's, which need not be imported to tell."""
    return hasattr(value, "owner")


def _double(value: Any) -> Any:
    """PyTensor would give a plain number the smallest type that holds it."""
    return np.float64(value) if isinstance(value, int | float) else value


OPERATORS: dict[str, Operation] = {}
"""The operations behind Python's operators, by name. ``operations.py`` enters them."""


def _operator(name: str, *, reflected: bool = False) -> Callable[..., "Expression"]:
    def method(*arguments: Any) -> "Expression":
        return OPERATORS[name](*(arguments[::-1] if reflected else arguments))

    return method


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A symbol with its ``name``, a ``number``, or an ``operation`` with its arguments. A truth is 1 or 0."""

    name: str | None = None
    number: float | None = None
    operation: Operation | None = None
    arguments: tuple["Expression", ...] = ()

    __array_ufunc__ = None  # so that NumPy's numbers leave their arithmetic with an expression to it

    __add__, __radd__ = _operator("add"), _operator("add", reflected=True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", reflected=True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", reflected=True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", reflected=True)
    __pow__, __rpow__ = _operator("power"), _operator("power", reflected=True)
    __lt__, __gt__ = _operator("less"), _operator("less", reflected=True)
    __le__, __ge__ = _operator("at_most"), _operator("at_most", reflected=True)
    __and__, __rand__ = _operator("both"), _operator("both", reflected=True)
    __or__, __ror__ = _operator("either"), _operator("either", reflected=True)
    __neg__, __abs__, __invert__ = _operator("negative"), _operator("absolute"), _operator("untrue")

    def __bool__(self) -> NoReturn:
        raise TypeError("An expression is neither true nor false. Write where(condition, a, b) in place of if.")


_known: WeakValueDictionary[Any, Expression] = WeakValueDictionary()


def _unique(key: Any, **fields: Any) -> Expression:
    return _known.setdefault(key, Expression(**fields))


def symbols(*names: str) -> list[Expression]:
    """The symbols of these names. One name always gives the same symbol."""
    return [_unique(name, name=name) for name in names]


def as_expression(value: Any) -> Expression:
    return value if isinstance(value, Expression) else _unique((float(value).hex(),), number=float(value))


def in_order(outputs: Iterable[Expression], ends: Collection[Expression] = ()) -> list[Expression]:
    """All that the outputs are made of, each after its arguments. What lies behind any ``ends`` is left out."""
    ordered: dict[Expression, None] = {}
    waiting = list(outputs)[::-1]
    while waiting:
        node = waiting[-1]
        if lacking := [each for each in node.arguments if each not in ordered and node not in ends]:
            waiting += lacking[::-1]
        else:
            ordered[waiting.pop()] = None
    return list(ordered)


def depending_on(inputs: Iterable[Expression], outputs: Iterable[Expression]) -> set[Expression]:
    """The inputs, and those parts of the outputs that depend on any of them."""
    found = set(inputs)
    for node in in_order(outputs):
        if not found.isdisjoint(node.arguments):
            found.add(node)
    return found


def evaluate(outputs: Sequence[Any], given: Mapping[Expression, Any]) -> list[Any]:
    """The outputs, with arrays, graphs or other expressions in place of their symbols. Other symbols stay."""
    outputs, values = list(map(as_expression, outputs)), dict(given)
    for node in in_order(outputs, given):
        if node not in values and node.operation:
            values[node] = node.operation(*(values[each] for each in node.arguments))
        elif node not in values:
            values[node] = node if node.number is None else node.number
    return [values[each] for each in outputs]

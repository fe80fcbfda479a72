"""A user's PyTensor graph of single numbers, as expressions. A short vector becomes an array of expressions."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
import scipy.special
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from bayesrisk.arrays import Array
from bayesrisk.formulas import operations as op
from bayesrisk.formulas.expression import Expression, Operation, as_expression, depending_on, evaluate, symbols


class UnknownOperationError(Exception):
    """The graph has an operation that is no formula of single numbers, such as a loop."""


def _exponents(x: Expression) -> list[Expression]:
    """The exponents of a sum of exponentials, in which 1 is e^0. It is empty for anything else."""
    if x.operation is op.add:
        first, second = map(_exponents, x.arguments)
        return first + second if first and second else []
    return list(x.arguments) if x.operation is op.exp else [as_expression(0)] if x.number == 1 else []


def _log(x: Expression) -> Any:
    """The log of a sum of exponentials is taken in a way that does not overflow."""
    exponents = sorted(_exponents(x), key=lambda each: each.number != 0)
    if len(exponents) < 2:
        return op.log(x)
    return op.softplus(exponents[1]) if len(exponents) == 2 and exponents[0].number == 0 else op.logsumexp(*exponents)


def _log1p(x: Expression) -> Any:
    return _log(1 + x) if _exponents(x) else op.log1p(x)


def _divide(a: Expression, b: Expression) -> Any:
    """A logit's probability, as people type it, does not overflow either, and keeps its log."""
    above, below = _exponents(a), _exponents(b)
    if len(above) != 1 or len(below) < 2 or above[0] not in below:
        return a / b
    below.remove(above[0])
    return op.sigmoid(above[0] - below[0]) if len(below) == 1 else op.exp(above[0] - _log(b))


def _power(x: Expression, y: Expression, parameters: Sequence[Expression]) -> Any:
    """A negative number has a power only if the exponent is whole, which one that is estimated never is."""
    if y in depending_on(parameters, [y]) or (y.number is not None and (abs(y.number) <= 4 or y.number % 1)):
        return x**y
    parity = op.where(op.equal(op.floor(y / 2), y / 2), 1, op.where(op.equal(op.floor(y), y), -1, math.nan))
    return op.where(x < 0, parity, 1) * abs(x) ** y


# Operations on single numbers, by the name of their class in PyTensor. One that takes many arguments is folded.
_FOLDED = {
    **{"Add": op.add, "Mul": op.multiply, "AND": op.both, "OR": op.either},
    **{"Maximum": op.maximum, "ScalarMaximum": op.maximum, "Minimum": op.minimum, "ScalarMinimum": op.minimum},
}
_SCALAR: dict[str, Callable[..., Any]] = {
    **{"Sub": op.subtract, "TrueDiv": _divide, "Neg": op.negative, "Abs": op.absolute, "Sign": op.sign},
    **{"Sqrt": op.sqrt, "Exp": op.exp, "Expm1": op.expm1, "Log": _log, "Log1p": _log1p, "Floor": op.floor},
    **{"Sigmoid": op.sigmoid, "Softplus": op.softplus, "Log1mexp": op.log1mexp, "Erfcx": op.erfcx, "Erf": op.erf},
    **{"GammaLn": op.gammaln, "Psi": op.digamma, "Switch": op.where, "IsNan": op.isnan, "Invert": op.untrue},
    **{"LT": op.less, "LE": op.at_most, "EQ": op.equal},
    "GT": lambda a, b: b < a,
    "GE": lambda a, b: b <= a,
    "NEQ": lambda a, b: ~op.equal(a, b),
    "XOR": lambda a, b: ~op.equal(a, b),
    "IsInf": lambda x: op.equal(abs(x), math.inf),
    "Identity": lambda x: x,
    "Second": lambda _, x: x,
    "Sqr": lambda x: x**2,
    "Reciprocal": lambda x: _divide(as_expression(1), x),
    "Ceil": lambda x: -op.floor(-x),
    "IntDiv": lambda a, b: op.floor(a / b),
    "Mod": lambda a, b: a - b * op.floor(a / b),
    "Clip": lambda x, low, high: op.minimum(op.maximum(x, low), high),
    "Erfc": lambda x: 2 * op.normal_cdf(-math.sqrt(2) * x),
}
_SAME_VALUES = {"SpecifyShape", "TensorFromScalar", "ScalarFromTensor", "ViewOp", "DeepCopyOp"}
_MOVES_FIRST = {"DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Alloc", "Repeat"}


def to_expressions(
    outputs: Sequence[Any], given: Mapping[Any, Any], parameters: Sequence[Expression] = ()
) -> list[Array]:
    """Each output as an array of expressions. ``given`` has an expression for each input of the graph.

    Where a check of a distribution's arguments fails, the value that it guards is minus infinity.
    """
    known = {variable: _array(value) for variable, value in given.items()}

    def value_of(variable: Any) -> Array:
        if variable in known:
            return known[variable]
        return variable.data if isinstance(variable, Constant) else variable.get_value()

    for node in toposort(outputs, blockers=given):
        with np.errstate(all="ignore"):
            results = _apply(node, list(map(value_of, node.inputs)), parameters)
        known.update(zip(node.outputs, results, strict=True))
    return [_array(value_of(each)) for each in outputs]


def _array(values: Any) -> Array:
    return np.asarray(np.frompyfunc(as_expression, 1, 1)(np.asarray(values)), dtype=object)


def _is_symbolic(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype == object


def _each(function: Callable[..., Any], *arrays: Any) -> Array:
    """A function of expressions, applied to each element of some arrays."""
    return _array(np.frompyfunc(function, len(arrays), 1)(*map(_array, arrays)))


def perform(node: Any, inputs: Sequence[Any]) -> list[Any]:
    """A node's results at arrays of numbers, by its own Python code."""
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, list(inputs), cells)
    return [cell[0] for cell in cells]


def _apply(node: Any, inputs: list[Any], parameters: Sequence[Expression]) -> list[Any]:
    """A node's results, from its inputs. Each is an array of numbers, or one of expressions."""
    operation = node.op.core_op if isinstance(node.op, Blockwise) and not node.op.batch_ndim(node) else node.op
    name = type(operation).__name__
    if name in ("Softmax", "LogSoftmax"):
        logs = _log_softmax(_array(inputs[0]), operation.axis)
        return [logs if name == "LogSoftmax" else _each(op.exp, logs)]
    if isinstance(operation, OpFromGraph):
        inner = dict(zip(operation.inner_inputs, inputs, strict=True))
        return [_plain(each) for each in to_expressions(operation.inner_outputs, inner, parameters)]
    if name in ("Shape", "Shape_i"):
        return perform(node, [np.empty(np.shape(inputs[0]))])
    if isinstance(operation, CheckAndRaise):
        holds = reduce(op.both, (_array(each).item() for each in inputs[1:]))
        return [_plain(_each(lambda value: op.where(holds, value, -math.inf), inputs[0]))]
    if isinstance(operation, Elemwise) and node.outputs[0].dtype in ("float16", "float32"):  # such as pt.sqrt(2)
        return [_plain(_each(_scalar(node, parameters), *inputs))]
    if not any(map(_is_symbolic, inputs)):
        return perform(node, inputs)
    if name in _SAME_VALUES:
        return inputs[:1]
    if name == "DisconnectedGrad":
        return [_each(op.detached, inputs[0])]
    if isinstance(operation, Elemwise):
        return [_each(_scalar(node, parameters), *inputs)]
    if isinstance(operation, CAReduce) and (folded := _FOLDED.get(type(operation.scalar_op).__name__)):
        axes = tuple(range(inputs[0].ndim)) if operation.axis is None else operation.axis
        return [reduce(partial(_fold, folded), sorted(axes, reverse=True), inputs[0])]
    if name == "CumOp":
        folded = op.add if operation.mode == "add" else op.multiply
        values = inputs[0].ravel() if operation.axis is None else inputs[0]
        return [np.frompyfunc(folded, 2, 1).accumulate(values, axis=operation.axis or 0)]
    if name == "Dot":
        first, second = map(_array, inputs)
        return [_array(np.dot(first, second))]
    if name in _MOVES_FIRST:
        return [_moved(node, inputs, [0])]
    if name in ("MakeVector", "Join"):
        return [_moved(node, inputs, [n for n, each in enumerate(node.inputs) if each.ndim or name == "MakeVector"])]
    raise UnknownOperationError(operation)


def _plain(values: Array) -> Array:
    """An array of expressions as one of numbers, if they all are. Shapes and positions must stay numbers."""
    numbers = [each.number for each in values.flat]
    return values if None in numbers else np.reshape(numbers, values.shape)


def _fold(function: Operation, values: Array, axis: int) -> Array:
    return _array(np.frompyfunc(function, 2, 1).reduce(values, axis=axis))


def _log_softmax(values: Array, axis: Any) -> Array:
    if axis is None:
        return _log_softmax(values.ravel(), 0).reshape(values.shape)
    rows = np.moveaxis(values, axis, -1)
    logs = [[each - op.logsumexp(*row) for each in row] for row in rows.reshape(-1, rows.shape[-1])]
    return np.moveaxis(_array(logs).reshape(rows.shape), -1, axis)


def _moved(node: Any, inputs: list[Any], moved: Sequence[int]) -> Array:
    """The result of an operation that only moves the elements of some inputs, such as stacking or indexing."""
    for n, index in enumerate(inputs):
        if n not in moved and _is_symbolic(index):  # a position that depends on the data, such as the answer
            if index.size > 1 or inputs[0].ndim > 1:
                raise UnknownOperationError(node.op)
            positions = [np.full(index.shape, k)[()] for k in range(len(inputs[0]))]
            found, *others = (_moved(node, [*inputs[:n], k, *inputs[n + 1 :]], moved) for k in positions)
            for k, other in enumerate(others, 1):
                found = _each(op.where, _each(op.equal, index, k), other, found)
            return found
    elements, numbered = list[Expression](), list(inputs)
    for n in moved:
        numbered[n] = len(elements) + np.arange(np.size(inputs[n]), dtype=float).reshape(np.shape(inputs[n]))
        elements += _array(inputs[n]).flat
    return _array(_array(elements)[np.asarray(perform(node, numbered)[0]).astype(int)])


def _scalar(node: Any, parameters: Sequence[Expression]) -> Callable[..., Any]:
    """The function of expressions that an element-wise node applies."""
    scalar_op, name = node.op.scalar_op, type(node.op.scalar_op).__name__
    if name == "Cast":
        kind, source = (np.dtype(each[0].dtype).kind for each in (node.outputs, node.inputs))
        if kind == "b":
            return lambda x: ~op.equal(x, 0)
        return (lambda x: op.sign(x) * op.floor(abs(x))) if kind != "f" and source == "f" else _SCALAR["Identity"]
    if name == "Pow":
        return partial(_power, parameters=parameters)
    if name in _FOLDED:
        is_logical_sum = name == "Add" and node.outputs[0].dtype == "bool"
        return lambda *terms: reduce(op.either if is_logical_sum else _FOLDED[name], terms)
    return _SCALAR.get(name) or _special_function(scalar_op, len(node.inputs))


@cache
def _special_function(scalar_op: Any, size: int) -> Operation:
    """Any other function that NumPy or SciPy has. Its slopes are PyTensor's where those are formulas."""
    path = (getattr(scalar_op, "nfunc_spec", None) or [""])[0]
    function = getattr(scipy.special if path.startswith("scipy") else np, path.rpartition(".")[2], None)
    if not isinstance(function, np.ufunc) or function.nin != size:
        raise UnknownOperationError(scalar_op)

    @cache
    def template(n: int) -> tuple[list[Expression], Any]:
        variables, names = [pt.dscalar() for _ in range(size)], symbols(*map(str, range(size)))
        try:
            slope = pytensor.grad(Elemwise(scalar_op)(*variables), variables[n], disconnected_inputs="ignore")
            return names, to_expressions([slope], dict(zip(variables, names, strict=True)), names)[0].item()
        except (UnknownOperationError, NotImplementedError, TypeError):
            return names, op.by_differences(operation, n, *names)

    def slopes(_value: Expression, *arguments: Expression) -> list[Any]:
        templates = map(template, range(size))
        return [evaluate([slope], dict(zip(names, arguments, strict=True)))[0] for names, slope in templates]

    operation = Operation(function.__name__, function, slopes, graph=Elemwise(scalar_op))
    return operation

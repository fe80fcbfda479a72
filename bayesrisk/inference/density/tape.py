"""Record a PyTensor graph as a tape of scalar operations, which ``replay.py`` runs.

The priors and transforms of a model are a few hundred such operations. PyTensor takes half a minute to compile them,
for each shape of model and each kind of prior, and a tape needs no compiling. Indexing and reshaping leave no trace on
it, and all that does not depend on the position is worked out while it is recorded.

Every slot is a double, even where PyTensor would round to single precision. Where the elements of a ``max`` or a
``min`` tie, only one of them gets the gradient. PyTensor gives it to each, and so doubles that of ``max([x, x])``.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from pytensor.tensor.elemwise import CAReduce, Elemwise
from pytensor.tensor.type import TensorType

from bayesrisk.arrays import Array
from bayesrisk.formulas.from_graph import perform
from bayesrisk.inference.density import replay
from bayesrisk.inference.density.graphs import walk
from bayesrisk.inference.density.runs import in_runs

# Operations by the name of their class in PyTensor.
_BINARY = {
    **{"Add": replay.ADD, "Sub": replay.SUBTRACT, "Mul": replay.MULTIPLY, "TrueDiv": replay.DIVIDE},
    **{"Maximum": replay.LARGER, "ScalarMaximum": replay.LARGER, "OR": replay.LARGER},
    **{"Minimum": replay.SMALLER, "ScalarMinimum": replay.SMALLER, "AND": replay.SMALLER},
    **{"LT": replay.LESS, "LE": replay.AT_MOST, "EQ": replay.EQUAL},
}
_UNARY = {
    **{"Exp": replay.EXP, "Expm1": replay.EXPM1, "Log": replay.LOG, "Log1p": replay.LOG1P},
    **{"Sigmoid": replay.SIGMOID, "Softplus": replay.SOFTPLUS, "Erfc": replay.ERFC, "Erfcx": replay.ERFCX},
    **{"Abs": replay.ABS, "Sqrt": replay.SQRT, "Tanh": replay.TANH, "Erf": replay.ERF, "Log1mexp": replay.LOG1MEXP},
}
_NEUTRAL = {replay.ADD: 0.0, replay.SUBTRACT: 0.0, replay.MULTIPLY: 1.0, replay.DIVIDE: 1.0}
_MOVE_FIRST = {"DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Alloc", "Repeat"}
_MOVE_FIRST |= {"ExtractDiag"}
_OVERWRITE = {"IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"}
# Beyond so many rows, a tape loses more in running than it saves in compiling. Each parameter adds to the allowance,
# since the priors of a large hierarchy are still a small part of its work.
# So does each step of a loop, since PyTensor's own loops are slow.
_MOST_ROWS, _ROWS_A_PARAMETER, _ROWS_A_STEP = 100_000, 100, 200
_OVERFLOWING = {"Add", "Sub", "Mul", "Neg", "Abs", "Sqr", "Pow"}


class UnrecordableError(Exception):
    """The graph has an operation that a tape lacks, or too many."""


@dataclass(frozen=True)
class _Slots:
    """Where each element of a tensor that depends on the position lies."""

    at: Array


def record(
    free: Mapping[Any, tuple[int, ...]], outputs: Sequence[Any], given: Mapping[Any, Array] | None = None
) -> tuple[Array, Array, list[Array]]:
    """The tape, its constants and the slots of each output, at the values that the graph's other inputs have now.

    The position is the elements of the ``free`` inputs in turn, which have these shapes. Other inputs that hold no
    values of their own are ``given``.
    """
    rows, constants, places = _one_by_one(free, outputs, given)
    return in_runs(rows, len(constants) + sum(map(math.prod, free.values()))), constants, places


def _one_by_one(
    free: Mapping[Any, tuple[int, ...]], outputs: Sequence[Any], given: Mapping[Any, Array] | None = None
) -> tuple[Array, Array, list[Array]]:
    """Record as ``record`` does, but with one row for each result: its operation and the slots of its two operands."""
    sizes = [math.prod(shape) for shape in free.values()]
    recorder, parts = _Recorder(sum(sizes)), np.split(np.arange(sum(sizes)), np.cumsum(sizes))
    inputs = {variable: _Slots(part.reshape(free[variable])) for variable, part in zip(free, parts, strict=False)}
    places = [recorder.slots(value) for value in walk(outputs, {**(given or {}), **inputs}, recorder.apply)]
    rows, constants = np.concatenate(recorder.rows), np.array(list(recorder.constants)[::-1], np.int64).view(float)
    rows[:, 1:] += len(constants)
    return rows, constants, [(slots + len(constants)).astype(np.uint32) for slots in places]


class _Recorder:
    """Records a graph's operations as the rows of a tape.

    Until their number is known, constants have the slots -1, -2 and so on. They are keyed by their bit patterns, so
    0.0 and -0.0 are two constants.
    """

    def __init__(self, size: int) -> None:
        self.size, self._most = size, _MOST_ROWS + _ROWS_A_PARAMETER * size
        self.rows: list[Array] = [np.empty((0, 3), int)]
        self.constants: dict[int, int] = {}

    def apply(self, node: Any, inputs: list[Any]) -> list[Any]:
        op, name = node.op, type(node.op).__name__
        if name == "SpecifyShape":
            return inputs[:1]
        if name == "DisconnectedGrad":
            return [self._emit(replay.DETACH, *inputs)] if isinstance(inputs[0], _Slots) else inputs
        if name == "AllocEmpty":
            return [np.zeros([int(size) for size in inputs], node.outputs[0].dtype)]
        inputs = [np.empty(x.at.shape) if isinstance(x, _Slots) and not x.at.size else x for x in inputs]
        if not any(isinstance(value, _Slots) for value in inputs):
            return perform(node, inputs)
        if name in ("Shape", "Shape_i"):
            return perform(node, [inputs[0].at])
        if isinstance(op, Elemwise):
            return [self._in_type(node, self._elementwise(node, inputs))]
        if isinstance(op, CAReduce):
            return [self._in_type(node, self._reduce(_joining(node), inputs[0], op.axis))]
        if name in ("Softmax", "LogSoftmax"):  # graphs of their own on the new line
            return [self._softmax(inputs[0], op.axis, log=name == "LogSoftmax")]
        if name == "Scan":
            return self._loop(op, inputs)
        if name in _MOVE_FIRST:
            return self._move(node, inputs, [0])
        if name in _OVERWRITE and op.set_instead_of_inc:
            return self._move(node, inputs, [0, 1])
        if name in _OVERWRITE:
            return [self._increment(node, *inputs)]
        if name == "MakeVector":
            return self._move(node, inputs, range(len(inputs)))
        if name == "Join":
            return self._move(node, inputs, [n for n, variable in enumerate(node.inputs) if variable.ndim])
        raise UnrecordableError(op)

    def slots(self, value: Any) -> Array:
        if isinstance(value, _Slots):
            return value.at
        values = np.asarray(value, dtype=float)
        patterns = values.ravel().view(np.int64).tolist()
        slots = [self.constants.setdefault(bits, -1 - len(self.constants)) for bits in patterns]
        return np.array(slots, dtype=int).reshape(values.shape)

    def _move(self, node: Any, inputs: list[Any], moved: Sequence[int]) -> list[_Slots]:
        """Apply an operation that only moves elements, by moving their slots instead."""
        inputs = [self.slots(value).astype(float) if n in moved else value for n, value in enumerate(inputs)]
        would_round = type(node.op).__name__ not in _MOVE_FIRST and node.outputs[0].dtype != "float64"
        if would_round or any(isinstance(value, _Slots) for value in inputs):
            raise UnrecordableError(node.op)
        return [_Slots(np.asarray(result).astype(int)) for result in perform(node, inputs)]

    def _increment(self, node: Any, base: Any, added: Any, *index: Any) -> _Slots:
        """Record an addition to a tensor at an index. The index must name no element twice."""
        base, added = self.slots(base), self.slots(added)
        if node.outputs[0].dtype != "float64" or any(isinstance(value, _Slots) for value in index):
            raise UnrecordableError(node.op)
        marks = np.ones(added.shape), 1.0 + np.arange(added.size).reshape(added.shape)
        times, source = (perform(node, [np.zeros(base.shape), each, *index])[0] for each in marks)
        if times.max(initial=0) > 1:
            raise UnrecordableError(node.op)
        return self._emit(replay.ADD, _Slots(base), _Slots(np.append(self.slots(0.0), added)[source.astype(int)]))

    def _loop(self, op: Any, inputs: list[Any]) -> list[_Slots]:
        """Record one step of a scan, and copy its rows for each. A step may look back only to the one before it."""
        steps, info = inputs[0], op.info
        plain = info.n_sit_sot + info.n_nit_sot == len(op.inner_outputs) and not isinstance(steps, _Slots)
        tensors = all(isinstance(variable.type, TensorType) for variable in op.inner_inputs)
        if not (plain and tensors and steps and all(variable.dtype == "float64" for variable in op.inner_outputs)):
            raise UnrecordableError(op)
        sequences, starts, fixed = (
            [self.slots(value) for value in choose(inputs)]
            for choose in (op.outer_seqs, op.outer_sitsot, op.outer_non_seqs)
        )
        if any(len(start) != steps + 1 for start in starts):  # a rewrite has dropped the history
            raise UnrecordableError(op)
        states = [start[0] for start in starts]
        shapes = [*(each.shape[1:] for each in sequences), *(each.shape for each in (*states, *fixed))]
        rows, constants, places = _one_by_one(dict(zip(op.inner_inputs, shapes, strict=True)), op.inner_outputs)
        self._most += _ROWS_A_STEP * int(steps)
        if self.size + len(rows) * int(steps) > self._most:
            raise UnrecordableError("its size")
        numbers, results = self.slots(constants), []
        for n in range(steps):
            before = [numbers, *(each[n] for each in sequences), *states, *fixed]
            outer = np.concatenate([*before, self.size + np.arange(len(rows))], axis=None)
            self.rows.append(np.column_stack([rows[:, 0], outer[rows[:, 1:]]]))
            self.size += len(rows)
            results.append([outer[slots] for slots in places])
            states = results[-1][: len(starts)]
        firsts = [[start[0]] for start in starts] + [[]] * info.n_nit_sot
        return [_Slots(np.array([*first, *each])) for first, *each in zip(firsts, *results, strict=True)]

    def _emit(self, operation: int, first: Any, second: Any = 0.0) -> _Slots:
        a, b = np.broadcast_arrays(self.slots(first), self.slots(second))
        result, needed = a.copy(), np.ones(a.shape, dtype=bool)
        if operation in _NEUTRAL:
            needed &= b != self.slots(_NEUTRAL[operation])
        count = int(needed.sum())
        if self.size + count > self._most:
            raise UnrecordableError("its size")
        result[needed], self.size = self.size + np.arange(count), self.size + count
        self.rows.append(np.column_stack([np.full(count, operation), a[needed], b[needed]]))
        return _Slots(result)

    def _elementwise(self, node: Any, inputs: list[Any]) -> Any:
        name, emit = type(node.op.scalar_op).__name__, self._emit
        bitwise = name in ("AND", "OR", "Invert") and node.outputs[0].dtype != "bool"
        if bitwise or (name == "Cast" and node.inputs[0].dtype != "bool" and node.outputs[0].dtype != "float64"):
            raise UnrecordableError(node.op)
        if name == "Pow" and not node.outputs[0].dtype.startswith("float") and not _is_two(inputs[1]):
            raise UnrecordableError(node.op)
        if name in ("Add", "Mul"):  # constants go last, where a 0 or a 1 costs nothing
            inputs = sorted(inputs, key=lambda value: not isinstance(value, _Slots))
        if name in _BINARY:
            return reduce(partial(emit, _BINARY[name]), inputs)
        if name in _UNARY:
            return emit(_UNARY[name], *inputs)
        composed: dict[str, Callable[..., Any]] = {
            "Cast": lambda a: a,
            "Identity": lambda a: a,
            "Neg": lambda a: emit(replay.MULTIPLY, a, -1.0),
            "Invert": lambda a: emit(replay.EQUAL, a, 0.0),
            "Reciprocal": lambda a: emit(replay.DIVIDE, 1.0, a),
            "Sqr": lambda a: emit(replay.MULTIPLY, a, a),
            "IsInf": lambda a: emit(replay.EQUAL, emit(replay.ABS, a), np.inf),
            "IsNan": lambda a: emit(replay.EQUAL, emit(replay.EQUAL, a, a), 0.0),
            "GT": lambda a, b: emit(replay.LESS, b, a),
            "GE": lambda a, b: emit(replay.AT_MOST, b, a),
            "NEQ": lambda a, b: emit(replay.EQUAL, emit(replay.EQUAL, a, b), 0.0),
            "Pow": lambda a, b: emit(replay.MULTIPLY, a, a) if _is_two(b) else emit(replay.POWER, a, b),
            "Second": self._second,
            "Switch": self._switch,
        }
        if name not in composed:
            raise UnrecordableError(node.op)
        return composed[name](*inputs)

    def _in_type(self, node: Any, result: Any) -> Any:
        """Keep arithmetic within the range of its type: ``True + True`` is True, and a short integer wraps around."""
        name, dtype = type(node.op.scalar_op).__name__, np.dtype(node.outputs[0].dtype)
        if name not in _OVERFLOWING or dtype in (np.int64, np.float32, np.float64):
            return result
        if dtype.kind == "b":
            return self._emit(replay.SMALLER, result, 1.0) if name == "Add" else result
        if dtype.kind != "i":
            raise UnrecordableError(node.op)
        return self._emit(replay.WRAP, result, 256.0**dtype.itemsize)

    def _second(self, model: Any, value: Any) -> Any:
        shape = np.broadcast_shapes(self.slots(model).shape, self.slots(value).shape)
        return _Slots(np.broadcast_to(value.at, shape)) if isinstance(value, _Slots) else np.broadcast_to(value, shape)

    def _switch(self, condition: Any, then: Any, otherwise: Any) -> _Slots:
        if not isinstance(condition, _Slots):
            return _Slots(np.where(condition, self.slots(then), self.slots(otherwise)))
        kept = self._emit(replay.KEEP_IF, then, condition), self._emit(replay.KEEP_UNLESS, otherwise, condition)
        return self._emit(replay.ADD, *kept)

    def _reduce(self, operation: int, value: _Slots, axes: Any) -> _Slots:
        """Reduce an array along some axes, by applying the operation to its elements pairwise."""
        axes = range(value.at.ndim) if axes is None else axes
        slots = np.moveaxis(value.at, axes, range(len(axes)))
        slots = slots.reshape(-1, *slots.shape[len(axes) :])
        while half := len(slots) // 2:
            joined = self._emit(operation, _Slots(slots[:half]), _Slots(slots[half : 2 * half]))
            slots = np.concatenate([joined.at, slots[2 * half :]])
        return _Slots(slots[0, ...])

    def _softmax(self, value: _Slots, axis: int | None, *, log: bool) -> _Slots:
        def across(operation: int, values: _Slots) -> _Slots:
            axes = tuple(range(values.at.ndim)) if axis is None else (axis,)
            return _Slots(np.expand_dims(self._reduce(operation, values, axes).at, axes))

        logs = self._emit(replay.SUBTRACT, value, across(replay.LARGER, value))
        weights = self._emit(replay.EXP, logs)
        if log:
            return self._emit(replay.SUBTRACT, logs, self._emit(replay.LOG, across(replay.ADD, weights)))
        return self._emit(replay.DIVIDE, weights, across(replay.ADD, weights))


def _is_two(exponent: Any) -> bool:
    return not isinstance(exponent, _Slots) and np.size(exponent) == 1 and bool(exponent == 2)


def _joining(node: Any) -> int:
    """The operation of a reduction."""
    name = type(node.op.scalar_op).__name__
    truncates = node.inputs[0].dtype.startswith("float") and not node.outputs[0].dtype.startswith("float")
    if name not in _BINARY or truncates or (name in ("AND", "OR") and node.inputs[0].dtype != "bool"):
        raise UnrecordableError(node.op)
    return _BINARY[name]

"""The engine of the kernel. It computes nothing, but lists the stages that will, with a generated loop for each."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.loops import stages
from bayesrisk.families.prospect.loops.engine import arguments, newton_step
from bayesrisk.families.prospect.loops.stages import Code
from bayesrisk.families.prospect.loops.sums import Responses
from bayesrisk.families.prospect.loops.tasks import Steps
from bayesrisk.formulas.expression import Expression, as_expression, in_order
from bayesrisk.formulas.slopes import slopes
from bayesrisk.inference.jit.blocks import Data, Rows, Store, Sum
from bayesrisk.inference.jit.loops import Loop

Symbols = tuple[Expression, ...]


@lru_cache(128)
def _with_slopes(value: Expression, data: Symbols, inputs: Symbols) -> Loop:
    return Loop(Data(*data), Rows(*inputs), Store(value), Store(*slopes(value, inputs)))


@lru_cache(16)
def _iteration(following: Symbols, moves: Expression, data: Symbols, inputs: Symbols, state: Symbols) -> Loop:
    return Loop(Data(*data), Rows(*inputs), Rows(*state), Store(*following), Sum(moves))


class _Pool:
    """Arrays one after another. Equal ones, as classes have, are kept once."""

    def __init__(self, dtype: type) -> None:
        self._dtype, self._starts, self._size = dtype, dict[bytes, int](), 0

    def add(self, array: Array) -> tuple[int, int]:
        """Where the array begins and ends."""
        start = self._starts.setdefault(np.asarray(array, self._dtype).tobytes(), self._size)
        self._size = max(self._size, start + array.size)
        return start, start + array.size

    def joined(self) -> Array:
        return np.frombuffer(b"".join(self._starts), self._dtype).copy()


class Program:
    """An ``Engine`` whose vectors are positions in a class's row of the memory."""

    def __init__(self) -> None:
        self.loops: dict[int, Loop] = {}
        self._early, self._late, self._inputs = list[list[int]](), list[list[int]](), list[tuple[int, int]]()
        self._indexes, self._numbers = _Pool(np.uint32), _Pool(float)
        self._stages, self._class, self._used, self._longest, self._slopes = self._early, -1, 0, 0, 0

    def next_class(self, profiles: int, width: int) -> Array:
        """Begin with another class, and return its parameters by (profile, column)."""
        self._stages, self._class, self._used = self._early, self._class + 1, 0
        return self._reserve(profiles * width).reshape(profiles, width)

    def pause_for(self, size: int) -> Array:
        """A vector that the kernel fills, once all classes have come this far."""
        self._stages = self._late
        return self._reserve(size)

    @property
    def pause(self) -> int:
        """The number of stages before that."""
        return len(self._early)

    def code(self) -> Code:
        table, inputs = np.array(self._early + self._late), np.array(self._inputs, dtype=np.int64).reshape(-1, 2)
        room = np.array([self._longest, self._slopes])
        return Code(table, inputs, self._indexes.joined(), self._numbers.joined(), room)

    def _reserve(self, size: int) -> Array:
        self._used += size
        self._longest = max(self._longest, self._used)
        return np.arange(self._used - size, self._used)

    def _add(self, kind: int, size: int, bounds: tuple[int, int], of_loop: Sequence[int] = (0, 0, 0, 0)) -> Array:
        self._stages.append([kind, self._class, self._used, size, *bounds, *of_loop])
        return self._reserve(size)

    def _add_loop(self, kind: int, loop: Loop, size: int, data: Sequence[Any], inputs: Sequence[Array]) -> Array:
        fields = self.loops.setdefault(loop.key, loop).key, len(self._inputs), len(inputs), self._slopes
        self._slopes += len(inputs) * size
        for each in inputs:
            if (each == each[0]).all():
                self._inputs.append((stages.REPEATED, each[0]))
            elif (np.diff(each) == 1).all():
                self._inputs.append((stages.CONSECUTIVE, each[0]))
            else:
                self._inputs.append((stages.INDEXED, self._indexes.add(each)[0]))
        prepared = self._numbers.add(loop.prepared(*(np.broadcast_to(each, size) for each in data)))
        return self._add(kind, size * (stages.STATES if kind == stages.ITERATION else 1), prepared, fields)

    def constants(self, numbers: Array) -> Array:
        return self._add(stages.CONSTANTS, len(numbers), self._numbers.add(numbers))

    def join(self, vectors: Sequence[Array]) -> Array:
        return np.concatenate(vectors)

    def apply(self, formula: Callable[..., Any], data: Sequence[Any], inputs: Sequence[Array]) -> Array:
        """An input that the formula ignores is not gathered."""
        of_data, of_inputs = arguments(len(data), len(inputs))
        value, size = as_expression(formula(*of_data, *of_inputs)), max(map(np.size, [*data, *inputs]))
        parts = set(in_order([value]))
        used = {symbol: each for symbol, each in zip(of_inputs, inputs, strict=True) if symbol in parts}
        loop = _with_slopes(value, tuple(of_data), tuple(used))
        return self._add_loop(stages.FORMULA, loop, size, data, list(used.values()))

    def solve(self, excess: Callable[..., Any], data: Sequence[Any], inputs: Sequence[Array]) -> Array:
        (of_data, of_inputs), size = arguments(len(data), len(inputs)), max(map(np.size, [*data, *inputs]))
        state, following, moves = newton_step(excess, of_data, of_inputs)
        loop = _iteration(tuple(following), moves, tuple(of_data), tuple(of_inputs), tuple(state))
        return self._add_loop(stages.ITERATION, loop, size, data, inputs)[:size]

    def add_steps(self, steps: Steps, weights: Array, values: Array, size: int) -> Array:
        (chances, _), (amounts, _) = _bounds(weights), _bounds(values)
        runs = np.column_stack(steps) + np.array([self._used, chances, amounts, amounts, 0])
        return self._add(stages.STEPS, size, self._indexes.add(runs))

    def thresholds(self, leads: Array, responses: Responses) -> tuple[Array, Array]:
        upper, lower = self._add(stages.THRESHOLDS, 2 * (len(responses.line_starts) - 1), _bounds(leads)).reshape(2, -1)
        return upper, lower

    def add_terms(self, terms: Array, responses: Responses) -> Array:
        return self._add(stages.TERMS, len(responses.starts) - 1, _bounds(terms))

    def add_squares(self, predicted: Array, responses: Responses) -> Array:
        return self._add(stages.SQUARES, len(responses.starts) - 1, _bounds(predicted))


def _bounds(vector: Array) -> tuple[int, int]:
    """Where a vector begins and ends. The stages that are written by hand need its parts to follow each other."""
    assert (np.diff(vector) == 1).all()
    return vector[0], vector[-1] + 1

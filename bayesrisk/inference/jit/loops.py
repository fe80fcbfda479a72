"""Loops that are generated from formulas, so that a hand-written kernel holds a layout and no theory.

A loop applies some expressions to every element of some arrays. For a weighting function with its slopes:

    p, gamma, delta = symbols("p", "gamma", "delta")
    w = prelec(p, gamma, delta)
    loop = Loop(Data(p), Rows(gamma, delta), Store(w, *slopes(w, [gamma, delta])))

Python calls it as ``loop(size, loop.prepared(chances), tastes, out)``. A kernel is given ``loop.key`` among its data,
and calls ``calls.run(key, size, (prepared, tastes, out))``. ``blocks.py`` has the kinds of array.

A loop takes some hundredths of a second to compile, and is then kept on disk.
"""

import copy
import ctypes
import hashlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.formulas.expression import Expression, depending_on, evaluate, in_order, symbols
from bayesrisk.formulas.operations import divide
from bayesrisk.formulas.slopes import expand
from bayesrisk.inference.jit.blocks import Add, Block, Carry, Common, Data, Rows, Store, Sum
from bayesrisk.inference.jit.loop_code import loop_code, special_functions
from bayesrisk.inference.jit.machine_code import address_of
from bayesrisk.inference.jit.sources import fingerprint

_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)


class Loop:
    """A compiled loop over the elements of arrays, with one block for each array, of which at most one is Data.

    A loop is loaded wherever it is unpickled. So whatever sends its key to another process must send it too.
    """

    def __init__(self, *blocks: Block, backwards: bool = False) -> None:
        """A recursion runs from the last element to the first if it is ``backwards``."""
        self._data = [symbol for block in blocks if isinstance(block, Data) for _, symbol in block.used]
        inputs = [symbol for block in blocks if isinstance(block, Rows | Common) for _, symbol in block.used]
        inputs += [symbol for block in blocks if isinstance(block, Carry) for symbol in block.symbols]
        written = [entry for block in blocks if isinstance(block, Store | Add | Sum | Carry) for _, entry in block.used]
        outputs = _with_reciprocals(expand(written, lambda _: True), inputs)
        self._prepared = _of_data_alone(outputs, self._data, inputs)
        names = symbols(*(f"prepared {n}" for n in range(len(self._prepared))))
        final = dict(zip(written, evaluate(outputs, dict(zip(self._prepared, names, strict=True))), strict=True))
        blocks = tuple(Rows(*names) if isinstance(block, Data) else _with_entries(block, final) for block in blocks)
        special = special_functions(outputs)
        self._load(_digest(blocks, backwards, special), special, partial(loop_code, blocks, backwards))

    def _load(self, key: int, special: list[str], write_code: Callable[[], str]) -> None:
        self.key = key
        """The number by which a kernel calls the loop."""
        self._special, self._write_code = special, cache(write_code)
        self._function = _FUNCTION(address_of(key, special, write_code))

    def __getstate__(self) -> tuple[int, list[str], str]:
        """Only the code travels. So the copy can be run, but it prepares no further data."""
        return self.key, self._special, self._write_code()

    def __setstate__(self, state: tuple[int, list[str], str]) -> None:
        self._load(*state[:2], lambda: state[2])

    def prepared(self, *columns: Array) -> Array:
        """The array for the Data block, from a vector for each of its symbols: all that depends on those alone."""
        found = np.empty((len(self._prepared), max(map(np.size, columns), default=0)))
        values = evaluate(self._prepared, dict(zip(self._data, columns, strict=True)))
        for row, value in zip(found, values, strict=True):
            row[:] = value
        return found

    def __call__(self, size: int, *arrays: Array) -> None:
        """Run it from Python over the first ``size`` elements, with a vector or a matrix of doubles for each block."""
        fields = [
            (each.ctypes.data, len(each) if each.ndim == 2 else 1, each.strides[0], each.shape[-1], each.strides[-1])
            for each in arrays
            if each.dtype == float and each.ndim <= 2
        ]
        table = np.array(fields, dtype=np.int64)
        if self._function(size, len(fields), table.ctypes.data):
            raise ValueError("The arrays do not suit the blocks of this loop.")


def _with_entries(block: Block, final: dict[Expression, Any]) -> Block:
    if isinstance(block, Rows | Common):
        return block
    changed = copy.copy(block)
    changed.entries = Block(*(None if entry is None else final[entry] for entry in block.entries)).entries
    return changed


def _with_reciprocals(outputs: Sequence[Expression], inputs: Sequence[Expression]) -> list[Expression]:
    """Turn each quotient into a product, so that those with one denominator share a division. Data's stay exact."""
    varying, new = depending_on(inputs, outputs), dict[Expression, Expression]()
    for node in in_order(outputs):
        arguments = [new[each] for each in node.arguments]
        if node.operation is divide and node in varying:
            new[node] = arguments[0] * (1 / arguments[1])
        else:
            new[node] = node.operation(*arguments) if node.operation else node
    return [new[each] for each in outputs]


def _of_data_alone(outputs: Sequence[Expression], data: Sequence[Expression], inputs: Any) -> list[Expression]:
    """The largest parts of the outputs that depend on the data and on nothing else."""
    fixed = depending_on(data, outputs) - depending_on(inputs, outputs)
    return [node for node in in_order(outputs, fixed) if node in fixed]


def _digest(blocks: Sequence[Block], backwards: bool, special: Sequence[str]) -> int:
    """A number for all that decides a loop's code: its expressions, their blocks, and the code that writes it."""
    entries = [[*block.entries, *(block.symbols if isinstance(block, Carry) else ())] for block in blocks]
    nodes: dict[Any, int] = {
        node: n for n, node in enumerate(in_order(entry for each in entries for entry in each if entry is not None))
    }
    steps = [
        (node.number, node.operation and node.operation.name, [nodes[x] for x in node.arguments]) for node in nodes
    ]
    places = [(type(block).__name__, list(map(nodes.get, each))) for block, each in zip(blocks, entries, strict=True)]
    text = repr((steps, places, backwards, special, fingerprint(loop_code.__module__)))
    return int(hashlib.sha256(text.encode()).hexdigest()[:15], 16)

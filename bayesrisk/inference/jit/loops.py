"""Loops that are generated from formulas, so that a hand-written kernel holds a layout and no theory.

A loop applies some expressions to every element of some arrays. For a weighting function with its slopes:

    p, gamma, delta = symbols("p", "gamma", "delta")
    w = prelec(p, gamma, delta)
    loop = Loop(Data(p), Rows(gamma, delta), Store(w, *slopes(w, [gamma, delta])))

Python calls it as ``loop(size, loop.prepared(chances), tastes, out)``. A kernel is given ``loop.key`` among its data,
and calls ``calls.run(key, size, (prepared, tastes, out))``. ``blocks.py`` has the kinds of array.

LLVM compiles a loop in some hundredths of a second, once in each process, so no cache is kept on disk.
"""

import copy
import ctypes
import hashlib
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.formulas.expression import Expression, depending_on, evaluate, in_order, symbols
from bayesrisk.formulas.operations import divide
from bayesrisk.formulas.slopes import expand
from bayesrisk.inference.jit import calls
from bayesrisk.inference.jit.blocks import Add, Block, Carry, Common, Data, Rows, Store, Sum
from bayesrisk.inference.jit.loop_code import NAME, SPECIAL, loop_code

_FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)


class Loop:
    """A compiled loop over the elements of arrays, with one block for each array, of which at most one is Data.

    A loop is compiled again wherever it is unpickled. So whatever sends its key to another process must send it too.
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
        self._code = loop_code(blocks, backwards)
        self.key, self._function, _ = _compiled(self._code)
        """The number by which a kernel calls it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._code,)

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


def _restored(code: str) -> Loop:
    """A loop that can be run, but that prepares no further data."""
    loop = object.__new__(Loop)
    loop.__dict__.update(zip(("key", "_function", "_code"), (*_compiled(code)[:2], code), strict=True))
    return loop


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


@cache
def _compiled(code: str) -> tuple[int, Any, Any]:
    """A loop's key and its function, and the engine that holds its machine code."""
    for name in set(re.findall(rf"{SPECIAL}(\w+)", code)):
        llvm.add_symbol(f"{SPECIAL}{name}", _special_function(name)[0])
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    processor = numba.config.CPU_NAME or llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES if numba.config.CPU_NAME else llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(processor, features or "", jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(code), machine)
    engine.finalize_object()
    key, address = int(hashlib.sha256(code.encode()).hexdigest()[:15], 16), engine.get_function_address(NAME)
    calls.register(key, address)
    return key, _FUNCTION(address), engine


@cache
def _special_function(name: str) -> tuple[int, Any]:
    """The address of SciPy's or NumPy's function of doubles, and what keeps that alive."""
    from numba.extending import get_cython_function_address
    from scipy import special
    from scipy.special import cython_special

    if not isinstance(getattr(special, name, None), np.ufunc):
        function = getattr(np, name)
        wrapped = (lambda x, _: function(x)) if function.nin == 1 else (lambda x, y, _: function(x, y))
        compiled = numba.cfunc(numba.float64(*[numba.float64] * function.nin, numba.int32))(wrapped)
        return compiled.address, compiled
    signature = f'"double ({"double, " * getattr(special, name).nin}int __pyx_skip_dispatch)"'
    versions = (
        each for each in cython_special.__pyx_capi__.items() if re.fullmatch(rf"(__pyx_fuse[_\d]+)?{name}", each[0])
    )
    found = next(version for version, capsule in versions if signature in repr(capsule))
    return get_cython_function_address(cython_special.__name__, found), None

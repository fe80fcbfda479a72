"""A compiled function of the position and of data, as the C callback that nutpie takes.

``nutpie.compile_pymc_model`` compiles its callback anew in every process, which takes longer than sampling does. This
one is cached on disk. Data reach it through a table of addresses, so one compilation serves every data set. It does not
hold the GIL, so chains run in threads.
"""

import ctypes
import hashlib
import warnings
from collections.abc import Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from pytensor.link.numba.cache import compile_numba_function_src

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.sources import fingerprint

DOUBLES = numba.types.CPointer(numba.float64)
_POINTER = ctypes.POINTER(ctypes.c_double)

# To nutpie, a positive status is a divergent step rather than a failure. Numba's compile time grows steeply with the
# number of operations inside `try`.
_SOURCE = """
def log_density(size, position, gradient, value, table):
    entries = numba.carray(table, ({entries},), np.int64)
    inputs = (numba.carray(position, (size,)), {inputs})
    try:
        result, slope = function(*inputs)
    except Exception:
        return 1
    value[0] = result.item()
    finite = np.isfinite(value[0])
    for n in range(size):
        gradient[n] = slope[n]
        finite &= np.isfinite(slope[n])
    return 0 if finite else 1
"""

_compiled: dict[str, Any] = {}


class _Table(np.ndarray):
    """The address and the shape of each array. Whoever holds the table keeps those arrays alive.

    When one chain fails, nutpie returns at once, while the others still finish their step on the table that they had.
    """

    arrays: list[Array]

    @classmethod
    def of(cls, inputs: Sequence[Array]) -> "_Table":
        arrays = [np.array(values, order="C") for values in inputs]
        table = np.array([n for array in arrays for n in (array.ctypes.data, *array.shape)], dtype=np.int64).view(cls)
        table.arrays = arrays
        return table


class Callback:
    """``function(position, *inputs)`` gives a value and its gradient.

    ``key`` must change whenever its code does. Without one, it is not cached.
    """

    def __init__(self, function: Any, key: str | None, inputs: Sequence[Array]) -> None:
        self.bind(inputs)
        self.compiled = _compile(function, key, self.table.arrays)

    def bind(self, inputs: Sequence[Array]) -> None:
        """Other inputs, of the same types."""
        self.table = _Table.of(inputs)

    def __call__(self, position: Array) -> tuple[float, Array]:
        position = np.array(position, dtype=float)
        gradient, value = np.zeros_like(position), np.zeros(1)
        pointers = [array.ctypes.data_as(_POINTER) for array in (position, gradient, value)]
        failed = self.compiled.ctypes(len(position), *pointers, self.table.ctypes.data)
        return (-np.inf if failed else float(value[0])), gradient


@intrinsic
def _pointer(_context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(numba.types.voidptr))

    return numba.types.voidptr(address), generate


@intrinsic
def call_at(_context: Any, function: Any, position: Any, gradient: Any, value: Any, table: Any) -> Any:
    """In compiled code, call the callback at one address with its table at another. It returns 0 unless it fails."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [context.make_array(signature.args[n])(context, builder, arguments[n]) for n in (1, 2, 3)]
        given = [arrays[0].nitems, *(array.data for array in arrays)]
        given.append(builder.inttoptr(arguments[4], context.get_value_type(numba.types.voidptr)))
        kind = ir.FunctionType(ir.IntType(64), [each.type for each in given])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), given)

    return numba.int64(function, position, gradient, value, table), generate


def _compile(function: Any, key: str | None, inputs: list[Array]) -> Any:
    views, entry = [], 0
    for array in inputs:
        shape = "".join(f"entries[{entry + 1 + axis}], " for axis in range(array.ndim))
        views.append(f"numba.carray(pointer(entries[{entry}]), ({shape}), np.{array.dtype.type.__name__})")
        entry += 1 + array.ndim
    source = _SOURCE.format(entries=entry, inputs=", ".join(views))

    key = key and hashlib.sha256(f"{key}{source}{fingerprint(__name__)}".encode()).hexdigest()
    if key in _compiled:
        return _compiled[key]
    names = {"__name__": __name__, "np": np, "numba": numba, "pointer": _pointer, "function": function}
    signature = numba.int64(numba.uint64, DOUBLES, DOUBLES, DOUBLES, numba.types.voidptr)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*Cannot cache compiled function", category=numba.NumbaWarning)
        callback = numba.cfunc(signature, cache=bool(key))(
            compile_numba_function_src(source, "log_density", names, cache_key=key)
        )
    if key:
        _compiled[key] = callback
    return callback

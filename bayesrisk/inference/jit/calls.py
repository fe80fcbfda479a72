"""How a kernel calls a generated loop. It is given the loop's key as data, so one kernel serves every formula.

A key is a digest of the loop's code, and so the same in every process. A table of this process turns it to an address.
"""

import threading
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayesrisk.inference.jit.instructions import INTEGER

ADDRESS, ROWS, ROW_STEP, LENGTH, STEP, FIELDS = range(6)
"""What a loop is told of each of its arrays. Steps are in bytes, and a vector counts as one row."""
SIGNATURE = ir.FunctionType(INTEGER, [INTEGER, INTEGER, INTEGER.as_pointer()])
"""A loop takes its size, its number of arrays and their fields. It returns 1 if the arrays do not suit it."""

_SYMBOL, _SLOTS = "bayesrisk_loops", 2**16
_table = np.zeros((_SLOTS, 2), dtype=np.int64)  # keys and addresses, each in the first free slot from its key on
_lock = threading.Lock()
llvm.add_symbol(_SYMBOL, _table.ctypes.data)


def register(key: int, address: int) -> None:
    with _lock:
        slot = key % _SLOTS
        while _table[slot, 0] not in (0, key):
            slot = (slot + 1) % _SLOTS
        _table[slot, 1], _table[slot, 0] = address, key


def _address_of(context: Any, builder: Any, key: Any) -> Any:
    module = builder.module
    table = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, ir.ArrayType(INTEGER, 2 * _SLOTS), _SYMBOL)
    before, search, found = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(search)
    builder.position_at_end(search)
    slot = builder.phi(INTEGER)
    place = builder.shl(builder.and_(slot, INTEGER(_SLOTS - 1)), INTEGER(1))
    held = builder.load(builder.gep(table, [INTEGER(0), place]))
    slot.add_incoming(key, before)
    slot.add_incoming(builder.add(slot, INTEGER(1)), search)
    is_empty = builder.icmp_signed("==", held, INTEGER(0))
    builder.cbranch(builder.or_(builder.icmp_signed("==", held, key), is_empty), found, search)
    builder.position_at_end(found)
    with builder.if_then(is_empty, likely=False):
        context.call_conv.return_user_exc(builder, RuntimeError, ("A loop has not been compiled in this process.",))
    return builder.load(builder.gep(table, [INTEGER(0), builder.add(place, INTEGER(1))]))


@intrinsic
def run(_context: Any, key: Any, size: Any, arrays: Any) -> Any:
    """In compiled code, run the loop of this key over ``size`` elements, with a tuple of an array for each block."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        fields = cgutils.alloca_once(builder, INTEGER, size=FIELDS * len(arrays))
        for n, (kind, value) in enumerate(zip(arrays, cgutils.unpack_tuple(builder, arguments[2]), strict=True)):
            array = context.make_array(kind)(context, builder, value)
            shape, steps = (cgutils.unpack_tuple(builder, each) for each in (array.shape, array.strides))
            rows = shape[0] if kind.ndim == 2 else INTEGER(1)
            for m, field in enumerate([builder.ptrtoint(array.data, INTEGER), rows, steps[0], shape[-1], steps[-1]]):
                builder.store(field, builder.gep(fields, [INTEGER(FIELDS * n + m)]))
        loop = builder.inttoptr(_address_of(context, builder, arguments[0]), SIGNATURE.as_pointer())
        status = builder.call(loop, [arguments[1], INTEGER(len(arrays)), fields])
        with builder.if_then(builder.icmp_signed("!=", status, INTEGER(0)), likely=False):
            context.call_conv.return_user_exc(builder, ValueError, ("The arrays do not suit the blocks of this loop.",))

    are_doubles = all(each.dtype == numba.float64 and each.ndim in (1, 2) for each in arrays)
    return (numba.void(numba.int64, numba.int64, arrays), generate) if are_doubles else None

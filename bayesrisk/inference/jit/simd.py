"""The compiler settings of all kernels, and the arithmetic that lets them use SIMD instructions.

Kernels are compiled without ``fastmath``. With it, each inlined copy of a function rounds differently, the copy that
runs depends on what was loaded first, and one seed no longer gives one result. So fused multiply-adds and vector sums
are spelt out here. Exp and log are those of ``instructions.py``, since Numba's take one number at a time.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.instructions import Instructions
from bayesrisk.inference.jit.linking import compiled as compiled

inlined = partial(compiled, inline=True)

_LANES = 16


@intrinsic
def _exp(_context: Any, x: Any) -> Any:
    return numba.float64(numba.float64), lambda _, builder, __, arguments: Instructions(builder, 1).exp(*arguments)


@intrinsic
def _log(_context: Any, x: Any) -> Any:
    return numba.float64(numba.float64), lambda _, builder, __, arguments: Instructions(builder, 1).log(*arguments)


@intrinsic
def _fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    signature = numba.float64(numba.float64, numba.float64, numba.float64)
    return signature, lambda _, builder, __, arguments: Instructions(builder, 1).fma(*arguments)


def _sum_lanes(context: Any, builder: Any, blocks: Any, arrays: Any, summands: Callable[..., Any], count: int) -> Any:
    """Code for ``count`` sums over the first ``blocks`` * _LANES elements of arrays, given with their types."""
    vector = ir.VectorType(ir.DoubleType(), _LANES)
    starts = [builder.bitcast(context.make_array(t)(context, builder, a).data, vector.as_pointer()) for t, a in arrays]
    sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * _LANES)) for _ in range(count)]
    with cgutils.for_range(builder, blocks) as loop:
        values = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
        for cell, summand in zip(sums, summands(*values), strict=True):
            builder.store(builder.fadd(builder.load(cell), summand), cell)
    return [Instructions(builder, _LANES).total(builder.load(cell)) for cell in sums]


def _are_vectors(*arrays: Any) -> bool:
    return all(array.layout == "C" and array.dtype == numba.float64 for array in arrays)


@intrinsic
def _lane_sum(_context: Any, blocks: Any, factors: Any) -> Any:
    """The sum of the products of a tuple of arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = zip(factors, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
        return _sum_lanes(context, builder, arguments[0], arrays, lambda *v: [reduce(builder.fmul, v)], 1)[0]

    return (numba.float64(numba.int64, factors), generate) if _are_vectors(*factors) else None


@intrinsic
def _lane_moments(_context: Any, blocks: Any, weights: Any, values: Any, centre: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zeros, centres = Instructions(builder, _LANES).number(0), Instructions(builder, _LANES).repeated(arguments[3])

        def summands(weight: Any, value: Any) -> Any:
            known = builder.fcmp_ordered("ord", value, value)
            deviation = builder.select(known, builder.fsub(value, centres), zeros)
            first = builder.fmul(weight, deviation)
            return builder.select(known, weight, zeros), first, builder.fmul(first, deviation)

        arrays = (weights, arguments[1]), (values, arguments[2])
        sums = _sum_lanes(context, builder, arguments[0], arrays, summands, 3)
        return context.make_tuple(builder, signature.return_type, sums)

    signature = numba.types.UniTuple(numba.float64, 3)(numba.int64, weights, values, numba.float64)
    return (signature, generate) if _are_vectors(weights, values) else None


@inlined
def fma(a: float, b: float, c: float) -> float:
    """a * b + c, in one instruction where the processor has it."""
    return _fma(a, b, c)


@inlined
def add_up(a: Array) -> float:
    """The sum of a contiguous vector."""
    result = _lane_sum(len(a) // _LANES, (a,))
    for n in range(len(a) - len(a) % _LANES, len(a)):
        result += a[n]
    return result


@inlined
def dot(a: Array, b: Array) -> float:
    """The inner product of a contiguous vector with as many elements of another, which may be longer."""
    result = _lane_sum(len(a) // _LANES, (a, b))
    for n in range(len(a) - len(a) % _LANES, len(a)):
        result += a[n] * b[n]
    return result


@inlined
def weighted_dot(weights: Array, a: Array, b: Array) -> float:
    """The sum of the products of three such vectors."""
    result = _lane_sum(len(weights) // _LANES, (weights, a, b))
    for n in range(len(weights) - len(weights) % _LANES, len(weights)):
        result += weights[n] * a[n] * b[n]
    return result


@inlined
def moments(weights: Array, values: Array, centre: float) -> tuple[float, float, float]:
    """The weighted sums of 1, of value - centre and of its square, over the values that are not NaN."""
    count, first, second = _lane_moments(len(weights) // _LANES, weights, values, centre)
    for n in range(len(weights) - len(weights) % _LANES, len(weights)):
        if not math.isnan(values[n]):
            deviation = values[n] - centre
            count, first = count + weights[n], first + weights[n] * deviation
            second += weights[n] * deviation * deviation
    return count, first, second


@inlined
def multiply(values: Array, factors: Array) -> None:
    """Multiply a vector's elements by those of another, in place."""
    for n in range(len(values)):
        values[n] *= factors[n]


@inlined
def store(values: Array, out: Array) -> None:
    """Copy a vector into the start of another. Numba's own assignment is slower, and takes seconds to compile."""
    for n in range(len(values)):
        out[n] = values[n]


@inlined
def exp(x: float) -> float:
    """e^x, flushed to 0 below -708 and to infinity above 709."""
    return _exp(x)


@inlined
def log(x: float) -> float:
    """The natural logarithm. Subnormal numbers count as 0."""
    return _log(x)

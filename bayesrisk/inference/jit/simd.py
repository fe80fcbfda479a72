"""The compiler settings of all kernels, and the arithmetic that lets them use SIMD instructions.

Kernels are compiled without ``fastmath``. With it, each inlined copy of a function rounds differently, the copy that
runs depends on what was loaded first, and one seed no longer gives one result. So fused multiply-adds and vector sums
are spelt out here. So are exp and log, for which Numba would call the C library one number at a time; both keep double
precision, to within a few units in the last place.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.linking import compiled as compiled

inlined = partial(compiled, inline=True)

_LANES = 16
_LN2_HIGH = 0.693145751953125  # few enough bits that its product with any exponent is exact
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))  # of (e^x - 1 - x) / x^2
_ATANH_SERIES = tuple(2 / n for n in range(21, 1, -2))  # of (2 atanh(x) - 2 x) / x^3, in x^2
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST_NORMAL = float(np.finfo(float).tiny)


@intrinsic
def _to_bits(_context: Any, value: Any) -> Any:
    return numba.int64(numba.float64), _bitcast


@intrinsic
def _from_bits(_context: Any, bits: Any) -> Any:
    return numba.float64(numba.int64), _bitcast


def _bitcast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic("llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3))
        return builder.call(function, arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


def _sum_lanes(context: Any, builder: Any, blocks: Any, arrays: Any, summands: Callable[..., Any], count: int) -> Any:
    """Code for ``count`` sums over the first ``blocks`` * _LANES elements of arrays, given with their types."""
    vector = ir.VectorType(ir.DoubleType(), _LANES)
    starts = [builder.bitcast(context.make_array(t)(context, builder, a).data, vector.as_pointer()) for t, a in arrays]
    sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * _LANES)) for _ in range(count)]
    with cgutils.for_range(builder, blocks) as loop:
        values = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
        for cell, summand in zip(sums, summands(*values), strict=True):
            builder.store(builder.fadd(builder.load(cell), summand), cell)
    return [_add_lanes(builder, builder.load(cell)) for cell in sums]


def _add_lanes(builder: Any, lanes: Any) -> Any:
    """By halves."""
    while (half := lanes.type.count // 2) > 0:
        picks = (ir.Constant(ir.VectorType(ir.IntType(32), half), list(range(n, n + half))) for n in (0, half))
        lanes = builder.fadd(*(builder.shuffle_vector(lanes, lanes, pick) for pick in picks))
    return builder.extract_element(lanes, ir.IntType(32)(0))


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
        zeros = centres = ir.Constant(ir.VectorType(ir.DoubleType(), _LANES), [0.0] * _LANES)
        for n in range(_LANES):
            centres = builder.insert_element(centres, arguments[3], ir.IntType(32)(n))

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
    """In place."""
    for n in range(len(values)):
        values[n] *= factors[n]


@inlined
def store(values: Array, out: Array) -> None:
    """Numba's own assignment to a slice is slower, and takes seconds to compile."""
    for n in range(len(values)):
        out[n] = values[n]


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """With an even number of coefficients, the highest first. The odd and even powers need not wait for each other."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for n in range(2, len(coefficients), 2):
        odd, even = _fma(odd, square, coefficients[n]), _fma(even, square, coefficients[n + 1])
    return _fma(odd, x, even)


@inlined
def exp(x: float) -> float:
    """e^x, flushed to 0 below -708 and to infinity above 709."""
    n = np.floor(_fma(x, 1 / math.log(2), 0.5))
    rest = _fma(n, -_LN2_LOW, _fma(n, -_LN2_HIGH, x))
    series = 1 + _fma(_polynomial(_EXP_SERIES, rest), rest * rest, rest)
    # Adding 2^52 leaves the biased exponent n + 1023 in the lowest bits.
    result = series * _from_bits(_to_bits(n + (2.0**52 + 1023)) << 52)
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@inlined
def log(x: float) -> float:
    """The natural logarithm. Subnormal numbers count as 0."""
    bits = _to_bits(x)
    n = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (n << 52))  # between sqrt(1/2) and sqrt(2)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = _fma(_polynomial(_ATANH_SERIES, ratio * ratio), ratio * ratio, 2.0)
    result = _fma(float(np.int32(n)), math.log(2), series * ratio)
    result = -math.inf if x < _SMALLEST_NORMAL else result
    result = math.nan if x < 0 else result
    return result if x < math.inf else x

"""The compiler settings of all kernels, and an exp and a log that LLVM can vectorise.

Numba calls the C library for ``math.exp`` and ``math.log``, one number at a time. These are plain arithmetic, so a loop
over them compiles to SIMD instructions. Both keep double precision, to within a few units in the last place.
"""

import math
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

# Sums may be reordered and fused. Infinities and NaN keep their meaning, since the sampler relies on them.
compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})
_inlined = numba.njit(forceinline=True, error_model="numpy", fastmath={"contract"})

_LN2_HIGH = 0.693145751953125  # few enough bits that its product with any exponent is exact
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / n for n in range(21, 0, -2))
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


@_inlined
def exp(x: float) -> float:
    """e^x, flushed to 0 below -708 and to infinity above 709."""
    n = np.floor(x * (1 / math.log(2)) + 0.5)
    rest = (x - n * _LN2_HIGH) - n * _LN2_LOW
    series = 0.0
    for coefficient in _EXP_SERIES:
        series = series * rest + coefficient
    # Adding 2^52 leaves the biased exponent n + 1023 in the lowest bits.
    result = series * _from_bits(_to_bits(n + (2.0**52 + 1023)) << 52)
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@_inlined
def log(x: float) -> float:
    """The natural logarithm. Subnormal numbers count as 0."""
    bits = _to_bits(x)
    n = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = _from_bits(bits - (n << 52))  # between sqrt(1/2) and sqrt(2)
    ratio = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for coefficient in _ATANH_SERIES:
        series = series * (ratio * ratio) + coefficient
    result = float(np.int32(n)) * math.log(2) + series * ratio
    result = -math.inf if x < _SMALLEST_NORMAL else result
    result = math.nan if x < 0 else result
    return result if x < math.inf else x

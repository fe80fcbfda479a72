"""The processor's instructions for the elementary operations, on one number or on several side by side.

Exp and log are spelt out, since the C library takes one number at a time. Both keep double precision, to within a few
units in the last place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)

_LN2_HIGH = 0.693145751953125  # few enough bits that its product with any exponent is exact
_LN2_LOW = 1.4286068203094173e-06
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, 1, -1))  # of (e^x - 1 - x) / x^2
_ATANH_SERIES = tuple(2 / n for n in range(21, 1, -2))  # of (2 atanh(x) - 2 x) / x^3, in x^2
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_SMALLEST_NORMAL = float(np.finfo(float).tiny)


class Instructions:
    """Writes LLVM code for vectors of so many lanes. Its methods are named as in ``formulas/operations.py``.

    An argument is a plain number, or what another method has returned: a vector of numbers or of truths.
    """

    def __init__(self, builder: Any, lanes: int) -> None:
        self.builder, self.lanes, self.type = builder, lanes, self._of(DOUBLE, lanes)

    @staticmethod
    def _of(element: Any, lanes: int) -> Any:
        return ir.VectorType(element, lanes) if lanes > 1 else element

    def _constant(self, element: Any, value: float) -> Any:
        constant = element(value)
        return self._of(element, self.lanes)([constant] * self.lanes) if self.lanes > 1 else constant

    def number(self, value: Any) -> Any:
        if isinstance(value, int | float):
            return self._constant(DOUBLE, float(value))
        return value if value.type == self.type else self.builder.select(value, self.number(1), self.number(0))

    def truth(self, value: Any) -> Any:
        is_number = isinstance(value, int | float) or value.type == self.type
        return self.builder.fcmp_unordered("!=", self.number(value), self.number(0)) if is_number else value

    def repeated(self, value: Any) -> Any:
        """One number in every lane."""
        if self.lanes == 1:
            return value
        first = self.builder.insert_element(self.number(0), value, INTEGER(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.lanes)([0] * self.lanes))

    def total(self, lanes: Any) -> Any:
        """Sum a vector's lanes pairwise."""
        while self.lanes > 1 and (half := lanes.type.count // 2) > 0:
            picks = (ir.VectorType(ir.IntType(32), half)(list(range(n, n + half))) for n in (0, half))
            lanes = self.builder.fadd(*(self.builder.shuffle_vector(lanes, lanes, pick) for pick in picks))
        return self.builder.extract_element(lanes, INTEGER(0)) if self.lanes > 1 else lanes

    def _declared(self, name: str, result: Any, arguments: list[Any]) -> Any:
        module = self.builder.module
        return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)

    def _intrinsic(self, name: str, *arguments: Any) -> Any:
        name = f"llvm.{name}.v{self.lanes}f64" if self.lanes > 1 else f"llvm.{name}.f64"
        function = self._declared(name, self.type, [self.type] * len(arguments))
        return self.builder.call(function, list(map(self.number, arguments)))

    def call(self, name: str, *arguments: Any) -> Any:
        """A C function of numbers, lane by lane. SciPy's take one further argument, which is 0."""
        builder, flag, values = self.builder, ir.IntType(32)(0), list(map(self.number, arguments))
        function = self._declared(name, DOUBLE, [*[DOUBLE] * len(values), flag.type])
        if self.lanes == 1:
            return builder.call(function, [*values, flag])
        result = self.number(0)
        for lane in map(INTEGER, range(self.lanes)):
            found = builder.call(function, [*(builder.extract_element(each, lane) for each in values), flag])
            result = builder.insert_element(result, found, lane)
        return result

    def add(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(self.number(a), self.number(b))

    def subtract(self, a: Any, b: Any) -> Any:
        return self.builder.fsub(self.number(a), self.number(b))

    def multiply(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(self.number(a), self.number(b))

    def divide(self, a: Any, b: Any) -> Any:
        return self.builder.fdiv(self.number(a), self.number(b))

    def negative(self, x: Any) -> Any:
        return self.builder.fneg(self.number(x))

    def absolute(self, x: Any) -> Any:
        return self._intrinsic("fabs", x)

    def sqrt(self, x: Any) -> Any:
        return self._intrinsic("sqrt", x)

    def floor(self, x: Any) -> Any:
        return self._intrinsic("floor", x)

    def fma(self, a: Any, b: Any, c: Any) -> Any:
        return self._intrinsic("fmuladd", a, b, c)

    def less(self, a: Any, b: Any) -> Any:
        return self.builder.fcmp_ordered("<", self.number(a), self.number(b))

    def at_most(self, a: Any, b: Any) -> Any:
        return self.builder.fcmp_ordered("<=", self.number(a), self.number(b))

    def equal(self, a: Any, b: Any) -> Any:
        return self.builder.fcmp_ordered("==", self.number(a), self.number(b))

    def isnan(self, x: Any) -> Any:
        return self.builder.fcmp_unordered("uno", self.number(x), self.number(x))

    def both(self, a: Any, b: Any) -> Any:
        return self.builder.and_(self.truth(a), self.truth(b))

    def either(self, a: Any, b: Any) -> Any:
        return self.builder.or_(self.truth(a), self.truth(b))

    def untrue(self, a: Any) -> Any:
        return self.builder.xor(self.truth(a), self._constant(ir.IntType(1), 1))

    def where(self, condition: Any, a: Any, b: Any) -> Any:
        return self.builder.select(self.truth(condition), self.number(a), self.number(b))

    def _polynomial(self, coefficients: tuple[float, ...], x: Any) -> Any:
        """It has an even number of coefficients, the highest first. Odd and even powers are summed side by side."""
        square, odd, even = self.multiply(x, x), coefficients[0], coefficients[1]
        for n in range(2, len(coefficients), 2):
            odd, even = self.fma(odd, square, coefficients[n]), self.fma(even, square, coefficients[n + 1])
        return self.fma(odd, x, even)

    def exp(self, x: Any) -> Any:
        """e^x = 2^n e^rest, flushed to 0 below -708 and to infinity above 709."""
        builder, integers = self.builder, self._of(INTEGER, self.lanes)
        n = self.floor(self.fma(x, 1 / math.log(2), 0.5))
        rest = self.fma(n, -_LN2_LOW, self.fma(n, -_LN2_HIGH, x))
        series = self.add(1, self.fma(self._polynomial(_EXP_SERIES, rest), self.multiply(rest, rest), rest))
        # Adding 2^52 leaves the biased exponent n + 1023 in the lowest bits.
        bits = builder.shl(builder.bitcast(self.add(n, 2.0**52 + 1023), integers), self._constant(INTEGER, 52))
        result = self.multiply(series, builder.bitcast(bits, self.type))
        return self.where(self.less(709, x), math.inf, self.where(self.less(x, -708), 0, result))

    def log(self, x: Any) -> Any:
        """log x = n log 2 + log m, with m between sqrt(1/2) and sqrt(2). Subnormal numbers count as 0."""
        builder, shift = self.builder, self._constant(INTEGER, 52)
        bits = builder.bitcast(self.number(x), self._of(INTEGER, self.lanes))
        n = builder.ashr(builder.sub(bits, self._constant(INTEGER, _SQRT_HALF_BITS)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(n, shift)), self.type)
        ratio = self.divide(self.subtract(mantissa, 1), self.add(mantissa, 1))
        square = self.multiply(ratio, ratio)
        series = self.multiply(self.fma(self._polynomial(_ATANH_SERIES, square), square, 2), ratio)
        exponent = builder.sitofp(builder.trunc(n, self._of(ir.IntType(32), self.lanes)), self.type)
        result = self.where(self.less(x, _SMALLEST_NORMAL), -math.inf, self.fma(exponent, math.log(2), series))
        return self.where(self.less(x, math.inf), self.where(self.less(x, 0), math.nan, result), x)

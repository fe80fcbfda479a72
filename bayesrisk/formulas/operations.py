"""The elementary functions that formulas are written in. Each entry has its NumPy form, its slopes and its graph.

An operation without an expansion is an instruction of ``inference/jit/instructions.py``, or a function of SciPy's.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayesrisk.formulas.expression import OPERATORS, Expression, Operation

LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_SERIES_REACH = 0.35  # within this distance of 0, the terms of _EXPREL_SERIES are exact in double precision
_EXPREL_SERIES = [1 / math.factorial(n + 1) for n in range(14)]


def _flat(_value: Any, *arguments: Any) -> list[float]:
    """The slopes of a function that only jumps."""
    return [0.0] * len(arguments)


def _truth(name: str, function: Callable[..., Any], graph: str | Callable[..., Any]) -> Operation:
    return Operation(name, lambda *arguments: 1.0 * function(*arguments), _flat, graph=graph)


add = Operation("add", np.add, lambda y, a, b: (1, 1), graph="add")
subtract = Operation("subtract", np.subtract, lambda y, a, b: (1, -1), graph="sub")
multiply = Operation("multiply", np.multiply, lambda y, a, b: (b, a), graph="mul")
divide = Operation("divide", np.divide, lambda y, a, b: (1 / b, -y / b), graph="true_div")
negative = Operation("negative", np.negative, lambda y, x: [-1], graph="neg")
absolute = Operation("absolute", np.abs, lambda y, x: [sign(x)], graph="abs")
sqrt = Operation("sqrt", np.sqrt, lambda y, x: [0.5 / y], graph="sqrt")
exp = Operation("exp", np.exp, lambda y, x: [y], graph="exp")
log = Operation("log", np.log, lambda y, x: [1 / x], graph="log")
floor = Operation("floor", np.floor, _flat, graph="floor")
fma = Operation("fma", lambda a, b, c: a * b + c, lambda y, a, b, c: (b, a, 1), graph=lambda a, b, c: a * b + c)
"""a * b + c, in one instruction where the processor has it."""

less, at_most = _truth("less", np.less, "lt"), _truth("at_most", np.less_equal, "le")
equal, isnan = _truth("equal", np.equal, "eq"), _truth("isnan", np.isnan, "isnan")
both = _truth("both", np.logical_and, lambda a, b: a.astype("bool") & b.astype("bool"))
either = _truth("either", np.logical_or, lambda a, b: a.astype("bool") | b.astype("bool"))
untrue = _truth("untrue", np.logical_not, lambda a: ~a.astype("bool"))
where = Operation("where", np.where, lambda y, condition, a, b: (0, condition, ~condition), graph="where")

chain = Operation("chain", slopes=lambda y, a, b: (b, a), expansion=lambda a, b: where(isnan(a * b), 0, a * b))
"""The chain rule's product, in which 0 times anything is 0. So a NaN in a branch that is not taken does no harm."""


def _detached_graph(x: Any) -> Any:
    from pytensor.gradient import disconnected_grad

    return disconnected_grad(x)


detached = Operation("detached", slopes=_flat, expansion=lambda x: x, graph=_detached_graph)
"""The same number, taken as a constant when slopes are worked out."""
sign: Operation = Operation("sign", np.sign, _flat, lambda x: where(x > 0, 1, where(x < 0, -1, x)), "sign")
maximum = Operation("max", np.maximum, expansion=lambda a, b: where((a < b) | isnan(b), b, a), graph="maximum")
minimum = Operation("min", np.minimum, expansion=lambda a, b: where((b < a) | isnan(b), b, a), graph="minimum")


def _power(x: Expression, y: Expression) -> Any:
    """x^y for an x that is not negative. Small whole exponents are products, and hold for any x."""
    if y.number in (-4, -3, -2, -1, 2, 3, 4):
        product = reduce(multiply, [x] * int(abs(y.number)))
        return product if y.number > 0 else 1 / product
    return sqrt(x) if y.number == 0.5 else exp(where(equal(y, 0), 0, y * log(x)))


def _power_slopes(value: Expression, x: Expression, y: Expression) -> tuple[Any, Any]:
    by_base = y * x ** (y - 1) if y.number is not None else where(equal(y, 1), 1, chain(y, value / x))
    return by_base, chain(value, log(x))


power = Operation("power", np.power, _power_slopes, _power, "power")
_ARITHMETIC = add, subtract, multiply, divide, power, negative, absolute
OPERATORS.update({each.name: each for each in (*_ARITHMETIC, less, at_most, both, either, untrue)})


def polynomial(coefficients: Sequence[float], x: Any) -> Any:
    """The polynomial with these coefficients, the constant first. Its odd and even powers are summed side by side."""
    even, odd = (reduce(lambda total, c: fma(total, x * x, c), coefficients[n::2][::-1]) for n in (0, 1))
    return fma(odd, x, even)


def _exprel(x: Any) -> Any:
    is_small = abs(x) < _SERIES_REACH
    small, large = where(is_small, x, 0), where(is_small, 1, x)
    return where(is_small, polynomial(_EXPREL_SERIES, small), (exp(large) - 1) / large)


def _expm1(x: Any) -> Any:
    return where(abs(x) < _SERIES_REACH, x * polynomial(_EXPREL_SERIES, x), exp(x) - 1)


def _log1p(x: Any) -> Any:
    """The second term makes up for the rounding of 1 + x."""
    return log(1 + x) + chain(x - ((1 + x) - 1), 1 / (1 + x))


def _log1mexp(x: Any) -> Any:
    return where(x < -math.log(2), log1p(-exp(x)), log(-expm1(x)))


def _sigmoid(x: Any) -> Any:
    return where(x > 0, 1, exp(-abs(x))) / (1 + exp(-abs(x)))


def _softplus(x: Any) -> Any:
    return where(x > 0, x, 0) + log1p(exp(-abs(x)))


exprel = Operation("exprel", special.exprel, expansion=_exprel)
"""(e^x - 1) / x, which is 1 at 0."""
expm1 = Operation("expm1", np.expm1, lambda y, x: [exp(x)], _expm1, "expm1")
log1p = Operation("log1p", np.log1p, lambda y, x: [1 / (1 + x)], _log1p, "log1p")
log1mexp = Operation("log1mexp", None, lambda y, x: [-1 / expm1(-x)], _log1mexp, "log1mexp")
"""log(1 - e^x)."""
sigmoid: Operation = Operation("sigmoid", special.expit, lambda y, x: [y * sigmoid(-x)], _sigmoid, "sigmoid")
softplus = Operation("softplus", lambda x: np.logaddexp(0, x), lambda y, x: [sigmoid(x)], _softplus, "softplus")
"""log(1 + e^x)."""
gammaln = Operation("gammaln", special.gammaln, lambda y, x: [digamma(x)], graph="gammaln")
digamma: Operation = Operation("digamma", special.psi, lambda y, x: [by_differences(digamma, 0, x)], graph="digamma")


def by_differences(function: Callable[..., Any], n: int, *arguments: Any) -> Any:
    """The slope in the nth argument by a five-point rule, for a special function whose slope has no closed form."""
    step = 1e-3 * where(equal(arguments[n], 0), 1, abs(arguments[n]))

    def gap(steps: int) -> Any:
        above, below = ([*arguments[:n], arguments[n] + s * step, *arguments[n + 1 :]] for s in (steps, -steps))
        return function(*above) - function(*below)

    return (8 * gap(1) - gap(2)) / (12 * step)


def _logsumexp(*terms: Any) -> Any:
    largest = detached(reduce(lambda a, b: where(a < b, b, a), terms))  # the sum below keeps any NaN
    return largest + log(reduce(add, (exp(term - largest) for term in terms)))


def _logistic_gap(x: Any, y: Any) -> Any:
    is_high = x + y > 0
    return where(is_high, sigmoid(-y), sigmoid(x)) - where(is_high, sigmoid(-x), sigmoid(y))


logsumexp = Operation("logsumexp", expansion=_logsumexp)
"""The log of the sum of any number of terms' exponentials."""
logistic_gap = Operation("logistic_gap", expansion=_logistic_gap)
"""sigmoid(x) - sigmoid(y), which keeps its digits when both are near 1."""


@cache
def _erfcx_series() -> list[float]:
    """(1 + 2x) erfcx(x) as a polynomial in (x - 4) / (x + 4), after Shepherd and Laframboise (1981)."""

    def scaled(t: Any) -> Any:
        x = 4 * (1 + t) / (1 - t)
        return (1 + 2 * x) * special.erfcx(x)

    return chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, 23)).tolist()


def _erfcx_slope(y: Any, x: Any) -> list[Any]:
    return [2 * x * y - 2 / math.sqrt(math.pi)]


def _erfcx_above(x: Any) -> Any:
    return polynomial(_erfcx_series(), 1 - 8 / (x + 4)) / (1 + 2 * x)


def _erfcx(x: Any) -> Any:
    return where(x < 0, 2 * exp(x * x) - _upper_erfcx(abs(x)), _upper_erfcx(abs(x)))


def _normal_parts(z: Any) -> tuple[Any, Any]:
    """Two factors whose product is the normal tail beyond |z|. The second is exp(-z^2 / 2), which alone can vanish."""
    return _upper_erfcx(where(z < 0, -z, z) * math.sqrt(0.5)) * 0.5, exp(-0.5 * (z * z))


def _normal_cdf(z: Any) -> Any:
    scaled, bell = _normal_parts(z)
    return where(z < 0, scaled * bell, 1 - scaled * bell)


def _log_normal_cdf(z: Any) -> Any:
    """Below 0 it is log(scaled) - z^2 / 2, and above it is log1p(-tail). One logarithm serves both."""
    scaled, bell = _normal_parts(z)
    argument = where(z < 0, scaled, 1 - scaled * bell)
    return log(argument) + where(z < 0, -0.5 * (z * z), ((1 - argument) - scaled * bell) / argument)


def inverse_mills_ratio(z: Any) -> Any:
    """phi(z) / Phi(z), which is the slope of log Phi."""
    scaled, bell = _normal_parts(z)
    return where(z < 0, 1, bell) * math.exp(-LOG_ROOT_TWO_PI) / where(z < 0, scaled, 1 - scaled * bell)


_upper_erfcx = Operation("erfcx", special.erfcx, _erfcx_slope, _erfcx_above, "erfcx")  # for an x of 0 or more
erfcx = Operation("erfcx", special.erfcx, _erfcx_slope, _erfcx, "erfcx")
normal_cdf = Operation("Phi", special.ndtr, lambda y, z: [exp(-0.5 * (z * z) - LOG_ROOT_TWO_PI)], _normal_cdf)
log_normal_cdf = Operation("log Phi", special.log_ndtr, lambda y, z: [inverse_mills_ratio(z)], _log_normal_cdf)
erf = Operation("erf", special.erf, lambda y, x: [2 / math.sqrt(math.pi) * exp(-(x * x))], graph="erf")


def _factored(x: Expression) -> tuple[float, Expression]:
    """An expression as a number times the rest."""
    if x.operation is multiply:
        for factor, rest in (x.arguments, x.arguments[::-1]):
            if factor.number is not None:
                return factor.number, rest
    return 1.0, x


def _cancelled(factor: float | None, x: Expression) -> Any:
    """The product of a number and an expression, if that number undoes a factor of the expression."""
    coefficient, rest = _factored(x)
    return rest if factor is not None and coefficient != 1 and factor * coefficient == 1 else None


def _shifted_erf(a: Expression, b: Expression) -> Any:
    """c + c erf(x) is a multiple of the normal distribution function."""
    factor, rest = _factored(b)
    is_shifted = rest.operation is erf and a.number == factor
    return 2 * factor * normal_cdf(math.sqrt(2) * rest.arguments[0]) if is_shifted else None


def _inside(x: Expression, operation: Operation) -> Expression | None:
    """The argument of x, if x is this operation's result."""
    return x.arguments[0] if x.operation is operation else None


def _complement(p: Expression) -> Any:
    """1 - p without the loss of digits, if p is a symmetric distribution function."""
    return p.operation(-p.arguments[0]) if p.operation in (sigmoid, normal_cdf) else None


def _log_of_complement(x: Expression) -> Any:
    complement = _complement(x.arguments[0]) if x.operation is negative else None
    return None if complement is None else log(complement)


def _exp_of_branch(condition: Expression, a: Expression, b: Expression) -> Any:
    """One exponential serves both branches, and a logarithm can then undo it."""
    return exp(where(condition, *a.arguments, *b.arguments)) if a.operation is b.operation is exp else None


# The identities that save work.
add.rules.append(lambda a, b: b if a.number == 0 else a if b.number == 0 else None)
subtract.rules.append(lambda a, b: -b if a.number == 0 else a if b.number == 0 else None)
multiply.rules.append(lambda a, b: {0: 0, 1: b, -1: -b}.get(a.number) if a.number is not None else None)
multiply.rules.append(lambda a, b: {0: 0, 1: a, -1: -a}.get(b.number) if b.number is not None else None)
multiply.rules.append(lambda a, b: a.arguments[0] * a.arguments[0] if a is b and a.operation is negative else None)
chain.rules.append(lambda a, b: a * b if a.number is not None or b.number is not None else None)
divide.rules.append(lambda a, b: a if b.number == 1 else None)
power.rules.append(lambda x, y: 1 if y.number == 0 else x if y.number == 1 else None)
negative.rules.append(lambda x: _inside(x, negative))
absolute.rules.append(lambda x: abs(x.arguments[0]) if x.operation is negative else None)
where.rules.append(lambda c, a, b: a if a is b else None if c.number is None else a if c.number else b)
where.rules.append(lambda c, a, b: where(c.arguments[0], b, a) if c.operation is untrue else None)
where.rules.append(_exp_of_branch)

# The identities that keep the log of a probability exact far into its tails.
subtract.rules.append(lambda a, b: _complement(b) if a.number == 1 else None)
subtract.rules.append(
    lambda a, b: logistic_gap(*a.arguments, *b.arguments) if a.operation is b.operation is sigmoid else None
)
add.rules.append(lambda a, b: _shifted_erf(a, b) if a.number is not None else _shifted_erf(b, a))
multiply.rules.append(lambda a, b: _cancelled(a.number, b) if a.number is not None else _cancelled(b.number, a))
divide.rules.append(lambda a, b: _cancelled(1 / b.number, a) if b.number else None)
log.rules.append(lambda x: _inside(x, exp))
log.rules.append(lambda p: -softplus(-p.arguments[0]) if p.operation is sigmoid else None)
log.rules.append(lambda p: log_normal_cdf(p.arguments[0]) if p.operation is normal_cdf else None)
log1p.rules.append(_log_of_complement)

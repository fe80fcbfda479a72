"""Run a tape of scalar operations forwards for its values, and backwards for a gradient. ``tape.py`` records it.

The slots of a run are the constants, the position, and then the result of each row of the tape in turn. A row holds an
operation and the slots of its two operands.
"""

import math
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled, dot, inlined, store
from bayesrisk.inference.jit.special import erfcx

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, LARGER, SMALLER, KEEP_IF, KEEP_UNLESS, LESS, AT_MOST, EQUAL = range(12)
EXP, EXPM1, LOG, LOG1P, SIGMOID, SOFTPLUS, ERFC, ERFCX = range(12, 20)


@inlined
def _apply(operation: int, a: float, b: float) -> tuple[float, float, float]:
    """The result, and its derivatives in a and in b."""
    if operation == ADD:
        return a + b, 1.0, 1.0
    if operation == SUBTRACT:
        return a - b, 1.0, -1.0
    if operation == MULTIPLY:
        return a * b, b, a
    if operation == DIVIDE:
        return a / b, 1 / b, -a / b / b
    if operation == POWER:
        return a**b, b * a ** (b - 1), a**b * math.log(a)
    if operation == LARGER:
        return (a, 1.0, 0.0) if a >= b else (b, 0.0, 1.0)
    if operation == SMALLER:
        return (a, 1.0, 0.0) if a <= b else (b, 0.0, 1.0)
    if operation == KEEP_IF:
        return (a, 1.0, 0.0) if b else (0.0, 0.0, 0.0)
    if operation == KEEP_UNLESS:
        return (0.0, 0.0, 0.0) if b else (a, 1.0, 0.0)
    if operation == LESS:
        return 1.0 if a < b else 0.0, 0.0, 0.0
    if operation == AT_MOST:
        return 1.0 if a <= b else 0.0, 0.0, 0.0
    if operation == EQUAL:
        return 1.0 if a == b else 0.0, 0.0, 0.0
    if operation == EXP:
        return math.exp(a), math.exp(a), 0.0
    if operation == EXPM1:
        return math.expm1(a), math.exp(a), 0.0
    if operation == LOG:
        return math.log(a), 1 / a, 0.0
    if operation == LOG1P:
        return math.log1p(a), 1 / (1 + a), 0.0
    if operation == ERFC:
        return math.erfc(a), -2 / math.sqrt(math.pi) * math.exp(-a * a), 0.0
    if operation == ERFCX:
        value = erfcx(a)
        return value, 2 * a * value - 2 / math.sqrt(math.pi), 0.0
    small = math.exp(-abs(a))
    sigmoid = (1.0 if a > 0 else small) / (1 + small)
    if operation == SIGMOID:
        return sigmoid, small / (1 + small) ** 2, 0.0
    return (a if a > 0 else 0.0) + math.log1p(small), sigmoid, 0.0


@compiled
def _forward(tape: Array, constants: Array, position: Array) -> tuple[Array, Array]:
    """The value of every slot, and each row's two derivatives."""
    first = len(constants) + len(position)
    values, derivatives = np.empty(first + len(tape)), np.empty((len(tape), 2))
    store(constants, values)
    store(position, values[len(constants) :])
    for n in range(len(tape)):
        values[first + n], derivatives[n, 0], derivatives[n, 1] = _apply(
            tape[n, 0], values[tape[n, 1]], values[tape[n, 2]]
        )
    return values, derivatives


@compiled
def _backward(tape: Array, derivatives: Array, slopes: Array) -> None:
    """Carry the slopes in some slots back to all that those depend on, in place."""
    first = len(slopes) - len(tape)
    for n in range(len(tape) - 1, -1, -1):
        slope = slopes[first + n]
        if slope != 0:  # a branch that was not taken may hold NaN
            slopes[tape[n, 1]] += slope * derivatives[n, 0]
            slopes[tape[n, 2]] += slope * derivatives[n, 1]


@compiled
def values_at(tape: Array, constants: Array, position: Array) -> Array:
    return _forward(tape, constants, position)[0]


@compiled
def pullback(tape: Array, constants: Array, position: Array, slopes: Array) -> Array:
    """The gradient in the position of a weighted sum of all slots. ``slopes`` holds the weights, and is overwritten."""
    _backward(tape, _forward(tape, constants, position)[1], slopes)
    return slopes[len(constants) : len(constants) + len(position)]


def around(likelihood: Any) -> Any:
    """A density with its gradient, where a tape gives the log prior and theta for ``likelihood(theta, *data)``."""

    def density(position: Array, tape: Array, constants: Array, prior: Array, places: Array, *data: Array) -> Any:
        values, derivatives = _forward(tape, constants, position)
        theta, slopes = np.empty(places.shape), np.zeros(len(values))
        for n in range(theta.size):
            theta.flat[n] = values[places.flat[n]]
        value, by_theta = likelihood(theta, *data)
        slopes[prior[0]] = 1.0
        for n in range(theta.size):
            slopes[places.flat[n]] += by_theta.flat[n]
        _backward(tape, derivatives, slopes)
        return value + values[prior[0]], slopes[len(constants) :]

    return compiled(density)


def weighted(kernel: Any) -> Any:
    """A kernel's ``total``, with the weights of its terms before its data."""
    terms, pullback = kernel.terms, kernel.pullback

    def total(theta: Array, weights: Array, *data: Array) -> tuple[float, Array]:
        return dot(weights, terms(theta, *data)), pullback(weights, theta, *data)

    return compiled(total)

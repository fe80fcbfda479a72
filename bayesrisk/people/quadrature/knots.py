"""The deviations at which a family computes its thresholds, and the interpolation between them."""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import inlined

SIZE, SPACING = 41, 0.35
FIRST = -SPACING * (SIZE // 2)
KNOTS = FIRST + SPACING * np.arange(SIZE)
"""The knots reach 7 standard deviations each way, beyond which the population has a mass of 3e-12."""
CELLS, WIDTH = SIZE // 2, 2 * SPACING
"""A cell spans two spacings of the knots. Within it, each threshold is interpolated by one polynomial."""
STENCIL = 7
"""The number of knots through which each interpolating polynomial passes."""
_FACTORS = tuple(1 / math.prod(k - m for m in range(STENCIL) if m != k) for k in range(STENCIL))


@inlined
def stencil(cell: int) -> int:
    """The first of the knots through which a cell's polynomials pass."""
    return min(max(2 * cell + 1 - STENCIL // 2, 0), SIZE - STENCIL)


@inlined
def fill_weights(first: int, z: float, out: Array) -> None:
    """Lagrange's weights at z, for the knots from ``first`` on."""
    x, before, after = (z - FIRST) / SPACING - first, 1.0, 1.0
    for k in range(STENCIL):
        out[k] = before * _FACTORS[k]
        before *= x - k
    for k in range(STENCIL - 1, -1, -1):
        out[k] *= after
        after *= x - k


@inlined
def interpolate(table: Array, row: int, first: int, weights: Array) -> float:
    """One row of a table by (row, knot), at the deviation that has these weights."""
    value = 0.0
    for k in range(STENCIL):
        value += weights[k] * table[row, np.uint64(first + k)]
    return value

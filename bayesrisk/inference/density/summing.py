"""The kernel of a likelihood that is all on the tape: theta holds its terms."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled


@compiled
def terms(theta: Array) -> Array:
    return theta


@compiled
def pullback(weights: Array, theta: Array) -> Array:
    return weights


@compiled
def total(theta: Array) -> tuple[float, Array]:
    return theta.sum(), np.ones(len(theta))

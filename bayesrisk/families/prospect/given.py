"""The errors and the classes as a kernel of their own, for answers that a graph gives.

Its theta is the usual one, followed by each class's answer to each lottery.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import OFFERED, Design
from bayesrisk.families.prospect.kernel.sums import Responses
from bayesrisk.families.prospect.sweep import Arrays, sweep_from
from bayesrisk.inference.jit.simd import compiled, store


@compiled
def _sweep(weights: Array, theta: Array, responses: Responses, arrays: Arrays) -> tuple[Array, Array]:
    design = Design(*arrays)
    first = len(theta) - len(design.links) * len(design.tasks) * design.settings[OFFERED]
    found = sweep_from(theta[first:].reshape((len(design.links), -1)), weights, theta[:first], responses, arrays)
    gradient = np.zeros(len(theta))
    store(found[1], gradient)
    store(found[4].ravel(), gradient[first:])
    return found[0], gradient


@compiled
def terms(theta: Array, cells: Array, stated: Array, grid: Array, *arrays: Array) -> Array:
    return _sweep(np.empty(0), theta, (cells, stated, grid), arrays)[0]


@compiled
def total(theta: Array, cells: Array, stated: Array, grid: Array, *arrays: Array) -> tuple[float, Array]:
    each, gradient = _sweep(np.ones(len(Design(*arrays).offsets)), theta, (cells, stated, grid), arrays)
    return each.sum(), gradient


@compiled
def pullback(weights: Array, theta: Array, cells: Array, stated: Array, grid: Array, *arrays: Array) -> Array:
    return _sweep(weights, theta, (cells, stated, grid), arrays)[1]

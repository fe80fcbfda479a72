"""The kernel of the marginal likelihood, for models whose thresholds at the knots come from a PyTensor graph.

Its theta is those thresholds, flattened from (quantity, knot), and its data are the arrays of ``Patterns``.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.people.quadrature.knots import SIZE
from bayesrisk.people.quadrature.patterns import log_likelihoods


@compiled
def terms(theta: Array, *arrays: Array) -> Array:
    return log_likelihoods(np.empty(0), theta.reshape((-1, SIZE)), arrays)[0]


@compiled
def total(theta: Array, *arrays: Array) -> tuple[float, Array]:
    each, gradient = log_likelihoods(np.ones(len(arrays[0])), theta.reshape((-1, SIZE)), arrays)
    return each.sum(), gradient.ravel()


@compiled
def pullback(weights: Array, theta: Array, *arrays: Array) -> Array:
    return log_likelihoods(weights, theta.reshape((-1, SIZE)), arrays)[1].ravel()

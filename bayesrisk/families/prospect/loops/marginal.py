"""The kernel of the likelihood with each person's one deviation integrated out by quadrature.

Its theta is the parameters of a stand-in person at each knot. Its data are, in order: the positions of the thresholds
in the memory, by (quantity, knot); the law of the errors; the arrays of ``Patterns``; and those of the program that
computes the thresholds.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.loops import stages
from bayesrisk.families.prospect.loops.kernel import RESPONSES, TOTALS
from bayesrisk.families.prospect.loops.stages import Code
from bayesrisk.families.prospect.loops.sums import Responses
from bayesrisk.inference.jit.linking import glue
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.people.quadrature.patterns import Patterns, log_likelihoods

_PROGRAM = len(Patterns._fields)


@compiled
def _terms_and_gradient(
    weights: Array, theta: Array, places: Array, law: Array, data: tuple[Array, ...]
) -> tuple[Array, Array]:
    """Each person's log-likelihood, and the gradient of their weighted sum."""
    program = data[_PROGRAM:]
    code, responses = Code(*program[:RESPONSES]), Responses(*program[RESPONSES:TOTALS])
    memory, slopes = stages.begin(theta.reshape((1, -1)), code)
    stages.forward(code.stages, code, responses, memory, slopes)
    thresholds, by_memory = np.empty(places.shape), np.zeros(memory.shape)
    for quantity, knot in np.ndindex(places.shape):
        thresholds[quantity, knot] = memory[0, places[quantity, knot]]
    each, by_threshold = log_likelihoods(weights, thresholds, law, data[:_PROGRAM])
    for quantity, knot in np.ndindex(places.shape):
        by_memory[0, places[quantity, knot]] += by_threshold[quantity, knot]
    stages.backward(code, responses, memory, slopes, by_memory)
    gradient = np.empty(len(theta))
    for n in range(len(theta)):  # the quadrature has skipped any knot whose parameters are too extreme to compute
        gradient[n] = by_memory[0, n] if math.isfinite(by_memory[0, n]) else 0.0
    return each, gradient


@glue
def terms(theta: Array, places: Array, law: Array, *data: Array) -> Array:
    return _terms_and_gradient(np.empty(0), theta, places, law, data)[0]


@glue
def total(theta: Array, places: Array, law: Array, *data: Array) -> tuple[float, Array]:
    each, gradient = _terms_and_gradient(np.ones(len(data[0])), theta, places, law, data)
    return each.sum(), gradient


@glue
def pullback(weights: Array, theta: Array, places: Array, law: Array, *data: Array) -> Array:
    return _terms_and_gradient(weights, theta, places, law, data)[1]

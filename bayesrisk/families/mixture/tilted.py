"""The kernel of ``sweep.py`` with covariates of membership. Their effects are the last columns of its theta."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.loops.types_kernel import WEIGHT, gradient_of
from bayesrisk.families.mixture.sweep import expect, weighted_sums
from bayesrisk.inference.jit.simd import add_up, compiled, multiply
from bayesrisk.people import kernel as people


@compiled
def _sweep(weights: Array, theta: Array, y: Array, traits: Array) -> tuple[Array, Array]:
    plain, effects = people.split_effects(theta, traits)
    shares, (each, counted, _) = plain[:, WEIGHT].copy(), expect(plain, y)
    logs = people.tilt(shares, effects, traits, each, counted)
    for row in counted:
        multiply(row, weights)
    gradient = gradient_of(plain, weighted_sums(plain, y, counted))
    return each, people.with_share_slopes(gradient, shares, logs, traits, counted, weights)


@compiled
def terms(theta: Array, y: Array, traits: Array) -> Array:
    return _sweep(np.ones(len(traits)), theta, y, traits)[0]


@compiled
def total(theta: Array, y: Array, traits: Array) -> tuple[float, Array]:
    each, gradient = _sweep(np.ones(len(traits)), theta, y, traits)
    return add_up(each), gradient


@compiled
def pullback(weights: Array, theta: Array, y: Array, traits: Array) -> Array:
    return _sweep(weights, theta, y, traits)[1]

"""The filter of ``likelihood.py`` for all people and types, as the three functions that a PyMC model needs.

``theta`` has a row for each type, and ``columns`` says what lies where. It holds variances, not standard deviations,
and the rho of one usual step between waves. What the types share is read from the first row. The data are:

- ``y`` by (wave, person), with NaN for a gap;
- ``limits``, the lower and upper limit of each value, or empty if the panel is not censored;
- ``x``, the regressors, by (regressor, wave, person);
- ``gaps``, the number of usual steps from the wave before to each wave;
- ``basis``, by (wave, period), which interpolates the types' means and variances to the waves.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.likelihood import BLOCK, RECORD, backward, forward
from bayesrisk.inference.jit.mixing import log_totals
from bayesrisk.inference.jit.simd import add_up, compiled, dot, store
from bayesrisk.people import kernel as people

WEIGHT, PERSON, SHOCK, RHO, MU = range(5)


def columns(waves: int, periods: int) -> tuple[int, int, int]:
    """Where the transitory variances, the waves' own effects and the regressors' effects begin, after the means."""
    return MU + periods, MU + 2 * periods, MU + 2 * periods + waves


_columns = compiled(columns)


@compiled
def _by_wave(theta: Array, gaps: Array, basis: Array) -> tuple[Array, Array, Array]:
    """Each type's mean and transitory variance in each wave, and the share of z that carries over to each wave."""
    waves, periods = basis.shape
    first_noise, first_wave, _ = _columns(waves, periods)
    mu, noise, carry = np.empty((len(theta), waves)), np.empty((len(theta), waves)), np.empty(waves)
    for t in range(waves):
        carry[t] = math.pow(theta[0, RHO], gaps[t])
        for k in range(len(theta)):
            mu[k, t] = theta[0, first_wave + t] + dot(basis[t], theta[k, MU:])
            noise[k, t] = dot(basis[t], theta[k, first_noise:])
    return mu, noise, carry


@compiled
def _load(effects: Array, y: Array, limits: Array, x: Array, first: int, residuals: Array, sides: Array) -> None:
    """Fill in the values less the regressors' effects, and the sides of censoring, of the block that begins here."""
    size = min(BLOCK, y.shape[1] - first)
    for t in range(len(y)):
        row, values = residuals[t], y[t, first:]
        store(values[:size], row)
        row[size:].fill(np.nan)
        for n in range(len(x)):
            regressor, effect = x[n, t, first:], effects[n]
            for i in range(size):
                row[i] -= effect * regressor[i]
        if len(limits):
            sides[t].fill(0.0)
            for i in range(size):
                sides[t, i] = (values[i] >= limits[1, t, first + i]) - (values[i] <= limits[0, t, first + i])


@compiled
def sweep(
    theta: Array,
    log_shares: Array,
    weights: Array,
    given: Array,
    y: Array,
    limits: Array,
    x: Array,
    gaps: Array,
    basis: Array,
) -> tuple[Array, Array, Array]:
    """Each person's log-likelihood, the memberships, and the gradient of the weighted sum in all but the shares.

    ``log_shares`` is by (type, person). Without ``weights`` the gradient is skipped. With memberships ``given``, the
    terms and the gradient are those of EM's Q.
    """
    (waves, size), types = y.shape, len(theta)
    first_noise, first_wave, first_effect = _columns(waves, basis.shape[1])
    mu, noise, carry = _by_wave(theta, gaps, basis)
    each, memberships, gradient = np.zeros(size), np.empty((types, size)), np.zeros(theta.shape)
    residuals, sides = np.empty((waves, BLOCK)), np.empty((waves if len(limits) else 0, BLOCK))
    records, joint = np.empty((types, waves + 1, RECORD)), np.zeros((types, BLOCK))
    counted, by_residual, by_wave = np.empty(BLOCK), np.empty((waves, BLOCK)), np.zeros((types, 3, waves))

    for first in range(0, size, BLOCK):
        count = min(BLOCK, size - first)
        _load(theta[0, first_effect:], y, limits, x, first, residuals, sides)
        for k in range(types):
            logs = forward(residuals, sides, mu[k], noise[k], carry, theta[k, PERSON], theta[k, SHOCK], records[k])
            for i in range(count):
                joint[k, i] = logs[i] + log_shares[k, first + i]
        if len(given):
            for k in range(types):
                for i in range(count):
                    each[first + i] += given[k, first + i] * joint[k, i]
                    joint[k, i] = given[k, first + i]
        else:
            store(log_totals(joint)[:count], each[first:])
        for k in range(types):
            store(joint[k, :count], memberships[k, first:])
        if not len(weights):
            continue

        by_residual.fill(0.0)
        counted.fill(0.0)
        for k in range(types):
            for i in range(count):
                counted[i] = joint[k, i] * weights[first + i]
            by_person, by_shock = backward(records[k], counted, carry, theta[k, SHOCK], by_residual, by_wave[k])
            gradient[k, PERSON] += by_person
            gradient[k, SHOCK] += by_shock
        for n in range(len(x)):
            for t in range(waves):
                gradient[0, first_effect + n] -= dot(by_residual[t, :count], x[n, t, first:])

    for k in range(types):
        for t in range(waves):
            gradient[0, first_wave + t] += by_wave[k, 0, t]
            if theta[0, RHO] > 0:
                gradient[0, RHO] += by_wave[k, 2, t] * gaps[t] * carry[t] / theta[0, RHO]
            for n in range(basis.shape[1]):
                gradient[k, MU + n] += by_wave[k, 0, t] * basis[t, n]
                gradient[k, first_noise + n] += by_wave[k, 1, t] * basis[t, n]
    return each, memberships, gradient


@compiled
def _with_traits(
    weights: Array, theta: Array, y: Array, limits: Array, x: Array, gaps: Array, basis: Array, traits: Array
) -> tuple[Array, Array]:
    """The terms and the whole gradient, for a theta whose last columns are the effects of traits on membership."""
    plain, effects = people.split_effects(theta, traits)
    shares = plain[:, WEIGHT].copy()
    logs = people.log_shares(shares, effects, traits)
    each, counted, gradient = sweep(plain, logs, weights, np.empty((0, 0)), y, limits, x, gaps, basis)
    for row in counted:
        for i in range(len(row)):
            row[i] *= weights[i]
    return each, people.with_share_slopes(gradient, shares, logs, traits, counted, weights)


@compiled
def terms(theta: Array, y: Array, limits: Array, x: Array, gaps: Array, basis: Array, traits: Array) -> Array:
    return _with_traits(np.ones(len(traits)), theta, y, limits, x, gaps, basis, traits)[0]


@compiled
def total(
    theta: Array, y: Array, limits: Array, x: Array, gaps: Array, basis: Array, traits: Array
) -> tuple[float, Array]:
    each, gradient = _with_traits(np.ones(len(traits)), theta, y, limits, x, gaps, basis, traits)
    return add_up(each), gradient


@compiled
def pullback(
    weights: Array, theta: Array, y: Array, limits: Array, x: Array, gaps: Array, basis: Array, traits: Array
) -> Array:
    return _with_traits(weights, theta, y, limits, x, gaps, basis, traits)[1]

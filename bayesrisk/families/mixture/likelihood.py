"""The likelihood of a person's values given the type, under each of the family's two models.

Both rest on ``log_density``, and the earnings process on ``kalman_step`` too. Those two are formulas (see
``bayesrisk/formulas``). The graphs below call them, and ``loops/`` generates the compiled loops and their slopes.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.formulas.expression import Operation
from bayesrisk.formulas.operations import (
    LOG_ROOT_TWO_PI,
    equal,
    fma,
    inverse_mills_ratio,
    log,
    log_normal_cdf,
    sqrt,
    where,
)

_mills_ratio = Operation("inverse Mills ratio", slopes=lambda m, w: [-m * (m + w)], expansion=inverse_mills_ratio)


def log_density(deviation: Any, variance: Any, side: Any = None) -> Any:
    """The log-likelihood of a normal value that lies ``deviation`` above its mean, exact or censored (Tobin, 1958).

    ``side`` is 0 for an exact value, 1 if the true value is this or more, and -1 if it is this or less. It is None
    where no value is censored. For the deviation v and the variance f,

        L = -v^2 / (2 f) - log(2 pi f) / 2     if the value is exact,
        L = log Phi(-side v / sqrt(f))         if it is censored.
    """
    exact = fma(-0.5 / variance * deviation, deviation, -0.5 * log(variance) - LOG_ROOT_TWO_PI)
    return exact if side is None else where(equal(side, 0), exact, log_normal_cdf(-side * deviation / sqrt(variance)))


class State(NamedTuple):
    """The mean and covariance of the person effect a and the persistent shock z, given a person's waves so far."""

    mean_a: Any
    mean_z: Any
    var_a: Any
    cov: Any
    var_z: Any


class Wave(NamedTuple):
    """One type's parameters in one wave."""

    mu: Any
    transitory: Any
    """The variance of the transitory shock e."""
    persistent: Any
    """The stationary variance of z."""
    carry: Any
    """The share of z that survives from the wave before: rho to the power of the time between them."""


def kalman_step(state: State, wave: Wave, value: Any, is_seen: Any, side: Any = None) -> tuple[Any, State]:
    """One wave's log-likelihood given the earlier waves, and the state after it (Kalman, 1960).

    The value, net of the controls, is mu + a + z + e. Let m and P be the state's mean and covariance once they have
    been carried to this wave, and p = P (1, 1)'. The value then has

        the prediction error   v = value - mu - m[a] - m[z],   with the variance   f = p[a] + p[z] + Var(e).

    It adds L = ``log_density(v, f, side)`` to the log-likelihood, and moves the state to m + alpha p and P - beta p p',
    where alpha = -dL/dv and beta = d alpha/dv. For an exact value those are v / f and 1 / f, and for a gap they are 0.

    For a censored value the same update gives the state's exact mean and covariance, and the filter goes on as if the
    state were still normal (the approximation of Mendell and Elston, 1974).
    """
    mean_a, mean_z, var_a, cov, var_z = state
    mean_z, cov = wave.carry * mean_z, wave.carry * cov
    var_z = wave.persistent + wave.carry**2 * (var_z - wave.persistent)

    p_a, p_z = var_a + cov, cov + var_z
    v = where(is_seen, value - wave.mu - mean_a - mean_z, 0)
    f = where(is_seen, p_a + p_z + wave.transitory, 1)
    alpha, beta = v / f, where(is_seen, 1 / f, 0)
    if side is not None:
        w = -side * v / sqrt(f)
        mills = _mills_ratio(w)
        alpha = where(equal(side, 0), alpha, side * mills / sqrt(f))
        beta = where(equal(side, 0), beta, mills * (mills + w) / f)

    means = mean_a + alpha * p_a, mean_z + alpha * p_z
    after = State(*means, var_a - beta * p_a * p_a, cov - beta * p_a * p_z, var_z - beta * p_z * p_z)
    return where(is_seen, log_density(v, f, side), 0), after


def types_graph(mu: Any, sigma: Any, values: Any, is_seen: Array, side: Any) -> Any:
    """The log-likelihoods of the types alone by (type, unit): the sum over t of log Normal(value[t]; mu[k, t], sd).

    ``mu`` and ``sigma`` are by (type, period), and the rest by (period, unit). A gap may have any finite value.
    """
    return (is_seen * log_density(values - mu[:, :, None], sigma[:, :, None] ** 2, side)).sum(axis=1)


def process_graph(person: Any, waves: Wave, values: Any, is_seen: Array, side: Any) -> Any:
    """The log-likelihoods of the earnings process by (type, unit), from a Kalman filter over the waves.

    ``person`` is Var(a) and ``waves.persistent`` is Var(z), both by type. The means and transitory variances are by
    (type, wave), and the values by (wave, unit). Before the first wave, a and z are independent, with means of 0.
    """
    import pytensor
    import pytensor.tensor as pt

    def step(value: Any, seen: Any, this_side: Any, mu: Any, transitory: Any, carry: Any, *before: Any) -> list[Any]:
        total, *state, persistent = before
        wave = Wave(mu[:, None], transitory[:, None], persistent, carry)
        term, after = kalman_step(State(*state), wave, value, seen, None if side is None else this_side)
        return [total + term, *after]

    sides = np.zeros(is_seen.shape) if side is None else side
    sequences = [values, pt.as_tensor(is_seen), pt.as_tensor(sides), waves.mu.T, waves.transitory.T, waves.carry]
    zero, persistent = pt.zeros((person.shape[0], is_seen.shape[1])), waves.persistent[:, None]
    start = State(zero, zero, zero + person[:, None], zero, zero + persistent)
    return pytensor.scan(step, sequences, [zero, *start], [persistent], return_updates=False)[0][-1]

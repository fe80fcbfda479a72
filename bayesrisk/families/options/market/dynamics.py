"""The physical dynamics (4.1) and (C.1): paths by Euler's scheme, and densities from the characteristic function."""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled


class Factors(NamedTuple):
    """Square-root variances, V and any H, with a value for each. A factor's ``intensity`` adds to that of jumps."""

    speed: Array
    mean: Array
    volatility: Array
    correlation: Array
    intensity: Array


DYNAMICS = {
    "two_factor": Factors(*np.array([[12, 0.015, 0.5, -0.9, 60], [1, 0.01, 0.125, -0.5, 30]]).T.copy()),
    "one_factor": Factors(*np.array([[8, 0.015, 0.3, -0.6, 30]]).T.copy()),
}
_DOWN, _MEAN_DOWN, _MEAN_UP, _MEAN_VARIANCE_JUMP = 0.7, 0.05, 0.02, 0.01
_COMPENSATOR = (1 - _DOWN) / (1 - _MEAN_UP) + _DOWN / (1 + _MEAN_DOWN) - 1  # (4.2)
_STEPS_A_YEAR = 12_480  # a whole number in a month and in a week

POINTS = 4096
LOG_RETURNS = (np.arange(POINTS) / POINTS - 0.5) * 4.0


def _drift(factors: Factors) -> Array:
    """What each factor adds to the drift of log F. As in the paper, only V has the term -V / 2."""
    return -_COMPENSATOR * factors.intensity - 0.5 * (np.arange(len(factors.mean)) == 0)


def path(factors: Factors, start: Array, years: float, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """For so many periods in a row: the factors at the start of each, and its log return."""
    return _euler(*factors, _drift(factors), np.array(start, dtype=float), round(years * _STEPS_A_YEAR), size, rng)


@compiled
def _euler(
    speed: Array,
    mean: Array,
    volatility: Array,
    correlation: Array,
    intensity: Array,
    drift: Array,
    state: Array,
    steps: int,
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    states, returns, dt = np.empty((size, len(state))), np.zeros(size), 1 / _STEPS_A_YEAR
    for t in range(size):
        for n in range(len(state)):
            states[t, n] = max(state[n], 0.0)
        for _ in range(steps):
            rate = 0.0
            for n in range(len(state)):
                variance, shock = max(state[n], 0.0), rng.standard_normal()
                of_variance = correlation[n] * shock + math.sqrt(1 - correlation[n] ** 2) * rng.standard_normal()
                returns[t] += drift[n] * variance * dt + math.sqrt(variance * dt) * shock
                state[n] += (
                    speed[n] * (mean[n] - variance) * dt + volatility[n] * math.sqrt(variance * dt) * of_variance
                )
                rate += intensity[n] * variance
            if rng.random() < rate * dt:
                if rng.random() < _DOWN:
                    returns[t] -= _MEAN_DOWN * rng.standard_exponential()
                    state[0] += _MEAN_VARIANCE_JUMP * rng.standard_exponential()
                else:
                    returns[t] += _MEAN_UP * rng.standard_exponential()
    return states, returns


def exponents(factors: Factors, u: Array, years: float) -> Array:
    """A and each factor's B, where E exp(i u log R) = exp(A + B . state), by Duffie, Pan and Singleton's ODEs."""
    speed, mean, volatility, correlation, intensity = (values[:, None] for values in factors)
    constant, linear = 1j * u * _drift(factors)[:, None] - u**2 / 2, 1j * u * correlation * volatility - speed
    down, up = _DOWN / (1 + 1j * u * _MEAN_DOWN), (1 - _DOWN) / (1 - 1j * u * _MEAN_UP)

    def rate(z: Array) -> Array:
        b, jump = z[1:], down / (1 - _MEAN_VARIANCE_JUMP * z[1]) + up - 1
        slopes = constant + linear * b + volatility**2 / 2 * b**2 + intensity * jump
        return np.vstack([(speed * mean * b).sum(axis=0), slopes])

    steps = 20 + math.ceil(years * np.abs(u).max() * volatility.max())
    z, dt = np.zeros((1 + len(mean), len(u)), dtype=complex), years / steps
    for _ in range(steps):  # Runge and Kutta's classic rule
        first = rate(z)
        second = rate(z + dt / 2 * first)
        third = rate(z + dt / 2 * second)
        z += dt / 6 * (first + 2 * second + 2 * third + rate(z + dt * third))
    return z


def densities(factors: Factors, states: Array, years: float) -> Array:
    """The densities of the log return at ``LOG_RETURNS``, with a row for each state, by Fourier inversion."""
    step = LOG_RETURNS[1] - LOG_RETURNS[0]
    z = exponents(factors, 2 * np.pi * np.fft.rfftfreq(POINTS, step), years)
    values = np.fft.fftshift(np.fft.irfft(np.exp(z[0] + states @ z[1:]).conj(), POINTS), axes=1) / step
    noise = np.maximum(-10 * values.min(axis=1), 1e-13 * values.max(axis=1))
    return np.where(values > noise[:, None], values, 0)

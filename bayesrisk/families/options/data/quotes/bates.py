"""Bates' (1996) stochastic volatility with lognormal jumps, fitted to one chain.

The time to expiry is the unit of time. One chain cannot tell the variance's level from its mean or its speed, so it
starts at its mean and reverts at a fixed rate. Sizes are relative to ``scale``, the sd implied at the money.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import leastsq
from scipy.special import expit, log1p, logit

from bayesrisk.arrays import Array
from bayesrisk.families.options.data.quotes import black

_REVERSION = 0.5
# The diffusion's sd, the volatility of variance, its correlation, and the jumps' number, mean and sd
_LOW = np.array([0.4, 0.05, -0.9, 0.0, -6.0, 0.2])
_HIGH = np.array([1.6, 2.5, 0.9, 1.0, 3.0, 3.5])
_START = logit((np.array([0.95, 1.0, -0.4, 0.08, -1.2, 1.7]) - _LOW) / (_HIGH - _LOW))
_PULL = 0.3  # towards the start, in case the quotes leave a parameter open

_STEP, _FREQUENCIES = 2 * np.pi / 60, 224  # for prices, whose integrand falls fast
_SPAN, _POINTS = 96.0, 8192  # for the density, in standard deviations
_ROUNDING = 1e-11  # of the highest density; below that the inversion is noise


def _sizes(free: Array) -> Array:
    """The six parameters, each as a column with a row for each row of free ones."""
    return (_LOW + (_HIGH - _LOW) * expit(free)).T[..., None]


def _heston(free: Array, u: Array, scale: float) -> Array:
    """The diffusion's part of log E exp(i u log R), which depends on the first three parameters."""
    sd, wobble, rho = _sizes(free)[:3]
    variance, sigma = (sd * scale) ** 2, wobble * scale
    pull = _REVERSION - 1j * rho * sigma * u
    excess = sigma**2 * (1j * u + u**2)
    root = np.sqrt(pull**2 + excess)
    # As a difference, pull - root would lose so many digits that the fit would depend on the processor.
    gap, decay = -excess / (pull + root), np.exp(-root)
    ratio = gap / (pull + root)
    level = _REVERSION * (gap - 2 * log1p(ratio * (1 - decay) / (1 - ratio)))
    return variance / sigma**2 * (level + gap * (1 - decay) / (1 - ratio * decay))


def _jumps(free: Array, u: Array, scale: float) -> Array:
    """The jumps' part, which depends on the last three."""
    number, mean, spread = _sizes(free)[3:]
    mean, spread = mean * scale, spread * scale
    return number * (np.exp(1j * u * mean - (spread * u) ** 2 / 2) - 1 - 1j * u * np.expm1(mean + spread**2 / 2))


def characteristic(free: Array, u: Array, scale: float) -> Array:
    """E exp(i u log R), with a row for each row of free parameters."""
    return np.exp(_heston(free, u, scale) + _jumps(free, u, scale))


def fit(moneyness: Array, prices: Array, noise: Array, scale: float) -> Array:
    """The free parameters, by weighted least squares. Prices are Lewis' integral, as a difference from Black's."""
    u = (np.arange(_FREQUENCIES) + 0.5) * _STEP / scale
    waves = np.exp(-1j * u[:, None] * np.log(moneyness)) * np.sqrt(moneyness) * _STEP / (np.pi * scale)
    waves /= (u**2 + 0.25)[:, None]
    lognormal, plain = np.exp(-(scale**2) * (u**2 + 0.25) / 2), black.price(moneyness, scale)

    def misfits(free: Array) -> Array:
        fitted = plain - ((characteristic(free, u - 0.5j, scale) - lognormal) @ waves).real
        return np.hstack([(fitted - prices) / noise, _PULL * (free - _START)])

    def slopes(free: Array) -> Array:
        """By differences of the two parts apart, which halves the complex roots, logarithms and exponentials."""
        moved = free + 1e-6 * np.eye(len(free) + 1, len(free), -1)
        heston, jumps = _heston(moved[:4], u - 0.5j, scale), _jumps(moved[[0, 4, 5, 6]], u - 0.5j, scale)
        changes = np.vstack([heston[1:] - heston[0], jumps[1:] - jumps[0]]) / 1e-6 * np.exp(heston[0] + jumps[0])
        return np.hstack([-(changes @ waves).real / noise, _PULL * np.eye(len(free))]).T

    options = {"ftol": 1e-3, "factor": 1, "maxfev": 60, "full_output": True}
    return leastsq(lambda free: misfits(free[None])[0], _START, Dfun=slopes, **options)[0]


def masses(free: Array, scale: float, edges: Array) -> Array:
    """The probability of each cell, by Fourier inversion."""
    u = 2 * np.pi * np.arange(_POINTS // 8) / (_SPAN * scale)
    density = np.fft.fftshift(np.fft.irfft(characteristic(free[None], u, scale)[0].conj(), _POINTS))
    density[density < _ROUNDING * density.max()] = 0
    x = (np.arange(_POINTS) / _POINTS - 0.5) * _SPAN * scale
    curve = CubicSpline(x[::2], density[::2])
    mass = (curve(edges[:-1]) + 4 * curve((edges[1:] + edges[:-1]) / 2) + curve(edges[1:])).clip(min=0) * np.diff(edges)
    return mass / mass.sum()

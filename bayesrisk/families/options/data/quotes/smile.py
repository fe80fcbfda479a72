"""For a chain with few strikes: Gatheral and Jacquier's SSVI smile, which has three parameters and no arbitrage."""

import numpy as np
from scipy.optimize import leastsq
from scipy.special import expit, ndtr

from bayesrisk.arrays import Array
from bayesrisk.families.options.data.quotes import black

_START = np.array([0.0, 0.0, -1.0])
_PULL = 0.1  # towards the start, in case the quotes leave a parameter open


def _variance(free: Array, x: Array, scale: float) -> tuple[Array, Array]:
    """The implied total variance at log strikes x, and its slope."""
    sd, rho = scale * np.exp(free[0].clip(-2, 2)), 0.95 * np.tanh(free[1])
    phi = expit(free[2]) * min(2 / (sd * np.sqrt(1 + abs(rho))), 4 / (sd**2 * (1 + abs(rho))))
    root = np.sqrt((phi * x + rho) ** 2 + 1 - rho**2)
    return sd**2 / 2 * (1 + rho * phi * x + root), sd**2 / 2 * phi * (rho + (phi * x + rho) / root)


def masses(moneyness: Array, prices: Array, noise: Array, scale: float, edges: Array) -> Array:
    """The probability of each cell under the smile that fits best."""
    strikes = np.log(moneyness)

    def misfit(free: Array) -> Array:
        fitted = black.price(moneyness, np.sqrt(_variance(free, strikes, scale)[0]))
        return np.append((fitted - prices) / noise, _PULL * (free - _START))

    variance, slope = _variance(leastsq(misfit, _START, factor=1, full_output=True)[0], edges, scale)
    sd = np.sqrt(variance)
    d2 = -edges / sd - sd / 2
    skew = np.exp(-(d2**2) / 2) / np.sqrt(2 * np.pi) * slope / (2 * sd)
    return np.where(edges[1:] < 0, np.diff(ndtr(-d2) + skew), -np.diff(ndtr(d2) - skew))

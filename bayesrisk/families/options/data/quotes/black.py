"""Black's formula, in units of the forward and undiscounted. ``sd`` is the volatility times the root of the time."""

import numpy as np
from scipy.special import ndtr

from bayesrisk.arrays import Array


def price(moneyness: Array, sd: Array | float) -> Array:
    """The price of the out-of-the-money option."""
    sign, d1 = np.where(moneyness < 1, -1, 1), -np.log(moneyness) / sd + sd / 2
    return sign * (ndtr(sign * d1) - moneyness * ndtr(sign * (d1 - sd)))


def implied_sd(moneyness: Array, prices: Array, halvings: int = 32) -> Array:
    """Black's implied volatility over the option's life, by bisection on the log scale; by default to nine digits."""
    middle, step = np.full(len(prices), -3.0), 3.0
    for _ in range(halvings):
        middle += np.where(price(moneyness, np.exp(middle)) < prices, step, -step)
        step /= 2
    return np.exp(middle)

"""The early-exercise premium of American options, on a binomial tree.

Prices are in units of the forward for the expiry, and time runs from 0 to 1. So ``rate`` is the interest over the
option's life, ``payout`` the dividends over it as a share of the spot, and ``sd`` the volatility times the root of the
time. The tree is of that forward, a martingale X, and the spot is

    S(t) = X(t) exp(payout * unpaid(t) - rate * (1 - t)),

where unpaid(t) is the share of the dividends still to come. The premium is the American price less the European one on
the same tree, so that most of the tree's error cancels.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled

STEPS = 48
STEADY_YIELD = 0
"""As an ``ex_step``: dividends flow evenly. Any other value is the first step after one lump has been paid, and
``STEPS`` + 1 stands for a lump on the day of expiry."""


@compiled
def premiums(sign: Array, moneyness: Array, sd: Array, rate: Array, payout: Array, ex_step: Array) -> Array:
    """The premium of each option. ``sign`` is 1 for a call and -1 for a put, and all arguments are vectors."""
    found, forwards = np.empty(len(sign)), np.empty(STEPS + 1)
    european, american = np.empty(STEPS + 1), np.empty(STEPS + 1)
    for n in range(len(sign)):
        step, strike, side = sd[n] / math.sqrt(STEPS), moneyness[n], sign[n]
        down, ratio = math.exp(-step) / math.cosh(step), math.exp(2 * step)  # either move has the probability 1/2
        forward, growth, half = down**STEPS, 1 / down, math.exp(-rate[n] / STEPS) / 2
        steady = ex_step[n] == STEADY_YIELD
        to_spot = side * math.exp(payout[n]) if ex_step[n] > STEPS else side
        carry = growth * math.exp((payout[n] * steady - rate[n]) / STEPS)
        for node in range(STEPS + 1):
            forwards[node], european[node] = forward, max(side * (forward - strike), 0.0)
            american[node] = max(european[node], to_spot * forward - side * strike)
            forward *= ratio
        for time in range(STEPS - 1, -1, -1):
            to_spot *= carry * math.exp(payout[n]) if time + 1 == ex_step[n] else carry
            for node in range(time + 1):
                european[node] = half * (european[node] + european[node + 1])
                held = half * (american[node] + american[node + 1])
                american[node] = max(held, to_spot * forwards[node] - side * strike)
        found[n] = american[0] - european[0]
    return found

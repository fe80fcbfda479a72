"""Prices that admit no static arbitrage, in units of the forward and undiscounted.

They are those of some distribution with mean 1. One with atoms at 0, at the strikes and far above them gives every
monotone, convex set of prices, so Ait-Sahalia and Duarte's projection is a non-negative least-squares problem.
"""

import numpy as np
from scipy.optimize import linprog, nnls

from bayesrisk.arrays import Array

_FIRM = 1e5  # the weight of the two constraints, beside the best quote's
_TOLERATED = 4.0  # times a quote's noise, which is half its spread


def intrinsic(moneyness: Array) -> Array:
    """What a call is worth above the out-of-the-money option."""
    return (1 - moneyness).clip(min=0)


def _payoffs(moneyness: Array) -> tuple[Array, Array]:
    """Each atom's payoff to each out-of-the-money option, and its part in the total and in the mean."""
    atoms = np.concatenate([[0.0], moneyness, [10 * moneyness[-1] + 10]])
    gains = atoms - moneyness[:, None]
    return np.where(moneyness[:, None] < 1, -gains, gains).clip(min=0), np.array([np.ones(len(atoms)), atoms])


def project(moneyness: Array, prices: Array, noise: Array) -> Array:
    """The nearest such prices, by weighted least squares."""
    payoffs, moments = _payoffs(moneyness)
    weights = noise.min() / noise
    system = np.vstack([payoffs * weights[:, None], _FIRM * moments])
    norms = np.linalg.norm(system, axis=0)
    mass = nnls(system / norms, np.append(prices * weights, [_FIRM, _FIRM]), maxiter=100 * len(norms))[0] / norms
    return payoffs @ mass


def violations(moneyness: Array, prices: Array, noise: Array) -> Array:
    """Which quotes are too far from any such prices to be noise.

    Least absolute deviations put the blame on the few that are wrong, which least squares would spread.
    """
    if (np.abs(project(moneyness, prices, noise) - prices) <= noise).all():
        return np.zeros(len(prices), dtype=bool)
    payoffs, moments = _payoffs(moneyness)
    size, identity = len(prices), np.eye(len(prices))
    system = np.block([[payoffs / noise[:, None], identity, -identity], [moments, np.zeros((2, 2 * size))]])
    cost = np.append(np.zeros(size + 2), np.ones(2 * size))
    solution = linprog(cost, A_eq=system, b_eq=np.append(prices / noise, [1, 1]))
    nearest = payoffs @ solution.x[: size + 2] if solution.success else project(moneyness, prices, noise)
    return np.abs(nearest - prices) > _TOLERATED * noise

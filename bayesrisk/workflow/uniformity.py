"""The test of uniform ranks by their empirical CDF, and its band (Sailynoja, Burkner and Vehtari, 2022)."""

from functools import cache

import numpy as np
from scipy.special import bdtr

from bayesrisk.arrays import Array

RANKS = 100
"""A rank is the number of 99 draws that lie below the truth."""
GRID = np.arange(1, RANKS) / RANKS
_SAMPLES = 40_000


def cumulative(ranks: Array) -> Array:
    """The number of ranks below each point of the grid."""
    return np.bincount(ranks.astype(int), minlength=RANKS).cumsum()[:-1]


def p_value(ranks: Array) -> float:
    """The p-value of the test that the ranks are uniform.

    The statistic is the least binomial tail probability over the grid. Its null distribution is simulated.
    """
    statistic = _tails(len(ranks))[cumulative(ranks), np.arange(len(GRID))].min()
    return float((1 + np.searchsorted(_null(len(ranks)), statistic, side="right")) / (1 + _SAMPLES))


def band(size: int, level: float) -> tuple[Array, Array]:
    """The simultaneous band within which the empirical CDF of uniform ranks stays with probability ``level``."""
    inside = _tails(size) >= np.quantile(_null(size), 1 - level)
    return inside.argmax(axis=0) / size, 1 - inside[::-1].argmax(axis=0) / size


@cache
def _tails(size: int) -> Array:
    """The smaller binomial tail probability of each count, by (count, point of the grid)."""
    counts = np.arange(size + 1)[:, None]
    return np.minimum(bdtr(counts, size, GRID), bdtr(size - counts, size, 1 - GRID))


@cache
def _null(size: int) -> Array:
    counts = np.random.default_rng(0).multinomial(size, np.full(RANKS, 1 / RANKS), _SAMPLES).cumsum(axis=1)[:, :-1]
    return np.sort(_tails(size)[counts, np.arange(len(GRID))].min(axis=1))

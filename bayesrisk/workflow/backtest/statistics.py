"""Tests of a series of forecasts. Each gives its statistic and its p-value, both for large samples.

Violations are 1 where the loss exceeded the value at risk, and 0 elsewhere. A date that has no forecast is NaN.
"""

import math

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy

from bayesrisk.arrays import Array


def _best_log_likelihood(counts: Array) -> float:
    """The maximised multinomial log-likelihood of these counts: sum of n log(n / N), where N is their total."""
    return float(xlogy(counts, counts / max(counts.sum(), 1)).sum())


def kupiec(violations: Array, tail: float) -> tuple[float, float]:
    """Kupiec's (1995) likelihood-ratio test that the share of violations is the tail's probability p.

    With x violations in T dates, LR = 2 [x log(x / (T p)) + (T - x) log((T - x) / (T (1 - p)))] is chi-squared(1).
    """
    counts = np.array([np.sum(violations == 0), np.sum(violations == 1)])
    statistic = max(0.0, 2 * (_best_log_likelihood(counts) - counts @ np.log([1 - tail, tail])))
    return statistic, float(chdtrc(1, statistic))


def independence(violations: Array) -> tuple[float, float]:
    """Christoffersen's (1998) likelihood-ratio test that a violation is as likely after another one as after none.

    It tests independent violations against a first-order Markov chain, and is chi-squared(1).
    """
    before, after = violations[:-1], violations[1:]
    pairs = np.array([[np.sum((before == i) & (after == j)) for j in (0, 1)] for i in (0, 1)])
    statistic = max(0.0, 2 * (sum(map(_best_log_likelihood, pairs)) - _best_log_likelihood(pairs.sum(axis=0))))
    return statistic, float(chdtrc(1, statistic))


def conditional_coverage(violations: Array, tail: float) -> tuple[float, float]:
    """Christoffersen's (1998) test of conditional coverage: LR of Kupiec + LR of independence, chi-squared(2)."""
    statistic = kupiec(violations, tail)[0] + independence(violations)[0]
    return statistic, float(chdtrc(2, statistic))


def shortfall(pits: Array, tail: float) -> tuple[float, float]:
    """Du and Escanciano's (2017) test that returns fall as often and as deep into the tail as the forecasts say.

    For the tail's probability a, the cumulative violation is H = max(0, 1 - pit / a), and the statistic is sqrt(T)
    (mean(H) - a / 2) / sqrt(a (1 / 3 - a / 4)).

    A pit is the forecast's probability of a return below the one that came. The statistic is standard normal, and is
    positive if the losses are worse than forecast.
    """
    depths = (1 - pits[~np.isnan(pits)] / tail).clip(min=0)
    statistic = (depths.mean() - tail / 2) / math.sqrt(tail * (1 / 3 - tail / 4) / len(depths))
    return statistic, 2 * float(ndtr(-abs(statistic)))


def diebold_mariano(differences: Array) -> tuple[float, float]:
    """Diebold and Mariano's (1995) test that two forecasts' scores are equal on average: mean(d) / se(mean(d)).

    The variance is Newey and West's, with their 4 (T / 100)^(2/9) lags. There is no test if the scores are the same.
    """
    size, centred = len(differences), differences - differences.mean()
    lags = min(size - 1, math.floor(4 * (size / 100) ** (2 / 9)))
    products = [(1 - lag / (lags + 1)) * centred[lag:] @ centred[:-lag] for lag in range(1, lags + 1)]
    if not (variance := centred @ centred + 2 * sum(products)) > 0:
        return math.nan, math.nan
    statistic = differences.sum() / math.sqrt(variance)
    return statistic, 2 * float(ndtr(-abs(statistic)))

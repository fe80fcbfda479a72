"""Importance weights, with ArviZ's Pareto smoothing."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesrisk.arrays import Array

_EVEN = 3.0  # times the mean weight; none above it means no tail to speak of


class Weights(NamedTuple):
    logs: Array
    """Normalised."""
    k: float

    @property
    def reliable(self) -> bool:
        return self.k <= highest_k(len(self.logs))

    @property
    def effective_share(self) -> float:
        return 1 / (len(self.logs) * float(np.exp(2 * self.logs).sum()))

    def log_mean(self, logs: Array) -> float:
        """The log of the weighted mean of exp(logs)."""
        terms = self.logs + logs
        return float(terms.max() + np.log(np.exp(terms - terms.max()).sum()))


def highest_k(draws: int) -> float:
    """Vehtari et al.'s (2024) limit for so many draws."""
    return min(1 - 1 / math.log10(draws), 0.7)


def smoothed(log_ratios: Array) -> Weights:
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        ratios = np.array(log_ratios, dtype=float)
        plain = ratios - logsumexp(ratios)
        try:
            logs, k = array_stats.psislw(-ratios)  # it takes log-likelihoods, whose negatives are LOO's ratios
        except ValueError:  # ties in the tail, or too few draws
            logs, k = plain, math.nan
    if np.isnan(k) or np.isnan(logs).any():
        return Weights(plain, 0.0 if plain.max() < math.log(_EVEN / len(plain)) else math.inf)
    return Weights(logs, float(k))

"""Pareto-smoothed importance sampling by ArviZ, with plain weights where no Pareto tail can be fitted."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesrisk.arrays import Array

_EVEN = 3.0  # times the mean weight; none above it means no tail to speak of


class Weights(NamedTuple):
    logs: Array
    """The logs of the draws' weights, which sum to 1."""
    k: float
    """The shape of the Pareto tail of the weights."""

    @property
    def reliable(self) -> bool:
        return self.k <= highest_k(len(self.logs))

    @property
    def effective_share(self) -> float:
        return 1 / (len(self.logs) * float(np.exp(2 * self.logs).sum()))

    def elpd(self, log_likelihood: Array) -> float:
        """A unit's log predictive density, log sum_s w_s p(y | theta_s), from its log-likelihood at each draw s."""
        from arviz_stats.base import array_stats

        elpd, _, _ = array_stats.loo(log_likelihood[None], log_weights=self.logs[None], pareto_k=self.k)
        return float(elpd)


def highest_k(draws: int) -> float:
    """The highest Pareto k that is reliable with S draws: min(1 - 1 / log10(S), 0.7) (Vehtari et al., 2024)."""
    return min(1 - 1 / math.log10(draws), 0.7)


def smoothed(log_ratios: Array) -> Weights:
    """Smooth importance ratios. If ArviZ can fit no tail, k is 0 for nearly even weights, and infinite for others."""
    from arviz_stats.base import array_stats

    ratios = np.array(log_ratios, dtype=float)
    with np.errstate(all="ignore"):
        with suppress(ValueError):  # ties in the tail, or too few draws
            logs, k = array_stats.psislw(-ratios)  # it takes log-likelihoods, whose negatives are LOO's ratios
            if not (np.isnan(k) or np.isnan(logs).any()):
                return Weights(logs, float(k))
        plain = ratios - logsumexp(ratios)
    return Weights(plain, 0.0 if plain.max() < math.log(_EVEN / len(plain)) else math.inf)

"""The integral of a density, from draws of it, by bridge sampling (Meng and Wong, 1996)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bayesrisk.arrays import Array
from bayesrisk.errors import EstimationError
from bayesrisk.inference.normals import draw_mixture, fit_mixture, mixture_log_density
from bayesrisk.inference.parallel import counted

_PROPOSALS = 6000  # for each half


def log_integral(log_density: Callable[[Array], Array], chains: Array, rng: np.random.Generator) -> tuple[float, float]:
    """The log of a density's integral and its Monte Carlo standard error, from draws by (chain, draw, coordinate).

    A proposal that was fitted to the same draws would bias it. So each half of the chains lends one to the other.
    """
    first, second = np.split(chains, [chains.shape[1] // 2], axis=1)
    halves = counted([(first, second), (second, first)], "Evidence")
    logs, variances = np.transpose([_half(log_density, *pair, rng) for pair in halves])
    # The halves' own disagreement is a floor, since the formula cannot see what the draws have missed.
    return float(logs.mean()), max(math.sqrt(variances.sum()) / 2, float(np.ptp(logs)) / 2)


def _half(
    log_density: Callable[[Array], Array], lender: Array, chains: Array, rng: np.random.Generator
) -> tuple[float, float]:
    """One half's estimate of the log integral, and its variance by Fruhwirth-Schnatter's (2004) formula."""
    width = chains.shape[2]
    proposal = fit_mixture(lender.transpose(1, 0, 2).reshape(-1, width), rng)
    drawn, proposed = (
        log_density(rows) - mixture_log_density(proposal, rows)
        for rows in (chains.reshape(-1, width), draw_mixture(proposal, _PROPOSALS, rng))
    )
    if not (np.isfinite(drawn).any() and np.isfinite(proposed).any()):
        raise EstimationError("The evidence cannot be found, since no normal mixture resembles these draws. Draw more.")
    odds = math.log(_effective(drawn.reshape(chains.shape[:2])) / _PROPOSALS)

    def bridges(log: float) -> tuple[Array, Array]:
        """The chance that each proposal came from the density, and that each draw came from the proposal."""
        return expit(proposed - log + odds), expit(log - odds - drawn)

    def imbalance(log: float) -> float:
        of_proposed, of_drawn = bridges(log)
        return float(of_proposed.mean() - math.exp(odds) * of_drawn.mean())

    finite = np.concatenate([drawn[np.isfinite(drawn)], proposed[np.isfinite(proposed)]])
    log = brentq(imbalance, finite.min() - 50, finite.max() + 50)
    of_proposed, of_drawn = bridges(log)
    sizes = _PROPOSALS, _effective(of_drawn.reshape(chains.shape[:2]))
    return log, sum(each.var() / each.mean() ** 2 / n for each, n in zip((of_proposed, of_drawn), sizes, strict=True))


def _effective(values: Array) -> float:
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        found = array_stats.ess(values, chain_axis=0, draw_axis=1, method="bulk")
    return float(np.clip(np.nan_to_num(found, nan=1.0), 1, values.size))

"""One posterior's log predictive density for each unit, when that unit was not in the data."""

import logging
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesrisk.arrays import Array, pick
from bayesrisk.errors import listing
from bayesrisk.fits.fit import Fit
from bayesrisk.inference.refit import DOUBT, Refitter
from bayesrisk.inference.settings import Sampling
from bayesrisk.people.pointwise import Pointwise
from bayesrisk.workflow.importance import highest_k, smoothed

_log = logging.getLogger("bayesrisk")
_REFIT_DRAWS = 500  # for each chain


class Validation:
    """Its methods give a row for each unit: ``elpd``, Pareto's ``k``, and the ``within``-sample log density."""

    def __init__(self, name: str, fit: Fit[Any], seed: int, cores: int | None) -> None:
        self._name, self._fit, self._seed, self._cores = name, fit, seed, cores
        self._units, self._can_refit = fit.parts.observations.units, not fit.model.lacks_code
        self._terms = self._pointwise(fit.draws) if self._can_refit else _stored(fit)
        self.draws = self._terms.shape[1]
        self.refits, self._unsound, self._unreliable = 0, 0, np.zeros(len(self._units), dtype=bool)

    def leave_one_out(self, folds: int, refit: bool) -> pd.DataFrame:
        """PSIS-LOO. Units whose k is too high are split into at most so many folds, and each fold gets a refit."""
        weights = ((smoothed(-row), row) for row in self._terms)
        elpd, k = np.array([(each.log_mean(row), each.k) for each, row in weights]).T
        high, refit = k > highest_k(self.draws), refit and self._can_refit
        if refit:
            elpd[high] = self._by_folds(np.flatnonzero(high), folds)
        self._unreliable = high & (not refit)
        return self._table(elpd, k)

    def k_fold(self, folds: int) -> pd.DataFrame:
        return self._table(self._by_folds(np.arange(len(self._units)), folds), np.nan)

    def leave_future_out(self, refit: bool) -> pd.DataFrame:
        """Each unit of the second half, given those before it (Burkner, Gabry and Vehtari, 2020).

        The latest fit is reweighted to each date, and is replaced by a fit at that date once its k is too high.
        """
        size, terms, refit = len(self._units), self._terms, refit and self._can_refit
        first, (elpd, k) = size // 2, np.full((2, size), np.nan)
        ratios = -terms[first:].sum(axis=0, dtype=float)
        for t in range(first, size):
            weights = smoothed(ratios)
            k[t], self._unreliable[t] = weights.k, not (weights.reliable or refit)
            if refit and not weights.reliable:
                terms = self._without(np.arange(t, size))
                weights = smoothed(ratios := np.zeros(terms.shape[1]))
            elpd[t], ratios = weights.log_mean(terms[t]), ratios + terms[t]
        return self._table(elpd, k).iloc[first:]

    @property
    def warnings(self) -> list[str]:
        notes = [f"{self._unsound} of its {self.refits} refits had {DOUBT}."] if self._unsound else []
        if self._unreliable.any():
            remedy = "Allow refits" if self._can_refit else "For refits, load the run with your code"
            notes.append(
                f"Pareto's k is above {highest_k(self.draws):.2g} for {self._units.name} "
                f"{listing(self._units[self._unreliable].astype(str), limit=5)}, so its elpd is unreliable, and "
                f"probably too high. {remedy}."
            )
        return notes

    def _table(self, elpd: Array, k: Array | float) -> pd.DataFrame:
        return pd.DataFrame({"elpd": elpd, "k": k, "within": _log_means(self._terms)}, self._units)

    def _by_folds(self, units: Array, folds: int) -> Array:
        elpd, fold = np.empty(len(units)), np.random.default_rng(self._seed).permutation(len(units)) % folds
        for members in (fold == n for n in np.unique(fold)):
            elpd[members] = _log_means(self._without(units[members])[units[members]])
        return elpd

    def _without(self, units: Array) -> Array:
        self.refits += 1
        _log.info("Refit %d of %s, leaving out %d of %d", self.refits, self._name, len(units), len(self._units))
        weights, best = np.ones(len(self._units)), self._fit.tree["sample_stats"]["lp"].to_numpy().argmax()
        weights[units] = 0
        seed = np.random.SeedSequence([self._seed, self.refits])
        draws, sound = self._refitter.weighted(weights, pick(self._fit.draws, best), seed)
        self._unsound += not sound
        return self._pointwise(draws)

    @cached_property
    def _pointwise(self) -> Pointwise:
        return pointwise_of(self._fit)

    @cached_property
    def _refitter(self) -> Refitter:
        fit = self._fit
        settings = fit.record.settings["sampling"] | {"draws": _REFIT_DRAWS, "cores": self._cores}
        return Refitter(fit.parts, fit.model.priors, Sampling.check(settings), weighted=True)


def pointwise_of(fit: Fit[Any]) -> Pointwise:
    return Pointwise(fit.parts.observations, bool(fit.parts.target.latent), fit.draws)


def _stored(fit: Fit[Any]) -> Array:
    """The pointwise log-likelihood by (unit, draw) that a run keeps in place of the user's code."""
    if "log_likelihood" not in fit.tree:
        return pointwise_of(fit)(fit.draws)  # which says what code it needs
    (values,) = fit.tree["log_likelihood"].data_vars.values()
    return values.to_numpy().reshape(-1, values.shape[-1]).T


def _log_means(rows: Array) -> Array:
    parts = np.array_split(rows, 1 + rows.size // 1_000_000)
    return np.concatenate([logsumexp(part.astype(float), axis=1) for part in parts]) - np.log(rows.shape[1])

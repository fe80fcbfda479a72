"""The data's own autocovariances by the time between two values, and the statistics of the predictive check."""

from functools import cached_property
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.outputs.observations import Values
from bayesrisk.families.mixture.parameters.process import least_squares
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.inference.observations import shape

_FEWEST_PAIRS = 10
_FINEST = 0.25  # of the usual step: lags that differ by less are taken together


class Lags:
    """The times that lie between two values of a person, with 0 first. Only those that the panel has are listed."""

    def __init__(self, setup: Process) -> None:
        grid, seen = setup.grid, setup.seen.astype(float)
        pairs = np.triu(seen @ seen.T)
        width = max(np.diff(grid.times).min(), _FINEST * grid.step)
        codes = np.round(grid.lags / width).astype(int).clip(min=1) * (grid.lags > 0)
        counts = np.bincount(codes.ravel(), pairs.ravel())
        kept = np.flatnonzero(counts >= min(_FEWEST_PAIRS, counts[1:].max()))
        self._masks = (codes == kept[:, None, None]) & (pairs > 0)
        self.pairs = counts[kept].astype(int)
        self.weights = self._masks * pairs / self.pairs[:, None, None]
        """By (lag, wave, wave), the share of a lag's pairs that each pair of waves has."""
        self.times = (self.weights * grid.lags).sum(axis=(1, 2)).round(6)

    def covariances(self, residuals: Array) -> Array:
        """The mean product at each lag, of residuals by (wave, person) that have 0 for a gap."""
        return np.asarray((self._masks * (residuals @ residuals.T)).sum(axis=(1, 2)) / self.pairs)

    def errors(self, residuals: Array, seen: Array, clusters: Array | None) -> Array:
        """The standard errors of those, which allow for any dependence within a person or a cluster."""
        errors = []
        for mask, covariance, pairs in zip(self._masks, self.covariances(residuals), self.pairs, strict=True):
            first, second = np.nonzero(mask)
            excess = (residuals[first] * residuals[second] - covariance * (seen[first] & seen[second])).sum(axis=0)
            errors.append(np.linalg.norm(excess if clusters is None else np.bincount(clusters, excess)) / pairs)
        return np.array(errors)


class Earnings(Values):
    """The statistics are those of residuals from least squares, so that they show the process and not the controls."""

    _setup: Process

    @cached_property
    def _lags(self) -> Lags:
        return Lags(self._setup)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        setup, lags = self._setup, self._lags
        residuals = least_squares(outcomes, setup.grid, setup.regressors)[2]
        values = residuals.T[setup.seen.T]  # each person's in turn
        found = shape(values)
        found["5% quantile"], found["95% quantile"] = np.quantile(values, [0.05, 0.95])
        covariances, last = lags.covariances(np.nan_to_num(residuals)), len(lags.times) - 1
        for n in sorted({1, (last + 1) // 2, last}):
            found[f"correlation at lag {lags.times[n]:.3g}"] = covariances[n] / covariances[0]
        changes = np.diff(values)[np.diff(np.nonzero(setup.seen.T)[0]) == 0]
        if len(changes) >= _FEWEST_PAIRS:
            found |= {f"{name} of changes": shape(changes)[name] for name in ("sd", "kurtosis")}
        return found

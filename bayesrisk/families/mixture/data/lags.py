"""The data's own autocovariances, by the time between two values of a person."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.data.grid import Grid
from bayesrisk.people.cases import Cases

_FEWEST_PAIRS = 10
_FINEST = 0.25  # of the usual step: lags that differ by less are taken together


class Lags:
    """The times that lie between two values of a person, with 0 first. Only those that the panel has are listed."""

    def __init__(self, grid: Grid, seen: Array, cases: Cases) -> None:
        self._seen, self._cases, weights = seen, cases, cases.weights()
        pairs, weighted_pairs = (np.triu(seen * each @ seen.T) for each in (np.sign(weights), weights))
        width = max(np.diff(grid.times).min(), _FINEST * grid.step)
        codes = np.round(grid.lags / width).astype(int).clip(min=1) * (grid.lags > 0)
        counts = np.bincount(codes.ravel(), pairs.ravel())
        kept = np.flatnonzero(counts >= min(_FEWEST_PAIRS, counts[1:].max()))
        self._masks = (codes == kept[:, None, None]) & (pairs > 0)
        self._totals = (self._masks * weighted_pairs).sum(axis=(1, 2))
        self.pairs = counts[kept].astype(int)
        self.shares = self._masks * weighted_pairs / self._totals[:, None, None]
        """By (lag, wave, wave), the share of a lag's pairs that each pair of waves has."""
        self.times = (self.shares * grid.lags).sum(axis=(1, 2)).round(6)

    def covariances(self, residuals: Array) -> Array:
        """The mean product at each lag, of residuals by (wave, person) that have 0 for a gap."""
        products = residuals * self._cases.weights() @ residuals.T
        return np.asarray((self._masks * products).sum(axis=(1, 2)) / self._totals)

    def errors(self, residuals: Array) -> Array:
        """The standard errors of those, which allow for any dependence within a person or a cluster."""
        seen, clusters, weights, errors = self._seen, self._cases.cluster, self._cases.weights(), []
        if clusters is None and not self._cases.has_survey_weights:  # a count stands for independent people
            weights = np.sqrt(weights)
        for mask, covariance in zip(self._masks, self.covariances(residuals), strict=True):
            first, second = np.nonzero(mask)
            products = residuals[first] * residuals[second] - covariance * (seen[first] & seen[second])
            excess = weights * products.sum(axis=0)
            errors.append(np.linalg.norm(excess if clusters is None else np.bincount(clusters, excess)))
        return np.array(errors) / self._totals

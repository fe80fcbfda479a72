"""The result of maximum likelihood or MAP."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point, pick
from bayesrisk.results.intervals import logit_interval, normal_interval, sample_interval
from bayesrisk.results.result import Result

_STEP = 1e-4  # of the delta method's differences, in standard errors


class Estimate(Result):
    """A point estimate with standard errors: by the delta method from its covariance, or from a bootstrap."""

    @property
    def parameters(self) -> Point:
        return {name: value.copy() for name, value in pick(self._draws, 0).items()}

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates. With a parameter on a boundary, it is conditional on that boundary."""
        labels = self._problem.parameters.labels
        return pd.DataFrame(self._tree["covariance"]["covariance"].to_numpy().copy(), labels, labels)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        table = super().summary(level)
        if "bootstrap" not in self._tree:
            held = self._tree["covariance"]["held"].to_numpy()
            table.loc[self.covariance.index[held], ["sd", "lower", "upper"]] = np.nan
        for name, ends in self._problem.ranges.items():
            labels = self._problem.parameters.labels_of(name)
            table.loc[labels] = self._within(table.loc[labels], *ends)
        return table

    def _within(self, table: pd.DataFrame, low: float, high: float) -> pd.DataFrame:
        return table if "bootstrap" in self._tree else logit_interval(table, low, high)

    @property
    def _draws(self) -> Draws:
        return self._problem.parameters.from_dataset(self._tree["estimate"].to_dataset())

    @property
    def _peak(self) -> Point:
        return self.parameters

    @property
    def _interval_name(self) -> str:
        return "bootstrap" if "bootstrap" in self._tree else "delta-method"

    def _replications(self, size: int, rng: np.random.Generator) -> Draws:
        """Draws from the estimator's distribution: the bootstrap's in turn, or else normal ones."""
        layout = self._problem.parameters
        if "bootstrap" in self._tree:
            rows = layout.flatten(layout.from_dataset(self._tree["bootstrap"].to_dataset()))
            return layout.unflatten(rows[np.arange(max(size, len(rows))) % len(rows)])
        covariance = self.covariance.to_numpy()
        axes = _axes(covariance) if np.isfinite(covariance).all() else covariance * np.nan
        return layout.unflatten(layout.flatten(self._draws) + rng.standard_normal((size, len(axes))) @ axes)

    def _propagate(
        self, function: Callable[[Draws], Array], level: float, most: int | None = None, median: bool = False
    ) -> pd.DataFrame:
        layout = self._problem.parameters
        estimate = function(self._draws)[0].astype(float)
        if "bootstrap" in self._tree:
            replications = layout.from_dataset(self._tree["bootstrap"].to_dataset())
            return sample_interval(function(replications), level).assign(estimate=estimate)
        covariance = self.covariance.to_numpy()
        if not np.isfinite(covariance).all():
            return normal_interval(estimate, np.full_like(estimate, np.nan), level)
        # Steps along the covariance's own axes respect the constraints, such as weights that sum to 1.
        centre, steps = layout.flatten(self._draws), _STEP * _axes(covariance)
        slopes = (function(layout.unflatten(centre + steps)) - function(layout.unflatten(centre - steps))) / (2 * _STEP)
        return normal_interval(estimate, np.linalg.norm(slopes, axis=0), level)


def _axes(covariance: Array) -> Array:
    """Rows whose outer products sum to the covariance. Found from the correlations, since scales differ widely."""
    sd = np.sqrt(np.diag(covariance))
    divisor = np.where(sd > 0, sd, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(divisor, divisor))
    return (vectors * np.sqrt(values.clip(min=0))).T * sd

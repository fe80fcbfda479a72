"""The result of NUTS."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point, pick, thinned
from bayesrisk.results.intervals import sample_interval
from bayesrisk.results.layout import Layout
from bayesrisk.results.result import Result

_MOST_DRAWS = 2000  # for quantities that are computed on demand


class Posterior(Result):
    """Posterior draws. Estimates are posterior means, and intervals are posterior quantiles."""

    @property
    def parameters(self) -> Point:
        draws = self._draws
        return {name: np.asarray(draws[name].mean(axis=0)) for name in self._problem.parameters.dims}

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Parameters and derived quantities, with intervals, Monte Carlo errors, effective sample sizes and R-hat."""
        convergence = self._tree["convergence"].to_dataset().to_dataframe()
        return super().summary(level).join(convergence[["mcse", "ess_bulk", "ess_tail", "r_hat"]])

    @property
    def _draws(self) -> Draws:
        return (self._problem.parameters | self._problem.latent).from_dataset(self._tree["posterior"].to_dataset())

    @property
    def _peak(self) -> Point:
        return pick(self._problem.parameters.from_dataset(self._tree["optima"].to_dataset()), 0)

    @property
    def _interval_name(self) -> str:
        return "posterior"

    def _propagate(
        self, function: Callable[[Draws], Array], level: float, most: int | None = None, median: bool = False
    ) -> pd.DataFrame:
        rows = function(thinned(self._draws, most or _MOST_DRAWS))
        table = sample_interval(rows, level)
        return table.assign(estimate=np.median(rows, axis=0)) if median else table

    def _describe(self, layout: Layout, compute: Callable[[Draws], Draws], level: float) -> pd.DataFrame:
        stored = layout.from_dataset(self._tree["posterior"].to_dataset())
        tables = [sample_interval(values.reshape(len(values), -1), level) for values in stored.values()]
        return pd.concat(tables).set_axis(layout.labels)

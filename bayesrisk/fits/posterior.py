"""The fit of NUTS."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point, pick, thinned
from bayesrisk.fits.fit import FamilySetup, Fit
from bayesrisk.parameters.layout import Layout
from bayesrisk.results.intervals import credible_interval

_MOST_DRAWS = 2000  # for quantities that are computed on demand


class SampledFit(Fit[FamilySetup]):
    """Posterior draws. Estimates are posterior means, and intervals are posterior quantiles."""

    @property
    def parameters(self) -> Point:
        draws = self.draws
        return {name: np.asarray(draws[name].mean(axis=0)) for name in self.layout.dims}

    def summary(self, level: float) -> pd.DataFrame:
        convergence = self.tree["convergence"].to_dataset().to_dataframe()
        return super().summary(level).join(convergence[["mcse", "ess_bulk", "ess_tail", "r_hat"]])

    @property
    def peak(self) -> Point:
        return pick(self.layout.from_dataset(self.tree["optima"].to_dataset()), 0)

    @property
    def interval_name(self) -> str:
        return "posterior"

    def propagate(
        self, function: Callable[[Draws], Array], level: float, most: int | None = None, median: bool = False
    ) -> pd.DataFrame:
        rows = function(thinned(self.draws, most or _MOST_DRAWS))
        table = credible_interval(rows, level)
        return table.assign(estimate=np.median(rows, axis=0)) if median else table

    def describe(self, layout: Layout, compute: Callable[[Draws], Draws], level: float) -> pd.DataFrame:
        stored = self.stored(layout)
        tables = [credible_interval(values.reshape(len(values), -1), level) for values in stored.values()]
        return pd.concat(tables).set_axis(layout.labels)

"""Ratios of a fit's quantities, such as the value of time. A ratio may have no mean, and no bounded interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws
from bayesrisk.fits.estimate import PointFit
from bayesrisk.fits.fit import Fit
from bayesrisk.results.intervals import fieller_interval


def ratios(
    fit: Fit[Any], terms: Callable[[Draws], tuple[Array, Array]], level: float, most: int | None = None
) -> pd.DataFrame:
    """A row for each ratio. ``terms`` gives the numerators and the denominators, each with a row for each draw.

    A posterior gives medians and quantiles, a bootstrap gives percentiles, and a covariance gives Fieller's interval.
    """

    def both(draws: Draws) -> Array:
        return np.hstack(np.broadcast_arrays(*terms(draws)))

    def quotients(draws: Draws) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = np.divide(*terms(draws))
        return np.where(np.isfinite(values), values, np.nan)

    if not (isinstance(fit, PointFit) and fit.is_wald):
        return fit.propagate(quotients, level, most, median=True)
    estimates = both(fit.draws)[0]
    top, bottom = np.hsplit(estimates, 2)
    top_slopes, bottom_slopes = np.hsplit(fit.slopes(both, len(estimates)), 2)
    return fieller_interval(top, np.where(bottom == 0, np.nan, bottom), top_slopes, bottom_slopes, level)

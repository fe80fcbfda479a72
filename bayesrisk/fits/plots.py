"""The plot of a model about which nothing is known but its parameters."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesrisk.fits.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 16


def parameters(fit: Fit[Any], level: float) -> "Figure":
    """Up to sixteen parameters, each with its estimate and interval, and any posterior draws."""
    from bayesrisk.results.charts import marginals

    table = fit.summary(level).iloc[: min(_MOST_PANELS, len(fit.layout.labels))]
    return marginals(table, pd.DataFrame(fit.layout.flatten(fit.draws), columns=fit.layout.labels), fit.interval(level))

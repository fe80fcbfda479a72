"""What a fitted GARCH model can tell, whether it is a point estimate or a posterior."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, count
from bayesrisk.families.garch import calendar, describe, kernel
from bayesrisk.families.garch.forecast import ForecastKeys, forecast
from bayesrisk.families.garch.kernel import MU, WEIGHT
from bayesrisk.families.garch.setup import Garch
from bayesrisk.fits.fit import Fit, Tables

_IN_REPORT = ForecastKeys(horizon=12, tail=0.05, cumulative=False, paths=20_000, seed=0)


def risk_aversion(fit: Fit[Garch], level: float) -> pd.DataFrame:
    return fit.path(level).set_axis(fit.setup.dates)


def volatility(fit: Fit[Garch], level: float) -> pd.DataFrame:
    setup = fit.setup

    def path(theta: Array) -> Array:
        spread = (theta[MU] - kernel.mean_return(theta))[:, None] ** 2
        return np.sqrt(theta[WEIGHT] @ (setup.variances(theta)[:, :-1] + spread))

    table = fit.propagate(lambda draws: np.array([path(theta) for theta in setup.packing.pack(draws)]), level)
    return table.set_axis(setup.dates)


def component_probabilities(fit: Fit[Garch]) -> pd.DataFrame:
    if fit.parts.labelling is None:
        return pd.DataFrame(1.0, fit.setup.dates, pd.Index([1], name="component"))
    return fit.memberships(fit.setup.dates, count(fit.draws))


def forecasts(fit: Fit[Garch], keys: ForecastKeys) -> pd.DataFrame:
    thetas = fit.setup.packing.pack(fit.draws)
    variances = np.array([fit.setup.variances(theta)[:, -1].copy() for theta in thetas])
    return forecast(fit.setup.recursion, thetas, variances, keys)


def published(fit: Fit[Garch], rows: slice) -> dict[str, Array]:
    return {"rra[mean over time]": fit.stored(fit.parts.stored)["rra_path"][rows].mean(axis=1, dtype=float)}


def headline(fit: Fit[Garch], level: float) -> str:
    rra, last = fit.summary(level).loc["rra[next]"], calendar.label(fit.setup.dates, -1)
    return (
        f"The market's relative risk aversion in the period after {last} is {rra['estimate']:.2f}"
        f"{fit.bracket(rra, '.2f', level)}."
    )


def tables(fit: Fit[Garch], level: float) -> Tables:
    found = {
        "risk_aversion": risk_aversion(fit, level),
        "volatility": volatility(fit, level),
        "moments": describe.moments(fit.setup.y).to_frame(),
        "forecast": forecasts(fit, _IN_REPORT),
    }
    labelled = fit.parts.labelling and not fit.model.is_averaged
    return found | ({"component_probabilities": component_probabilities(fit)} if labelled else {})


def shown(fit: Fit[Garch], tables: Tables) -> Tables:
    units = fit.setup.data_keys.units
    return {
        f"Forecasts of each of the next returns ({units}), with losses at the 5% tail.": tables["forecast"],
        f"The log excess returns in the sample ({units}).": tables["moments"],
    }

"""What a fit to option prices can tell. The methods of ``results.py`` describe each table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesrisk.arrays import Array, Draws, count, numbers, pick
from bayesrisk.errors import InputError
from bayesrisk.families.options import physical, utility
from bayesrisk.families.options.outputs.risk_neutral import chain_position, neutral_of
from bayesrisk.families.options.setup import Options
from bayesrisk.fits.estimate import PointFit
from bayesrisk.fits.fit import Fit
from bayesrisk.results.intervals import normal_interval, sample_interval

_PROBABILITIES = np.arange(101) / 100
_RESAMPLES = 1000
_SLOW_DRAWS = 400


def weighting_function(fit: Fit[Options], probabilities: Any, level: float) -> pd.DataFrame:
    p = _PROBABILITIES if probabilities is None else numbers("probabilities", probabilities, 0, 1)
    if fit.setup.profiled:
        table = _from_pits(fit, p, level)
    else:
        table = fit.propagate(lambda draws: fit.setup.weighting.cumulative(draws, p), level).clip(0, 1)
    return table.set_axis(pd.Index(p, name="probability"))


def marginal_utility(fit: Fit[Options], returns: Any, level: float) -> pd.DataFrame:
    r = np.arange(70, 131) / 100 if returns is None else numbers("returns", returns, 0.001, 1000)
    powers = utility.powers(np.log(r), fit.setup.model_keys.terms)
    logs = fit.propagate(lambda draws: -draws["gamma"].reshape(count(draws), -1) @ powers, level)
    return _exponentiated(logs).set_axis(pd.Index(r, name="return"))


def pits(
    fit: Fit[Options],
) -> pd.DataFrame:
    setup, point = fit.setup, fit.setup.with_weighting(fit.parameters)
    y = setup.log_odds(point["gamma"])
    columns = {
        "return": setup.returns,
        "risk_neutral": expit(setup.log_odds(np.zeros_like(point["gamma"]))),
        "utility_adjusted": expit(y),
        "physical": setup.weighting.inverse(point, y)[0],
    }
    return pd.DataFrame(columns, setup.expiries)


def physical_moments(
    fit: Fit[Options],
) -> pd.DataFrame:
    setup = fit.setup
    table = physical.moments(setup.distributions, setup.weighting, setup.with_weighting(fit.parameters))
    return table.set_axis(setup.expiries)


def physical_distribution(fit: Fit[Options], expiry: Any) -> pd.DataFrame:
    setup, neutral = fit.setup, neutral_of(fit.setup.data).distribution(expiry)
    one = setup.distributions.take([chain_position(setup.data, expiry)])
    cdf, kernel = physical.at_centres(one, setup.weighting, setup.with_weighting(fit.parameters))
    weighted = neutral.assign(density=neutral["density"] / kernel[0], cdf=cdf[0])
    return weighted.join(neutral[["density", "cdf"]].add_prefix("risk_neutral_"))


def pricing_kernel(fit: Fit[Options], expiry: Any, level: float) -> pd.DataFrame:
    setup, cdf = fit.setup, physical_distribution(fit, expiry)["cdf"]
    one, shown = setup.distributions.take([chain_position(setup.data, expiry)]), cdf.between(0.001, 0.999).to_numpy()

    def logs(draws: Draws) -> Array:
        points = (setup.with_weighting(pick(draws, n)) for n in range(count(draws)))
        return np.log([physical.at_centres(one, setup.weighting, point)[1][0, shown] for point in points])

    if setup.profiled:
        table = normal_interval(logs(fit.draws)[0], np.full(shown.sum(), np.nan), level)
    else:
        table = fit.propagate(logs, level, _SLOW_DRAWS)
    return _exponentiated(table).set_axis(cdf.index[shown])


def bootstrap_intervals(fit: Fit[Options], level: float) -> pd.DataFrame:
    if "bootstrap" not in fit.tree:
        raise InputError("This fit has no bootstrap. Estimate by ML with 'errors' set to \"bootstrap\".")
    table = fit.summary(level)
    normal = normal_interval(table["estimate"].to_numpy(), table["sd"].to_numpy(), level).set_axis(table.index)
    kinds = table[["lower", "upper"]].add_prefix("quantile_"), normal[["lower", "upper"]].add_prefix("normal_")
    return pd.concat([table[["estimate", "sd"]], *kinds], axis="columns")


def shapes(fit: Fit[Options]) -> pd.Series:
    p = np.linspace(0.05, 0.95, 37)
    above = fit.setup.weighting.cumulative(fit.draws, p) > p
    crossings = (above[:, 1:] != above[:, :-1]).sum(axis=1)
    kinds = {
        "inverse_s": (crossings == 1) & above[:, 0],
        "s": (crossings == 1) & ~above[:, 0],
        "pessimistic": (crossings == 0) & above[:, 0],
        "optimistic": (crossings == 0) & ~above[:, 0],
        "other": crossings > 1,
    }
    return pd.Series({name: kind.mean() for name, kind in kinds.items()}, name="probability").rename_axis("shape")


def _from_pits(fit: Fit[Options], p: Array, level: float) -> pd.DataFrame:
    """The paper's estimate.

    The score for gamma is orthogonal to every function of the PITs. So the band pairs draws of gamma with
    independent resamples of the expiries.
    """
    setup, rng = fit.setup, np.random.default_rng(0)
    size = len(setup.returns)
    assert isinstance(fit, PointFit)
    gammas = fit.replications(_RESAMPLES, rng)["gamma"]
    resampled = [setup.empirical_weighting(gamma, p, rng.integers(size, size=size)) for gamma in gammas]
    estimate = setup.empirical_weighting(fit.parameters["gamma"], p)
    return sample_interval(np.array(resampled), level).assign(estimate=estimate)


def _exponentiated(logs: pd.DataFrame) -> pd.DataFrame:
    return np.exp(logs).assign(sd=np.exp(logs["estimate"]) * logs["sd"])

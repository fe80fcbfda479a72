"""What a fitted mixture can tell, whether it is a point estimate or a posterior."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, count, numbers, thinned
from bayesrisk.errors import EstimationError, InputError
from bayesrisk.families.mixture.data.units import present
from bayesrisk.families.mixture.estimate import types_profile as persistence
from bayesrisk.families.mixture.estimate.plain_em import trace
from bayesrisk.families.mixture.keys import NonparametricKeys
from bayesrisk.families.mixture.loops.types_kernel import WEIGHT
from bayesrisk.families.mixture.nonparametric import estimator as nonparametric
from bayesrisk.families.mixture.outputs import description
from bayesrisk.families.mixture.outputs.quantiles import compare
from bayesrisk.families.mixture.parameters.theta import split
from bayesrisk.families.mixture.setup.types import Mixture
from bayesrisk.families.mixture.variance import types as variance
from bayesrisk.fits.estimate import PointFit
from bayesrisk.fits.fit import Fit, Tables
from bayesrisk.people.numbers import ABSENT

_EM_STEPS, _EM_TOLERANCE = 200, 1e-4
_DENSITY_POINTS = 200
_WORK = 2 * 10**7  # units times draws


def thetas(fit: Fit[Any], most: int = 200) -> Array:
    return fit.setup.populations(thinned(fit.draws, most))


def _need_types(fit: Fit[Any]) -> None:
    if not fit.parts.labelling:
        raise InputError("This model has one component, so everyone is alike. Set 'components' to 2 or more.")


def variance_split(fit: Fit[Mixture], level: float) -> pd.DataFrame:
    setup = fit.setup
    _need_types(fit)
    periods = list(setup.periods) if len(setup.periods) > 1 else []
    summaries = {"average": variance.overall} | ({"long run": variance.long_run} if setup.model_keys.lag else {})

    def parts(draws: Draws) -> Array:
        thetas = setup.populations(draws)
        each = variance.by_period(thetas)[:, : len(periods)].reshape(len(thetas), -1)
        return np.hstack([each, *(summary(thetas) for summary in summaries.values())])

    index = pd.MultiIndex.from_product([[*periods, *summaries], variance.PARTS], names=["period", "part"])
    table = fit.propagate(parts, level, most=count(fit.draws)).set_axis(index)
    return variance.root_intervals(table) if isinstance(fit, PointFit) and fit.is_wald else table


def density(fit: Fit[Any], values: Sequence[float] | Array | None, level: float) -> pd.DataFrame:
    setup = fit.setup
    if values is None:
        modelled = present(setup.modelled(thinned(fit.draws, 200)))
        low, high = np.quantile(modelled, [0, 1] if len(modelled) < 200 else [0.002, 0.998])
        values = np.linspace(low - 0.1 * (high - low), high + 0.1 * (high - low), _DENSITY_POINTS)
    x = numbers("values", values, -np.inf, np.inf)

    def heights(theta: Array) -> Array:
        weight, mu, sigma = (part[theta[:, WEIGHT] > ABSENT] for part in split(theta))
        z = (x - mu[..., None]) / sigma[..., None]
        return np.einsum("k,ktx->tx", weight, np.exp(-(z**2) / 2) / sigma[..., None]).ravel() / np.sqrt(2 * np.pi)

    table = fit.propagate(lambda draws: np.array([heights(theta) for theta in setup.populations(draws)]), level)
    table = table.set_axis(pd.MultiIndex.from_product([setup.periods, x], names=["period", "value"]))
    return table if setup.data_keys.has_periods else table.droplevel("period")


def memberships(fit: Fit[Any], windows: bool = False) -> pd.DataFrame:
    _need_types(fit)
    table = fit.memberships(fit.setup.index, max(50, _WORK // len(fit.setup.units)))
    return table if windows or not fit.setup.data_keys.window else table.groupby(level=0, sort=False).mean()


def quantiles(fit: Fit[Any], level: float, seed: int = 0) -> pd.DataFrame:
    return compare(fit.setup, thinned(fit.draws, 200), level, seed)


# These three take further fits, which both a table and a plot need. So they are called through ``fit.remembered``.


def plain_em(fit: Fit[Mixture]) -> tuple[pd.DataFrame, list[str]]:
    return trace(fit.setup, fit.parts.labelling, None, _EM_STEPS, _EM_TOLERANCE)


def profile(fit: Fit[Mixture]) -> tuple[pd.DataFrame, list[str]]:
    return persistence.profile(fit.setup, fit.peak, None, 0)


def without_shapes(fit: Fit[Mixture]) -> nonparametric.Distributions | str:
    """The nonparametric estimate with the default settings, or why there is none."""
    setup = fit.setup
    try:
        return nonparametric.estimate(
            setup, setup.rho(setup.packing.theta(fit.parameters)), NonparametricKeys.check({})
        )
    except (InputError, EstimationError) as error:
        return str(error)


def headline(fit: Fit[Mixture], level: float) -> str:
    setup, summary = fit.setup, fit.summary(level)

    def figure(row: pd.Series, form: str) -> str:
        return f"{row['estimate']:{form}}{fit.bracket(row, form, level)}"

    sentences = [f"Persistence is {figure(summary.loc['rho'], '.2f')}."] if "rho" in summary.index else []
    if not fit.parts.labelling:
        return " ".join([*sentences, "With one component, all of the variance is within that one type."])
    if not fit.parts.derived:
        return " ".join([*sentences, "The types' means are fixed or shared, so no part of the variance is estimated."])
    share, outcome = figure(summary.loc["permanent_share"], ".0%"), description.outcome(setup)
    if len(setup.periods) == 1 and not setup.model_keys.lag:
        return f"Differences between the components account for {share} of the variance of {outcome}."
    sentences.append(f"Permanent types account for {share} of the variance of {description.modelled(setup)}.")
    if setup.model_keys.lag and np.isfinite((row := variance_split(fit, level).iloc[-1])["estimate"]):
        sentences.append(f"For {outcome} itself, in the long run, that comes to {figure(row, '.0%')}.")
    return " ".join(sentences)


def tables(fit: Fit[Mixture], level: float) -> Tables:
    found = {"quantiles": quantiles(fit, level)}
    if fit.parts.labelling:
        found |= {"variance_split": variance_split(fit, level), "memberships": memberships(fit)}
    if fit.parts.labelling and not fit.setup.components.membership:
        found["em"] = fit.remembered(plain_em)[0]
    if fit.setup.model_keys.rho == "estimate":
        found["rho_profile"] = fit.remembered(profile)[0]
    if not isinstance(shapes := fit.remembered(without_shapes), str):
        found["nonparametric_weights"], found["nonparametric_cdfs"] = shapes.weights.to_frame(), shapes.cdfs
    return found


def averaged_tables(fit: Fit[Mixture], level: float) -> Tables:
    found = {"density": fit.remembered(density, None, level), "quantiles": quantiles(fit, level)}
    return found | {"variance_split": variance_split(fit, level)}


def shown_split(fit: Fit[Mixture], tables: Tables) -> Tables:
    found = {}
    if "variance_split" in tables:
        table = tables["variance_split"]
        shares = table.xs("permanent_share", level="part")
        variances = table["estimate"].to_numpy().reshape(-1, 3)
        columns = {"permanent": variances[:, 0], "transitory": variances[:, 1], "share": shares["estimate"]}
        caption = f"The variance of {description.modelled(fit.setup)}, and its permanent share with an interval."
        found[caption] = pd.DataFrame(columns).join(shares[["lower", "upper"]])
    return found


def shown(fit: Fit[Mixture], tables: Tables) -> Tables:
    found = shown_split(fit, tables)
    if not isinstance(shapes := fit.remembered(without_shapes), str):
        caption = " ".join(["The weights by the nonparametric estimator, and by this fit.", *shapes.warnings])
        weights = fit.setup.weights(fit.parameters).mean(axis=1)
        found[caption] = pd.DataFrame({"nonparametric": shapes.weights, "gaussian": weights})
    return found

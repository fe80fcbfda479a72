"""What the terminal, the report and a run's tables say about a fit."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, pick, thinned
from bayesrisk.families.regret import describe, people
from bayesrisk.families.regret.kernel import BETA
from bayesrisk.families.regret.market import ALL, Market, reported
from bayesrisk.families.regret.setup import Regret
from bayesrisk.fits.fit import Fit
from bayesrisk.fits.people import abreast, percentiles

_SHOWN_ALTERNATIVES = 8
_SCALED_CASES, _SCALED_POINTS = 1000, 512  # for what is worked out at every draw


def published(fit: Fit[Regret], rows: slice) -> dict[str, Array]:
    tastes = fit.setup.tastes
    if tastes.numeraire is None or len(tastes.attributes) < 2:
        return {}
    market = Market(fit, fit.setup.choices.thinned(_SCALED_CASES), pooled=True, points=_SCALED_POINTS)
    return market.rates(pick(fit.draws, rows), tastes.numeraire)


def _cases(fit: Fit[Regret]) -> str:
    size, whole = fit.remembered(reported).choices.n_cases, fit.setup.choices.n_cases
    return "the fitted cases" if size == whole else f"a random {size} of the {whole} cases"


def _rates(fit: Fit[Regret], level: float) -> pd.DataFrame | None:
    tastes = fit.setup.tastes
    if tastes.numeraire is None or len(tastes.attributes) < 2:
        return None
    return fit.remembered(reported).substitution(tastes.numeraire, "share", level)


def _rate_percentiles(fit: Fit[Regret], level: float) -> pd.DataFrame:
    return percentiles(fit, people.of_rates(fit.setup, int(fit.setup.tastes.numeraire or 0)), level, "attribute")


def _unclear_numeraire(fit: Fit[Regret], level: float) -> bool:
    numeraire = int(fit.setup.tastes.numeraire or 0)
    table = fit.propagate(lambda draws: fit.setup.tastes.packing.pack(draws)[..., BETA + numeraire], level)
    return bool(((table["lower"] < 0) & (table["upper"] > 0)).all())


def headline(fit: Fit[Regret], level: float) -> str:
    tastes, sentences = fit.setup.tastes, []
    parameters = tastes.parameters.constants | fit.parameters
    if tastes.classes > 1:
        shares = zip(tastes.shares(parameters, fit.setup.traits).mean(axis=1), tastes.rule_names, strict=True)
        sentences.append(f"The classes hold {', '.join(f'{s:.0%} ({rule})' for s, rule in shares)} of the people.")
    if (rates := _rates(fit, level)) is not None:
        rate, unit = rates.iloc[0], tastes.attributes[tastes.numeraire]
        sentences.append(
            f"One unit of {rates.index[0][0]} weighs as much as {rate['estimate']:.3g} of {unit}"
            f"{fit.bracket(rate, '.3g', level)}."
        )
        if _unclear_numeraire(fit, level):
            sentences.append(f"That is unreliable, since the effect of {unit} cannot be told from zero.")
        elif people.differ_by_degrees(tastes):
            low, high = fit.remembered(_rate_percentiles, level)["estimate"][rates.index[0][0]][[25, 75]]
            sentences.append(f"For the middle half of the people it is {low:.3g} to {high:.3g}.")
    if not sentences:
        beta = tastes.typical(thinned(fit.draws, _SCALED_POINTS))[:, 0, BETA : tastes.columns.constants].mean(axis=0)
        weights = np.abs(beta) * tastes.spread
        direction = "more" if beta[weights.argmax()] > 0 else "less"
        sentences.append(
            f"Over the differences on offer, {tastes.attributes[weights.argmax()]} weighs most, "
            f"and people prefer {direction} of it."
        )
    return " ".join([*sentences, *([describe.constants(tastes)] if tastes.keys.constants else [])])


def tables(fit: Fit[Regret], level: float) -> dict[str, pd.DataFrame]:
    market = fit.remembered(reported)
    found = {
        "shares": market.compared_shares(level),
        "elasticities": market.elasticities(level),
    }
    if (rates := _rates(fit, level)) is not None:
        found["substitution"] = rates
    found = {name: table.assign(cases=market.choices.n_cases) for name, table in found.items()}
    if fit.parts.labelling:
        found["memberships"] = people.memberships(fit)
    if fit.setup.tastes.deviations:
        found["person_coefficients"] = fit.remembered(people.person_coefficients, level)
    if people.differ_by_degrees(fit.setup.tastes):
        found["taste_distribution"] = percentiles(fit, people.of_tastes(fit.setup), level, "attribute")
        found |= {} if rates is None else {"substitution_distribution": fit.remembered(_rate_percentiles, level)}
    return found


def shown(fit: Fit[Regret], tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    parts, market = {}, fit.remembered(reported)
    if "substitution" in tables:
        caption = (
            f"Units of {fit.setup.model_keys.numeraire} that weigh as much as one of each other attribute, "
            f"over {_cases(fit)}. The exchange leaves an alternative's share unchanged."
        )
        parts[caption] = tables["substitution"].xs(ALL, level="alternative").drop(columns="cases")
    if "substitution_distribution" in tables:
        caption = "Percentiles of those rates over people, between alternatives that are otherwise alike."
        parts[caption] = abreast(tables["substitution_distribution"])
    if "taste_distribution" in tables:
        parts["Percentiles of the coefficients over people."] = abreast(tables["taste_distribution"])
    common = market.labels[np.argsort(-market.observed_shares())[:_SHOWN_ALTERNATIVES]]
    changed, alternative = (tables["elasticities"].index.get_level_values(n) for n in (1, 2))
    direct = tables["elasticities"][(changed == alternative) & changed.isin(common)].droplevel("changed")
    caption = (
        f"Direct elasticities over {_cases(fit)}: the percentage change in an alternative's share as its "
        f"own attribute rises by 1%{', for the most chosen alternatives' * (len(common) < len(market.labels))}."
    )
    return parts | {caption: direct.drop(columns="cases")}

"""What the terminal, the report and a run's tables say about a fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrisk.arrays import count
from bayesrisk.families.regret import describe
from bayesrisk.families.regret.market import ALL

if TYPE_CHECKING:
    from bayesrisk.families.regret.results import RegretResult

_SHOWN_ALTERNATIVES = 8


def _cases(result: "RegretResult") -> str:
    size, whole = result._reported.choices.n_cases, result._problem.n_observations
    return "the fitted cases" if size == whole else f"a random {size} of the {whole} cases"


def _rates(result: "RegretResult", level: float) -> pd.DataFrame | None:
    tastes = result._problem.tastes
    if tastes.numeraire is None or len(tastes.attributes) < 2:
        return None
    return result._reported.substitution(tastes.numeraire, "share", level)


def _unclear_numeraire(result: "RegretResult", level: float) -> bool:
    numeraire = result._problem.tastes.numeraire
    table = result._propagate(lambda draws: draws["beta"][..., numeraire].reshape(count(draws), -1), level)
    return bool(((table["lower"] < 0) & (table["upper"] > 0)).all())


def headline(result: "RegretResult", level: float) -> str:
    problem, parameters = result._problem, result.parameters
    tastes, sentences = problem.tastes, []
    if tastes.classes > 1:
        shares = zip(parameters["share"], tastes.rule_names, strict=True)
        sentences.append(f"The classes hold {', '.join(f'{s:.0%} ({rule})' for s, rule in shares)} of the people.")
    if (rates := _rates(result, level)) is not None:
        rate, unit = rates.iloc[0], tastes.attributes[tastes.numeraire]
        sentences.append(
            f"One unit of {rates.index[0][0]} weighs as much as {rate['estimate']:.3g} of {unit}"
            f"{result._bracket(rate, '.3g', level)}."
        )
        if _unclear_numeraire(result, level):
            sentences.append(f"That is unreliable, since the effect of {unit} cannot be told from zero.")
    if not sentences:
        weights = np.abs(parameters["beta"]) * problem.spread
        direction = "more" if parameters["beta"][weights.argmax()] > 0 else "less"
        sentences.append(
            f"Over the differences on offer, {tastes.attributes[weights.argmax()]} weighs most, "
            f"and people prefer {direction} of it."
        )
    return " ".join([*sentences, *([describe.constants(tastes)] if tastes.keys.constants else [])])


def tables(result: "RegretResult", level: float) -> dict[str, pd.DataFrame]:
    problem, market = result._problem, result._reported
    found = {
        "shares": market.compared_shares(level),
        "elasticities": market.elasticities(level),
    }
    if (rates := _rates(result, level)) is not None:
        found["substitution"] = rates
    found = {name: table.assign(cases=market.choices.n_cases) for name, table in found.items()}
    if problem.class_dims:
        found["memberships"] = result.memberships()
    return found | ({"person_coefficients": result.person_coefficients(level)} if problem.paths.dims else {})


def shown(result: "RegretResult", tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    parts, market = {}, result._reported
    if "substitution" in tables:
        caption = (
            f"Units of {result._problem.model_keys.numeraire} that weigh as much as one of each other attribute, "
            f"over {_cases(result)}. The exchange leaves an alternative's share unchanged."
        )
        parts[caption] = tables["substitution"].xs(ALL, level="alternative").drop(columns="cases")
    common = market.labels[np.argsort(-market.observed_shares())[:_SHOWN_ALTERNATIVES]]
    changed, alternative = (tables["elasticities"].index.get_level_values(n) for n in (1, 2))
    direct = tables["elasticities"][(changed == alternative) & changed.isin(common)].droplevel("changed")
    caption = (
        f"Direct elasticities over {_cases(result)}: the percentage change in an alternative's share as its "
        f"own attribute rises by 1%{', for the most chosen alternatives' * (len(common) < len(market.labels))}."
    )
    return parts | {caption: direct.drop(columns="cases")}

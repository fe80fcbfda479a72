"""What the terminal, the report and a run's tables say about a fit."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrisk.arrays import as_draws
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.kernel.layout import LOSS_AVERSION

if TYPE_CHECKING:
    from bayesrisk.families.prospect.results import ProspectResult

_SMALL, _LARGE = 0.1, 0.9
_CLEAR = 0.9


def headline(result: "ProspectResult", level: float) -> str:
    problem = result._problem
    tastes, domain = problem.tastes, problem.tastes.coords["domain"][0]
    weights = result.weighting_function([_SMALL, _LARGE], level=level)["estimate"].xs(domain, level="domain")
    aversion, sentences = tastes.typical(as_draws(result.parameters))[0, :, LOSS_AVERSION], []
    sizes = result.memberships().mean() if problem.class_dims else None
    for k in tastes.coords[CLASS]:
        who = "The median person" if tastes.varying else "The typical person"
        who = who if sizes is None else f"Class {k}, with {sizes[k]:.0%} of the people,"
        small, large = weights[k]
        text = (
            f"{who} weighs a {_SMALL:.0%} chance of a {domain} as {small:.0%}, and a {_LARGE:.0%} chance as {large:.0%}"
        )
        if "loss_aversion" in tastes.catalogue.tastes:
            where = "near 0" if tastes.exponential else f"at a stake of {tastes.stake:g}"
            text += f". Losses count {aversion[k - 1]:.2f} times as much as gains {where}"
        sentences.append(f"{text}.")
    if problem.class_dims:
        clear = (result.memberships().max(axis=1) >= _CLEAR).mean()
        sentences.append(f"{clear:.0%} of the people belong to one class with a probability of at least {_CLEAR:g}.")
    return " ".join(sentences)


def tables(result: "ProspectResult", level: float) -> dict[str, pd.DataFrame]:
    problem = result._problem
    found = {"weighting": result.weighting_function(level=level), "value": result.value_function(level=level)}
    if not problem.answers.are_choices:
        found["risk_premia"] = result.risk_premia(level)
    if problem.class_dims:
        found["memberships"] = result.memberships()
    if "xi" in problem.paths.dims:
        found["error_scales"] = result.error_scales(level)
    return found | ({"person_parameters": result.person_parameters(level)} if problem.tastes.varying else {})


def shown(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    if "memberships" not in tables:
        return {}
    table = tables["memberships"]
    likeliest = table.to_numpy().argmax(axis=1)[:, None] == np.arange(table.shape[1])
    columns = {
        "people": likeliest.sum(axis=0),
        f"with at least {_CLEAR:g}": (table >= _CLEAR).sum().to_numpy(),
        "mean probability": table.where(likeliest).mean().to_numpy(),
    }
    caption = "People by their likeliest class, and their probability of belonging to it."
    return {caption: pd.DataFrame(columns, table.columns.rename("class"))}

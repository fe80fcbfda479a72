"""What the terminal, the report and a run's tables say about a fit."""

import itertools

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, as_draws, pick
from bayesrisk.families.prospect import curves, people
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.kernel.layout import CURVATURE, LOSS_AVERSION
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.fits.fit import Curves, Fit
from bayesrisk.fits.people import abreast, percentiles

_SMALL, _LARGE = 0.1, 0.9
_CLEAR = 0.9


def headline(fit: Fit[Prospect], level: float) -> str:
    setup = fit.setup
    tastes, domain = setup.tastes, setup.tastes.coords["domain"][0]
    weights = curves.weighting(fit, [_SMALL, _LARGE], level)["estimate"].xs(domain, level="domain")
    typical, sentences = tastes.typical(as_draws(fit.parameters))[0], []
    aversion, curvature = typical[:, LOSS_AVERSION], typical[:, CURVATURE]
    is_linear = all(each.form == "linear" for each in tastes.weightings)
    is_expected_utility = is_linear and tastes.keys.value == "power" and domain == "gain"
    sizes = people.memberships(fit).mean() if fit.parts.labelling else None
    for k in tastes.coords[CLASS]:
        who = "The median person" if tastes.deviations else "The typical person"
        who = who if sizes is None else f"Class {k}, with {sizes[k]:.0%} of the people,"
        small, large = weights[k]
        text = (
            f"{who} weighs a {_SMALL:.0%} chance of a {domain} as {small:.0%}, and a {_LARGE:.0%} chance as {large:.0%}"
        )
        if is_expected_utility:
            text = f"{who} has a relative risk aversion, 1 - curvature, of {1 - curvature[k - 1]:.2f} for gains"
        if "loss_aversion" in tastes.catalogue.tastes:
            where = "near 0" if tastes.exponential else f"at a stake of {tastes.stake:g}"
            text += f". Losses count {aversion[k - 1]:.2f} times as much as gains {where}"
        sentences.append(f"{text}.")
    if fit.parts.labelling:
        clear = (people.memberships(fit).max(axis=1) >= _CLEAR).mean()
        sentences.append(f"{clear:.0%} of the people belong to one class with a probability of at least {_CLEAR:g}.")
    return " ".join(sentences)


def tables(fit: Fit[Prospect], level: float) -> dict[str, pd.DataFrame]:
    setup = fit.setup
    found = {"weighting": curves.weighting(fit, None, level), "value": curves.value(fit, None, level)}
    if not setup.answers.are_choices:
        found["risk_premia"] = curves.risk_premia(fit, level)
    if fit.parts.labelling:
        found["memberships"] = people.memberships(fit)
    if setup.has_xi:
        found["error_scales"] = people.error_scales(fit, level)
    if people.differ_by_degrees(setup):
        found["taste_distribution"] = percentiles(fit, people.of_tastes(setup), level, "parameter")
    return found | ({"person_parameters": people.person_parameters(fit, level)} if setup.tastes.deviations else {})


def shown(fit: Fit[Prospect], tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    found = {}
    if "taste_distribution" in tables:
        found["Percentiles of the parameters over people."] = abreast(tables["taste_distribution"])
    if "memberships" not in tables:
        return found
    table = tables["memberships"]
    likeliest = table.to_numpy().argmax(axis=1)[:, None] == np.arange(table.shape[1])
    columns = {
        "people": likeliest.sum(axis=0),
        f"with at least {_CLEAR:g}": (table >= _CLEAR).sum().to_numpy(),
        "mean probability": table.where(likeliest).mean().to_numpy(),
    }
    caption = "People by their likeliest class, and their probability of belonging to it."
    return found | {caption: pd.DataFrame(columns, table.columns.rename("class"))}


def published(fit: Fit[Prospect], rows: slice) -> dict[str, Array]:
    tastes, p = fit.setup.tastes, np.array([0.1, 0.9])
    cells = itertools.product(tastes.coords[CLASS], tastes.coords["domain"], p)
    weights = zip(cells, curves.weights(tastes, pick(fit.draws, rows), p).T, strict=True)
    labelled = {f"w[{', '.join(map(str, cell[tastes.classes == 1 :]))}]": values for cell, values in weights}
    return {label: values for label, values in labelled.items() if np.ptp(values) > 1e-12}


def _by_class(fit: Fit[Prospect], panel: str, table: pd.DataFrame) -> dict[tuple[str, str], pd.DataFrame]:
    several = fit.setup.tastes.classes > 1
    return {(panel, f"class {k}" * several): table.xs(k) for k in table.index.unique(CLASS)}


def _weighting_curves(fit: Fit[Prospect], level: float) -> Curves:
    table, lines = curves.weighting(fit, curves.DENSE_AT_THE_ENDS, level), dict[tuple[str, str], pd.DataFrame]()
    for domain in table.index.unique("domain"):
        lines |= _by_class(fit, {"gain": "Gains", "loss": "Losses"}[domain], table.xs(domain, level="domain"))
    return Curves("Probability", "Weight", lines, diagonal=True)


def _value_curves(fit: Fit[Prospect], level: float) -> Curves:
    return Curves("Outcome", "Value", _by_class(fit, "", curves.value(fit, None, level)))


CURVES = {"weighting": _weighting_curves, "value": _value_curves}

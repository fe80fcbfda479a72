"""What the terminal, the report and a run's tables say about a fit."""

import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, pick
from bayesrisk.families.prospect import curves, people
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.kernel.layout import CURVATURE, LOSS_AVERSION
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.fits.fit import Curves, Fit
from bayesrisk.fits.people import abreast, percentiles

_SMALL, _LARGE = 0.1, 0.9
_CLEAR = 0.9


def headline(fit: Fit[Prospect], level: float) -> str:
    """For each class, what the model estimates of probability weighting, risk aversion and loss aversion."""
    tastes, sentences = fit.setup.tastes, []
    sizes = people.memberships(fit).mean() if fit.parts.labelling else None
    attitudes, aversions = _attitudes(fit, level), _loss_aversions(fit, level)
    for k, attitude, aversion in zip(tastes.coords[CLASS], attitudes, aversions, strict=True):
        who = "The median person" if tastes.deviations else "The typical person"
        who = who if sizes is None else f"Class {k}, with {sizes[k]:.0%} of the people,"
        if attitude:
            sentences.append(f"{who} {attitude}.")
        if aversion:
            sentences.append(f"Losses count {aversion}." if attitude else f"{who} counts losses {aversion}.")
    if fit.parts.labelling:
        clear = (people.memberships(fit).max(axis=1) >= _CLEAR).mean()
        sentences.append(f"{clear:.0%} of the people belong to one class with a probability of at least {_CLEAR:g}.")
    return " ".join(sentences)


def _attitudes(fit: Fit[Prospect], level: float) -> list[str]:
    """Each class's attitude to risk, as the end of a sentence. It is empty if only loss aversion is estimated."""
    tastes, domain = fit.setup.tastes, fit.setup.tastes.coords["domain"][0]
    if all(each.form == "linear" for each in tastes.weightings):
        is_estimated = tastes.keys.value == "power" and np.isnan(tastes.catalogue.values["curvature"].flat[0])
        if not is_estimated and "loss_aversion" in tastes.catalogue.tastes:
            return [""] * tastes.classes
        if tastes.keys.value == "power" and domain == "gain":
            aversions = _with_intervals(fit, lambda draws: 1 - tastes.typical(draws)[..., CURVATURE], level)
            return [f"has a relative risk aversion, 1 - curvature, of {each} for gains" for each in aversions]
    weights = curves.weighting(fit, [_SMALL, _LARGE], level)["estimate"].xs(domain, level="domain")
    return [
        f"weighs a {_SMALL:.0%} chance of a {domain} as {small:.0%}, and a {_LARGE:.0%} chance as {large:.0%}"
        for small, large in (weights[k] for k in tastes.coords[CLASS])
    ]


def _loss_aversions(fit: Fit[Prospect], level: float) -> list[str]:
    tastes = fit.setup.tastes
    if "loss_aversion" not in tastes.catalogue.tastes:
        return [""] * tastes.classes
    where = "near 0" if tastes.exponential else f"at a stake of {tastes.stake:g}"
    aversions = _with_intervals(fit, lambda draws: tastes.typical(draws)[..., LOSS_AVERSION], level)
    return [f"{each} times as much as gains {where}" for each in aversions]


def _with_intervals(fit: Fit[Prospect], function: Callable[[Draws], Array], level: float) -> list[str]:
    """Each value of a function of the parameters, with its interval unless it is fixed or has none."""
    table = fit.propagate(function, level)
    return [
        f"{estimate:.2f} ({lower:.2f} to {upper:.2f})" if upper - lower > 1e-9 else f"{estimate:.2f}"
        for estimate, lower, upper in table[["estimate", "lower", "upper"]].to_numpy()
    ]


def conventions(fit: Fit[Prospect]) -> dict[str, str]:
    """The units of the parameters whose meaning depends on the model."""
    tastes = fit.setup.tastes
    noise = {
        "scaled": "in units of value, where the range is that of the largest outcome",
        "range": "a share of the range of values",
        "logit": f"the scale of a logit, in the value of {tastes.stake:g}",
        "probit": f"the standard deviation of a probit, in the value of {tastes.stake:g}",
        "luce": "the inverse of Luce's exponent",
    }
    found = {"noise": noise[tastes.error]}
    if tastes.exponential:
        return found | {"curvature": "absolute risk aversion, per unit of money", "loss_aversion": "measured near 0"}
    found["curvature"] = "an exponent, which is 1 for linear value"
    if "curvature" not in (tastes.keys.same_in_domains or []):
        found["loss_aversion"] = f"measured at a stake of {tastes.stake:g}"
    return found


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

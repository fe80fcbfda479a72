"""Each class's weighting and value functions, and its risk premia beside the observed ones."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesrisk.arrays import Array, Draws, numbers
from bayesrisk.families.prospect import people
from bayesrisk.families.prospect.answers import DOMAINS, LOSS, Answers
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.forms import WeightingForm
from bayesrisk.families.prospect.kernel.layout import LOSS_AVERSION
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.fits.conditional import with_people
from bayesrisk.fits.fit import Fit

_MOST_DRAWS, _MOST_PREMIUM_DRAWS = 1000, 400
_MOST_PROBABILITIES = 12
DENSE_AT_THE_ENDS = (1 - np.cos(np.linspace(0, np.pi, 101))) / 2


def weights(tastes: Tastes, draws: Draws, p: Array) -> Array:
    """A row for each draw, and columns by class, domain and probability."""
    sides = np.array([DOMAINS.index(domain) for domain in tastes.coords["domain"]])

    def curve(form: WeightingForm, own: Array) -> Array:
        return form(p, lambda name: own[:, tastes.first_column[name] + sides]) + 0 * own[:, sides]

    with np.errstate(all="ignore"):
        curves = list(map(curve, tastes.weightings, tastes.typical(draws).swapaxes(0, 1)[..., None]))
    return np.stack(curves, axis=1).reshape(len(curves[0]), -1)


def weighting(fit: Fit[Prospect], probabilities: Any, level: float) -> pd.DataFrame:
    """By default at each percent."""
    tastes = fit.setup.tastes
    p = np.arange(101) / 100 if probabilities is None else numbers("probabilities", probabilities, 0, 1)
    table = fit.within(fit.propagate(lambda draws: weights(tastes, draws, p), level, most=_MOST_DRAWS), 0, 1)
    labels = [tastes.coords[CLASS], tastes.coords["domain"], p]
    return table.set_axis(pd.MultiIndex.from_product(labels, names=[CLASS, "domain", "probability"]))


def value(fit: Fit[Prospect], outcomes: Any, level: float) -> pd.DataFrame:
    """By default over the data's range."""
    tastes, answers, steps = fit.setup.tastes, fit.setup.answers, np.linspace(0, 1, 51) ** 2
    if outcomes is None:
        outcomes = np.unique([min(answers.worst.min(), 0) * steps + 0.0, max(answers.best.max(), 0) * steps])
    ends = (side * np.inf if domain in tastes.coords["domain"] else 0 for side, domain in ((-1, "loss"), (1, "gain")))
    x = numbers("outcomes", outcomes, *ends)

    def values(draws: Draws) -> Array:
        typical = tastes.typical(draws)
        with np.errstate(all="ignore"):
            sizes = tastes.value(np.abs(x), lambda name: typical[..., tastes.first_column[name] + (x < 0)])
        return (np.where(x < 0, -typical[..., [LOSS_AVERSION]], 1) * sizes).reshape(len(typical), -1)

    index = pd.MultiIndex.from_product([tastes.coords[CLASS], x], names=[CLASS, "outcome"])
    return fit.propagate(values, level, most=_MOST_DRAWS).set_axis(index)


def risk_premia(fit: Fit[Prospect], level: float) -> pd.DataFrame:
    setup = fit.setup
    answers, tasks = setup.answers, setup.valuing(personal=True)
    cells = pd.DataFrame({"domain": answers.domain, "probability": _extreme_probability(answers)})
    groups = cells.groupby(["domain", _bins(cells)])
    cell, summary = groups.ngroup().to_numpy(), groups.mean()
    memberships = people.memberships(fit).to_numpy().T if fit.parts.labelling else np.ones((1, len(setup.people)))
    weights = memberships[:, answers.person]
    counts = np.array([np.bincount(cell, row) for row in weights])
    divisors = np.where(counts > 0, counts, np.nan)
    # By class, the weights of the distinct tasks in each cell.
    shape = counts.shape[1], len(tasks.design.tasks)
    of_tasks = [sparse.csr_array((row, (cell, tasks.task)), shape) for row in weights]

    def means(money: Array) -> Array:
        """By class and cell, of money as a share of each answer's range."""
        return np.array([np.bincount(cell, row) for row in weights * money / answers.spread]) / divisors

    expected = means(answers.expected_values[:, 0])

    def fitted(draws: Draws) -> Array:
        thetas = setup.tastes.thetas(draws, tasks.design)
        predicted = (zip(of_tasks, tasks.predict(theta)[0], strict=True) for theta in thetas)
        sums = np.array([[matrix @ stated[:, 0] for matrix, stated in classes] for classes in predicted])
        return (expected - sums / divisors).reshape(len(sums), -1)

    table = with_people(fit).propagate(fitted, level, most=_MOST_PREMIUM_DRAWS).rename(columns={"estimate": "fitted"})
    table.insert(0, "observed", (expected - means(answers.equivalents)).ravel())
    table.insert(0, "answers", counts.ravel())
    places = list(zip(summary.index.get_level_values(0), summary["probability"].round(6), strict=True))
    labels = [(k, DOMAINS[domain], p) for k in setup.tastes.coords[CLASS] for domain, p in places]
    return table.set_axis(pd.MultiIndex.from_tuples(labels, names=[CLASS, "domain", "probability"]))


def _extreme_probability(answers: Answers) -> Array:
    """That of the worst outcome in a lottery of losses, and else of the best."""
    extreme = np.where(answers.domain == LOSS, answers.worst, answers.best)
    return (answers.probabilities * (answers.amounts == extreme[:, None, None])).sum(axis=(1, 2)).round(9)


def _bins(cells: pd.DataFrame) -> Array:
    """Each probability apart, or tenths in a domain that has many."""
    many = cells.groupby("domain")["probability"].transform("nunique") > _MOST_PROBABILITIES
    return np.where(many, np.floor(10 * cells["probability"]).clip(upper=9) / 10, cells["probability"])

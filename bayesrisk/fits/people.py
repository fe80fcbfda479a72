"""What a fit says about how people differ, in any family; and the findings of a model of ``people/composed.py``."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Point
from bayesrisk.errors import InputError
from bayesrisk.fits.conditional import with_people
from bayesrisk.fits.fit import Findings, Fit, Plot, Tables
from bayesrisk.people.composed import hierarchy_of
from bayesrisk.people.distribution import PERCENTILES, Distribution
from bayesrisk.people.integral.hierarchy import Hierarchy
from bayesrisk.people.unit import UnitModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS, _PERCENTILE_DRAWS = 1000, 400
_PLOTTED_TYPES = 2**16


def central(fit: Fit[Any]) -> Point:
    """The estimate, as one point to predict from. A posterior's intercepts are averaged at the covariates' means."""
    intercepts = fit.parts.parameters.intercepts
    draws = intercepts.at_means(fit.stored(fit.layout))
    return intercepts.at_origin({name: np.asarray(values.mean(axis=0)) for name, values in draws.items()})


def own_parameters(fit: Fit[Any], hierarchy: Hierarchy, level: float, noun: str) -> pd.DataFrame:
    """Each person's, given their answers. ``noun`` names the second level of the index."""
    deviations = hierarchy.deviations
    table = with_people(fit).describe(deviations.layout(hierarchy.own), lambda draws: draws, level)
    return table.set_axis(pd.MultiIndex.from_product([deviations.people, deviations.labels.rename(noun)]))


def percentiles(fit: Fit[Any], distribution: Distribution, level: float, noun: str) -> pd.DataFrame:
    if not distribution.labels:
        raise InputError(
            "In this model all people have the same tastes. Let them differ, by classes, covariates or parameters of "
            "their own."
        )
    index = pd.MultiIndex.from_product([distribution.labels, PERCENTILES], names=[noun, "percentile"])
    return fit.propagate(distribution.percentiles, level, _PERCENTILE_DRAWS, median=True).set_axis(index)


def abreast(table: pd.DataFrame) -> pd.DataFrame:
    """The estimates of such a table, with a column for each percentile."""
    return table["estimate"].unstack(sort=False).rename(columns="{}%".format).rename_axis(columns=None)


def densities(fit: Fit[Any], distribution: Distribution, people: pd.DataFrame | None = None) -> "Figure":
    """At the estimate; with a histogram of any table of people's own estimates."""
    from bayesrisk.results.charts import population_densities

    values, weights = distribution.at(central(fit), _PLOTTED_TYPES)
    own = {} if people is None else {label: rows["estimate"] for label, rows in people.groupby(level=1)}
    return population_densities(dict(zip(distribution.labels, values, strict=True)), weights, own)


def _tables(fit: Fit[UnitModel], level: float) -> Tables:
    found = {"memberships": fit.memberships(fit.setup.people, _MOST_DRAWS)} if fit.parts.labelling else {}
    if fit.setup.deviations:
        hierarchy = hierarchy_of(fit.setup)
        found["person_parameters"] = own_parameters(fit, hierarchy, level, "parameter")
        found["taste_distribution"] = percentiles(fit, Distribution.of_tastes(hierarchy), level, "parameter")
    return found


def memberships(fit: Fit[UnitModel], level: float) -> "Figure":
    """How many people have each probability of belonging to a class. Peaks at 0 and 1 mean clear classes."""
    from bayesrisk.results.charts import membership_histograms

    table = fit.remembered(_tables, level)["memberships"]
    return membership_histograms(table, [f"class {k}" for k in table.columns])


def person_parameters(fit: Fit[UnitModel], level: float) -> "Figure":
    """People's own parameters in increasing order: each person's mean given their answers, with its interval."""
    from bayesrisk.results.charts import ranked_people

    table = fit.remembered(_tables, level)["person_parameters"]
    return ranked_people({name: table.xs(name, level="parameter") for name in table.index.unique("parameter")}, "Value")


def tastes(fit: Fit[UnitModel], level: float) -> "Figure":
    """How the parameters are distributed over the population. People's own estimates lie closer together."""
    people = fit.remembered(_tables, level)["person_parameters"]
    return densities(fit, Distribution.of_tastes(hierarchy_of(fit.setup)), people)


def _plots(fit: Fit[UnitModel]) -> list[Plot]:
    return [*[memberships] * bool(fit.parts.labelling), *[person_parameters, tastes] * bool(fit.setup.deviations)]


FINDINGS = Findings(tables=_tables, plots=_plots)

"""The findings of a model that ``people/composed.py`` has made: who is in which class, and people's own parameters."""

from typing import TYPE_CHECKING

import pandas as pd

from bayesrisk.fits.fit import Findings, Fit, Plot, Tables
from bayesrisk.people.unit import UnitModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS = 1000


def _tables(fit: Fit[UnitModel], level: float) -> Tables:
    found = {"memberships": fit.memberships(fit.setup.people, _MOST_DRAWS)} if fit.parts.labelling else {}
    if deviations := fit.setup.deviations:
        index = pd.MultiIndex.from_product([deviations.people, deviations.labels.rename("parameter")])
        found["person_parameters"] = fit.path(level).set_axis(index)
    return found


def memberships(fit: Fit[UnitModel], level: float) -> "Figure":
    """How many people have each probability of belonging to a class. Peaks at 0 and 1 mean clear classes."""
    from bayesrisk.results.charts import membership_histograms

    table = fit.remembered(_tables, level)["memberships"]
    return membership_histograms(table, [f"class {k}" for k in table.columns])


def person_parameters(fit: Fit[UnitModel], level: float) -> "Figure":
    """People's own parameters in increasing order: each person's posterior mean, with its interval."""
    from bayesrisk.results.charts import ranked_people

    table = fit.remembered(_tables, level)["person_parameters"]
    return ranked_people({name: table.xs(name, level="parameter") for name in table.index.unique("parameter")}, "Value")


def _plots(fit: Fit[UnitModel]) -> list[Plot]:
    return [memberships] if fit.parts.labelling else [person_parameters] if fit.setup.deviations else []


FINDINGS = Findings(tables=_tables, plots=_plots)

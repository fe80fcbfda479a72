"""What a fit says about each person: their class, their error scales and their own parameters."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.prospect import scales
from bayesrisk.families.prospect.catalogue import CLASS
from bayesrisk.families.prospect.integrated import hierarchy_of
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.fits.conditional import with_people
from bayesrisk.fits.fit import Fit
from bayesrisk.fits.people import own_parameters
from bayesrisk.parameters.layout import Layout
from bayesrisk.people.distribution import Distribution
from bayesrisk.results.intervals import sample_interval


def _path(fit: Fit[Prospect], name: str) -> Array:
    return fit.stored(Layout({name: fit.parts.stored.dims[name]}, fit.parts.stored.coords))[name]


def memberships(fit: Fit[Prospect]) -> pd.DataFrame:
    if not fit.parts.labelling:
        raise InputError("This model has one class, so everyone belongs to it. Set 'classes' to 2 or more.")
    means = _path(fit, "membership").mean(axis=0, dtype=float)
    return pd.DataFrame(means, fit.setup.people, fit.setup.tastes.coords[CLASS].rename(CLASS))


def error_scales(fit: Fit[Prospect], level: float) -> pd.DataFrame:
    setup = fit.setup
    if not setup.has_xi:
        raise InputError(
            "Only stated certainty equivalents have an error scale for each person, and only if xi is not fixed."
        )
    xi, tastes = _path(with_people(fit), "xi"), setup.tastes
    if fit.method == "nuts" or tastes.deviations:
        table = sample_interval(xi.reshape(len(xi), -1), level)
    else:
        prior = tastes.sections(tastes.packing.pack(fit.draws)[0])[4][1] if fit.method == "map" else 0
        table = scales.xi_table(xi.ravel(), (setup.group_sizes + prior).ravel(), level)
    table.loc[setup.group_sizes.ravel() == 0] = np.nan
    by_domain = pd.MultiIndex.from_product([fit.setup.people, tastes.coords["error_domain"].rename("domain")])
    return table.set_axis(by_domain if tastes.error_dims else fit.setup.people)


def person_parameters(fit: Fit[Prospect], level: float) -> pd.DataFrame:
    if fit.setup.tastes.deviations is None:
        raise InputError("In this model people have no parameters of their own. Set 'hierarchical' to true.")
    return own_parameters(fit, hierarchy_of(fit.setup), level, "parameter")


def differ_by_degrees(setup: Prospect) -> bool:
    """Whether people differ in more than their class."""
    return bool(setup.tastes.deviations or setup.model_keys.covariates)


def of_tastes(setup: Prospect) -> Distribution:
    return Distribution.of_tastes(hierarchy_of(setup))

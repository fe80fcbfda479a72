"""The parameters of the earnings process, and their default priors, which follow the data's own scale."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data.grid import Grid
from bayesrisk.families.mixture.data.regressors import Regressors
from bayesrisk.families.mixture.keys import ModelKeys
from bayesrisk.families.mixture.parameters.common import OPTIONAL, effects
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import NOT_NEGATIVE, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes

SCALES = ("sigma", "person_sigma", "persistent_sigma")
PROFILES, LOG_PROFILES, POOLED = "Profiles", "LogProfiles", "Pooled"
"""The names of the joint priors, which ``profiles_prior.py`` and ``pooled_prior.py`` define."""
# A type that the data does not need then copies another. Under a flat prior it would empty out, where NUTS mixes badly.
_CONCENTRATION = 6.0


def declare(
    keys: ModelKeys, components: Classes, y: Array, waves: pd.Index, grid: Grid, regressors: Regressors, sd: float
) -> tuple[Parameters, list[str]]:
    """The parameters under the keys ``rho``, ``fixed`` and ``same_in_classes``, and notes on those.

    ``sd`` is the standard deviation of the residuals of least squares.
    """
    centres = grid.trend(y, ~np.isnan(y))[: len(grid.periods)].tolist()
    if not sd > 1e-9 * np.nanstd(y):
        raise InputError("The periods and controls explain the outcome exactly, so nothing is left to model.")
    if isinstance(keys.rho, float) and not 0 <= keys.rho < 1:
        raise InputError(
            f"'rho' is {keys.rho:g}, but the persistent shock is stationary, so it must be 0 or more, and below 1. "
            "For shocks that hardly fade, leave 'rho' out: its estimate can come close to 1."
        )

    by_period, half_normal = (*components.dims, "period"), Prior("HalfNormal", {"sigma": sd})
    each = components.declared(_CONCENTRATION) | {
        "mu": Parameter(by_period, Prior("Normal", {"mu": centres, "sigma": 1.5 * sd}), size=sd),
        "sigma": Parameter(by_period, Prior("LogNormal", {"mu": float(np.log(sd / 2)), "sigma": 1.0}), NOT_NEGATIVE),
        "person_sigma": Parameter(components.dims, half_normal, NOT_NEGATIVE),
    }
    values = components.values
    if keys.rho != 0:
        each["persistent_sigma"] = Parameter(components.dims, half_normal, NOT_NEGATIVE)
        # The share of a shock that lasts one usual step, rho^step, is uniform, whatever the unit of the periods.
        prior = Prior("Beta", {"alpha": grid.step, "beta": 1.0})
        each["rho"] = Parameter((), prior, Range(0, 1, includes_lower=True), logit_intervals=True)
        values |= {"rho": np.array(keys.rho)} if isinstance(keys.rho, float) else {}
    each |= effects(regressors, ~np.isnan(y), float(np.std(grid.detrended(y, ~np.isnan(y))[~np.isnan(y)])))
    if len(grid.shifted):
        each["period_effect"] = Parameter(("other_period",), Prior("Normal", {"mu": 0.0, "sigma": sd}), size=sd)

    coords = components.coords | {
        "period": waves[grid.periods],
        "other_period": waves[grid.shifted],
        "control": pd.Index(regressors.controls, dtype=object),
        "control_mean": pd.Index(regressors.averaged, dtype=object),
    }
    parameters, notes = restricted(Parameters(each, coords, values, OPTIONAL), keys, [components.dim])
    return _with_joint_priors(parameters, components.dim, centres, sd), notes


def _with_joint_priors(parameters: Parameters, types: str, centres: list[float], sd: float) -> Parameters:
    """Give a joint prior to each parameter that has no fixed or shared cell, and that differs between types.

    Even one type's ``sigma`` has its periods tied together. Otherwise z, with its one variance, would be favoured.
    """
    joint = {
        "mu": Prior(PROFILES, {"mu": centres, "types": sd, "periods": sd, "departures": 0.05 * sd}),
        "sigma": Prior(LOG_PROFILES, {"mu": float(np.log(sd / 2)), "types": 0.8, "periods": 0.05, "departures": 0.05}),
        "person_sigma": Prior(POOLED, {"sigma": sd, "a": 2.0}),
        "persistent_sigma": Prior(POOLED, {"sigma": sd, "a": 2.0}),
    }
    each = dict(parameters.each)
    for name in joint.keys() & each.keys():
        is_free = name in parameters.layout.dims and name not in parameters.restricted
        if is_free and (name == "sigma" or types in each[name].dims):
            each[name] = replace(each[name], prior=joint[name])
    return parameters.changed(each)

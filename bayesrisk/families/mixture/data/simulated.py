"""Simulated panels, and the table in the user's columns that holds them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.data.units import Units
from bayesrisk.families.mixture.keys import DataKeys
from bayesrisk.families.mixture.loops.types_kernel import RHO
from bayesrisk.families.mixture.parameters.theta import split
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.tables.covariates import Covariates


def draw(theta: Array, weights: Array, units: Units, rng: np.random.Generator) -> Array:
    """New values for these units, with their gaps and limits, and with these weights by (component, unit).

    Waves that the likelihood conditions on stay as they are.
    """
    (_, mu, sigma), types, y = split(theta), draw_classes(weights, rng), units.y
    shocks = rng.normal(mu.T[:, types], sigma.T[:, types])
    if len(shocks) == len(y):
        return np.where(np.isnan(y), np.nan, shocks if units.limits is None else shocks.clip(*units.limits))
    new = y.copy()
    for t, shock in enumerate(shocks, 1):
        new[t] = np.where(np.isnan(y[t] + y[t - 1]), y[t], theta[0, RHO] * new[t - 1] + shock)
    return new


def to_frame(units: Units, y: Array, data: xr.Dataset, keys: DataKeys) -> pd.DataFrame:
    """The table that ``data.read`` would turn into these units, with the controls' effects and the log put back.

    Where people would repeat, as with windows, each unit becomes a person, numbered from 1.
    """
    people = data.indexes["person"][units.person]
    people = people if people.is_unique else pd.Index(np.arange(1, len(units) + 1))
    unit, step = np.nonzero(~np.isnan(y.T))
    person, wave = units.person[unit], units.start[unit] + step
    values = y[step, unit] + (data["fitted"].to_numpy()[person, wave] if "fitted" in data else 0)
    values = np.exp(values) if keys.log else values
    limits = {end: data[end].to_numpy()[person, wave] for end in ("lower", "upper") if end in data}
    if units.limits is not None:  # exp(log(limit)) may miss the limit in its last digit
        values = np.select(list(y[step, unit] == units.limits[:, step, unit]), list(limits.values()), values)

    columns: dict[Any, Any]
    if keys.period is None:
        wide = np.full((data.sizes["wave"], len(units)), np.nan)
        wide[wave, unit] = values
        filled, rows = dict(zip(data.indexes["wave"], wide, strict=True)), np.unique(unit, return_index=True)[1]
        columns = {keys.person: people, **{name: filled.get(name, np.nan) for name in keys.columns}}
    else:
        waves, rows = data.indexes["wave"], np.arange(len(unit))
        periods = waves[wave] if waves.dtype.kind == "i" else pd.Categorical.from_codes(wave, waves, ordered=True)
        columns = {keys.person: people[unit], keys.period: periods, keys.outcome: values}
    further: dict[Any, Any] = {keys.cluster: data["cluster"].to_numpy()[person[rows]] + 1} if "cluster" in data else {}
    for end, limit in limits.items():
        further[getattr(keys.censored, end)] = np.where(np.isfinite(limit), limit, np.nan)[rows]
    if "controls" in data:
        cells = (~np.isnan(data["value"].to_numpy())).cumsum().reshape(data["value"].shape) - 1
        further |= Covariates.from_variable(data["controls"]).rows(cells[person[rows], wave[rows]]).to_columns()
    if "traits" in data:
        further |= Covariates.from_variable(data["traits"]).rows(person[rows]).to_columns()
    columns |= {name: values for name, values in further.items() if name not in columns}
    return keys.selectable({name: values for name, values in columns.items() if isinstance(name, str)})

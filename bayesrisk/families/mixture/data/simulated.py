"""The table in the user's columns that holds a simulated panel."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.data.units import Units
from bayesrisk.families.mixture.keys import DataKeys
from bayesrisk.tables.covariates import Covariates


def to_frame(units: Units, y: Array, data: xr.Dataset, keys: DataKeys) -> pd.DataFrame:
    """The table that ``reading.read`` would turn into these units, with the controls' effects and the log put back.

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
    if "case_weight" in data:
        further[keys.weight] = data["case_weight"].to_numpy()[person[rows]]
    for end, limit in limits.items():
        further[getattr(keys.censored, end)] = np.where(np.isfinite(limit), limit, np.nan)[rows]
    if "controls" in data:
        cells = (~np.isnan(data["value"].to_numpy())).cumsum().reshape(data["value"].shape) - 1
        further |= Covariates.from_variable(data["controls"]).rows(cells[person[rows], wave[rows]]).to_columns()
    if "traits" in data:
        further |= Covariates.from_variable(data["traits"]).rows(person[rows]).to_columns()
    columns |= {name: values for name, values in further.items() if name not in columns}
    return keys.selectable({name: values for name, values in columns.items() if isinstance(name, str)})

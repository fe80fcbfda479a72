"""From a user's table to a checked series of log excess returns, and back."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.garch import calendar, scale
from bayesrisk.families.garch.keys import DataKeys
from bayesrisk.tables import Table
from bayesrisk.tables.dates import read_dates, span, write_dates
from bayesrisk.tables.table import UNNAMED

FEWEST_RETURNS = 30
_FRENCH_MISSING = (-99.99, -999.0)


def read(table: Table, keys: DataKeys) -> tuple[xr.Dataset, list[str]]:
    """``returns`` is log((1 + market) / (1 + riskfree)), times 100 if the units are percent."""
    if keys.kind == "log_excess" and keys.riskfree is not None:
        raise InputError("'log_excess' is net of the risk-free rate already. Remove the key 'riskfree'.")
    table.column(keys.column)  # a wrong name is the likeliest slip, so it is reported first
    date_column = _date_column(table, keys)
    dates, notes = pd.Index(np.arange(1, len(table.frame) + 1)), list[str]()
    if date_column is not None:
        table, dates, notes = calendar.in_order(table, date_column, read_dates(table, date_column, keys.date_format))
    table, dates, values, trimmed = _series(*_window(table, dates, keys), keys)
    notes += trimmed
    if date_column is not None:
        notes += calendar.check_gaps(table, date_column, dates, keys.allow_gaps)
    if keys.kind == "price":
        if (values <= 0).any():
            raise table.error(keys.column, values <= 0, "is not a price", "For returns, use 'market' or 'excess'.")
        notes.append(f"The first price ({table.place(dates == dates[0])}) has no return, and serves as the base.")
        table, dates, values = table.rows(slice(1, None)), dates[1:], keys.unit * (values[1:] / values[:-1] - 1)
    if len(values) < FEWEST_RETURNS:
        raise InputError(
            f"The series in {table.name} is too short: it has {len(values)} returns, and the model needs at least "
            f"{FEWEST_RETURNS}. Use a longer period, and check 'start', 'end' and 'where'."
        )
    riskfree = _riskfree(table, keys)
    if keys.riskfree is None and keys.kind != "log_excess":
        effect = "matters little for excess returns" if keys.kind == "excess" else "overstates risk aversion"
        notes.append(f"No 'riskfree' column is named, so the rate is taken as 0, which {effect}.")
    notes += scale.check(table, keys, values, riskfree)

    columns = {"returns": _log_excess(values, riskfree, keys), "riskfree": riskfree}
    if keys.cluster is not None:
        columns["cluster"] = table.clusters(keys.cluster)
    variables = {name: ("date", column) for name, column in columns.items()}
    return xr.Dataset(variables, {"date": dates.to_numpy()}), notes


def _date_column(table: Table, keys: DataKeys) -> str | None:
    """The named column; or else a dated index, a column called 'date', or an unnamed first column."""
    if keys.date is not None:
        return keys.date
    first = str(table.frame.columns[0])
    if table.frame.attrs.get("dated_index"):
        return first
    return "date" if table.find("date") else (UNNAMED if first == UNNAMED else None)


def _window(table: Table, dates: pd.Index, keys: DataKeys) -> tuple[Table, pd.Index]:
    """The rows from ``start`` to ``end``."""
    keep = np.ones(len(dates), dtype=bool)
    if keys.start is not None:
        keep &= dates >= span(keys.start, "start", dates)[0]
    if keys.end is not None:
        keep &= dates <= span(keys.end, "end", dates)[1]
    if not keep.any():
        raise InputError(f"No row lies between 'start' and 'end'. {table.name} covers {calendar.describe(dates)}.")
    if keys.kind == "price":  # the price before the window gives its first return
        keep[max(int(keep.argmax()) - 1, 0)] = True
    return table.rows(keep), dates[keep]


def _numbers(table: Table, name: str, keys: DataKeys) -> Array:
    values = table.numbers(name, percent=keys.units == "percent")
    return np.where(np.isin(values, _FRENCH_MISSING), np.nan, values)


def _refuse_missing(table: Table, name: str, missing: Array) -> None:
    if missing.any():
        remedy = "Fill it in, or set 'start' and 'end' to a stretch without gaps."
        raise table.error(name, missing, "is a missing value, which leaves a gap in the series", remedy)


def _series(table: Table, dates: pd.Index, keys: DataKeys) -> tuple[Table, pd.Index, Array, list[str]]:
    """The series without the empty cells at either end."""
    values = _numbers(table, keys.column, keys)
    present = ~np.isnan(values)
    if not present.any():
        raise InputError(f"Column {keys.column!r} of {table.name} has no numbers in this period. Name another.")
    begun, unfinished = np.logical_or.accumulate(present), np.logical_or.accumulate(present[::-1])[::-1]
    keep = begun & unfinished
    _refuse_missing(table, keys.column, keep & ~present)
    notes = [
        f"Dropped {empty.sum()} {side} empty {'value' if empty.sum() == 1 else 'values'} of {keys.column!r} "
        f"({table.place(empty)})."
        for side, empty in (("leading", ~begun), ("trailing", ~unfinished))
        if empty.any()
    ]
    return table.rows(keep), dates[keep], values[keep], notes


def _riskfree(table: Table, keys: DataKeys) -> Array:
    if keys.riskfree is None:
        return np.zeros(len(table.frame))
    rates = _numbers(table, keys.riskfree, keys)
    _refuse_missing(table, keys.riskfree, np.isnan(rates))
    return rates


def _log_excess(values: Array, riskfree: Array, keys: DataKeys) -> Array:
    if keys.kind == "log_excess":
        return values
    excess = values if keys.kind == "excess" else values - riskfree
    return keys.unit * np.log1p(excess / (keys.unit + riskfree))


def to_frame(returns: Array, data: xr.Dataset, keys: DataKeys) -> pd.DataFrame:
    """The table that ``read`` would turn into these returns. Past the data's end, its last risk-free rate goes on."""
    size = len(returns)
    dates = calendar.extend(data.indexes["date"], size)
    rows = np.minimum(np.arange(size), data.sizes["date"] - 1)
    riskfree = data["riskfree"].to_numpy()[rows]
    excess = np.expm1(returns / keys.unit) * (keys.unit + riskfree)
    values = {"log_excess": returns, "excess": excess}.get(keys.kind, excess + riskfree)
    if keys.kind == "price":
        values = 100 * np.cumprod([1, *(1 + values / keys.unit)])
        dates, riskfree, rows = calendar.with_earlier(dates), np.r_[riskfree[0], riskfree], np.r_[0, rows]
    columns = {keys.date or "date": write_dates(dates, keys.date_format), keys.column: values}
    if keys.riskfree is not None:
        columns[keys.riskfree] = riskfree
    if keys.cluster is not None:
        columns[keys.cluster] = data["cluster"].to_numpy()[rows]
    return keys.selectable(columns)

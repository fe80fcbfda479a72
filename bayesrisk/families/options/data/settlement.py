"""The level of the underlying at each expiry."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options.data.quotes.columns import days
from bayesrisk.families.options.keys import SettlementKeys
from bayesrisk.tables import Table
from bayesrisk.tables.table import UNNAMED

_SATURDAY = 5
_HOW = "Give 'settlement' a table of levels by date, or the name of their column as its 'level'."


def levels(
    quotes: Table, keys: SettlementKeys | None, row_expiries: pd.DatetimeIndex, expiries: pd.DatetimeIndex
) -> tuple[Array, list[str]]:
    """For these expiries, from the table beside the quotes, or else from a column of the quotes. NaN if unknown."""
    if keys is None or ("settlement" not in quotes.beside and keys.level is None):
        raise InputError(f"Estimation needs the level of the underlying at each expiry. {_HOW}")
    table, dates = quotes.beside.get("settlement", quotes), row_expiries
    if table.name == quotes.name and table is not quotes:
        table = replace(table, name="the settlement table")
    if table is not quotes:
        dated_by = keys.expiry or _usual(table, ("expiry", "date", UNNAMED), "expiry")
        dates = days(table, dated_by, keys.date_format)
    others = [name for name in table.frame if table is quotes or name.casefold() != dated_by.casefold()]
    name = keys.level or (others[0] if len(others) == 1 else _usual(table, ("level",), "level"))
    values = table.numbers(name)
    if (values <= 0).any():
        raise table.error(name, values <= 0, "is not a positive level", "Correct it, or leave the cell empty.")
    groups = pd.Series(values).groupby(dates)
    if (differing := groups.transform("max") > groups.transform("min") * (1 + 1e-9)).any():
        raise table.error(name, differing, "is one of several levels for its date", "Keep one, as with 'where'.")

    known = groups.first()
    found, eve = (known.reindex(expiries - pd.Timedelta(days=lag)).to_numpy() for lag in (0, 1))
    early = np.isnan(found) & ~np.isnan(eve) & (expiries.day_of_week == _SATURDAY)
    found = np.where(early, eve, found)
    if np.isnan(found).all():
        raise InputError(
            f"{table.name} has a level for none of the expiries, such as {expiries[0]:%Y-%m-%d}. Its dates run from "
            f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}. Check that column and its 'date_format'."
        )
    notes = [f"{early.sum()} expiries fall on a Saturday, and take the Friday's level."] if early.any() else []
    if np.isnan(found).any():
        lacking = listing(expiries[np.isnan(found)].strftime("%Y-%m-%d"), limit=24)
        notes.append(f"Left out, with no settlement level: {lacking}.")
    return found, notes


def _usual(table: Table, names: tuple[str, ...], key: str) -> str:
    for name in filter(table.find, names):
        return name
    raise InputError(f"Name the column of {table.name} in 'settlement.{key}', among {listing(map(repr, table.frame))}.")

"""Columns that explain something: numbers as they are, and text as categories."""

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk import limits
from bayesrisk.arrays import Array
from bayesrisk.errors import suggest
from bayesrisk.tables.categories import holds_categories
from bayesrisk.tables.labels import label
from bayesrisk.tables.numbers import MISSING
from bayesrisk.tables.table import Table

_MISSING = MISSING - {"none"}
_FILL = "Fill it in, or leave those rows out."

Levels = Mapping[str, list[str] | None]


@dataclass(frozen=True)
class Covariates:
    levels: Levels
    """By column: its categories, of which the first is the base, or None for numbers."""
    values: Array
    """A row for each of the table's, with each column's number or the position of its category."""

    @classmethod
    def read(
        cls,
        table: Table,
        names: Iterable[str],
        known: Levels | None = None,
        categories: Collection[str] = (),
        most: int = limits.COVARIATE_CATEGORIES,
    ) -> "Covariates":
        """Read the named columns as covariates.

        ``known`` are the levels of a fit, which new data must keep to. The columns in ``categories`` are read as
        categories even if they hold numbers. ``most`` is the limit on the categories of one column.
        """
        levels = {name: _levels(table, name, name in categories) if known is None else known[name] for name in names}
        for name, found in levels.items() if known is None else ():
            what = f"Column {name!r} of {table.name} has {{}} categories"
            limits.check(len(found or ()), most, what, "Merge categories, or remove the column.")
        values = np.empty((len(table.frame), len(levels)))
        for column, (name, found) in zip(values.T, levels.items(), strict=True):
            column[:] = _numbers(table, name) if found is None else _codes(table, name, found)
        return cls(levels, values)

    @classmethod
    def none(cls, rows: int) -> "Covariates":
        return cls({}, np.empty((rows, 0)))

    @staticmethod
    def is_missing(table: Table, name: str) -> Array:
        """Which cells of a covariate are missing. The word 'none' is not, since it is a usual category."""
        return table.is_missing(table.column(name), _MISSING)

    def rows(self, keep: Any) -> "Covariates":
        return replace(self, values=self.values[keep])

    def by_person(self, table: Table, person: Array, remedy: str, names: Iterable[str] | None = None) -> "Covariates":
        """A row for each person's code. These columns, by default all, must not change within a person."""
        for name in self.levels if names is None else names:
            table.by_person(name, self.column(name), person, remedy)
        return self.rows(np.unique(person, return_index=True)[1])

    def column(self, name: str) -> Array:
        return self.values[:, list(self.levels).index(name)]

    def matrix(self, names: Iterable[str]) -> tuple[list[str], Array]:
        """Labels and regressors. Each category but the base has an indicator, labelled as in ``region=north``."""
        columns = {}
        for name in names:
            categories = self.levels[name]
            if categories is None or len(categories) == 1:
                columns[name] = self.column(name)
            else:
                columns |= {f"{name}={level}": self.column(name) == n for n, level in enumerate(categories) if n}
        return list(columns), np.array(list(columns.values()), dtype=float).reshape(-1, len(self.values)).T.copy()

    def to_columns(self) -> dict[str, Any]:
        """The covariates as columns that ``read`` would take."""
        return {
            name: column if categories is None else pd.Categorical.from_codes(column.astype(int), categories)
            for (name, categories), column in zip(self.levels.items(), self.values.T, strict=True)
        }

    def to_variable(self, dim: str, columns: str = "covariate_column") -> xr.Variable:
        return xr.Variable((dim, columns), self.values, {"levels": json.dumps(self.levels)})

    @classmethod
    def from_variable(cls, variable: xr.DataArray) -> "Covariates":
        return cls(json.loads(variable.attrs["levels"]), variable.to_numpy())


def _levels(table: Table, name: str, categorical: bool) -> list[str] | None:
    """A column's categories, or None if it holds numbers. Yes and no count as numbers."""
    is_flag = not np.isnan(table.flags(name)[~Covariates.is_missing(table, name)]).any()
    if categorical or (not is_flag and holds_categories(table, name, _MISSING)):
        return [str(level) for level in table.labels(name, "category")[1]]
    return None


def _numbers(table: Table, name: str) -> Array:
    missing, flags = table.is_missing(table.column(name)), table.flags(name)
    if missing.any():
        raise table.error(name, missing, "is empty", _FILL)
    return table.numbers(name) if np.isnan(flags).any() else flags


def _codes(table: Table, name: str, categories: list[str]) -> Array:
    codes, labels = table.labels(name, "category", categories)
    found = pd.Index(categories).get_indexer([label(value) for value in labels])[codes]
    if (found < 0).any():
        known = suggest(labels[codes[found < 0][0]], categories)
        raise table.error(name, found < 0, "is not a category of the fitted data", f"Correct it. {known}")
    return found

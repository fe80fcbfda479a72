"""A user's table, whose columns are converted and checked when they are asked for."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.keys import Keys
from bayesrisk.tables.numbers import MISSING, decimal_mark, parse_number

UNNAMED = ""
"""The name of a column whose header is empty."""

Value = str | bool | int | float


class TableKeys(Keys):
    """The keys of ``[data]`` that every family has."""

    where: dict[str, Value | list[Value]] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None


@dataclass(frozen=True)
class Table:
    """Cells as they were read. The frame's index holds the row or line numbers that messages cite."""

    frame: pd.DataFrame
    name: str
    keys: TableKeys
    row_word: str = "row"
    notes: tuple[str, ...] = ()

    def find(self, name: str) -> list[int]:
        """The positions of the columns of that name. Letter case and spacing count only to break a tie."""
        labels = list(self.frame.columns)
        exact = [n for n, label in enumerate(labels) if label == name]
        return exact or [n for n, label in enumerate(labels) if _folded(label) == _folded(name)]

    def column(self, name: str) -> pd.Series:
        positions = self.find(name)
        if not positions:
            named = [label for label in self.frame.columns if label != UNNAMED]
            raise InputError(f"There is no column {name!r} in {self.name}. {suggest(name, named)}")
        if len(positions) > 1:
            raise InputError(f"There are {len(positions)} columns named {name!r} in {self.name}. Rename all but one.")
        return self.frame.iloc[:, positions[0]]

    def rows(self, keep: Any) -> "Table":
        """The rows that a mask or a slice selects."""
        return replace(self, frame=self.frame.iloc[keep])

    def where(self, conditions: Mapping[str, Value | list[Value]]) -> "Table":
        """The rows that have the given value, or one of the listed values, in each named column."""
        table = self
        for name, wanted in conditions.items():
            labels = table.column(name).map(_label).astype(object)
            values = [_label(value) for value in (wanted if isinstance(wanted, list) else [wanted])]
            present = labels.unique().tolist()
            for value in values:
                if value not in present:
                    raise InputError(f"No row of {self.name} has {name} = {value}. {suggest(value, present)}")
            table = table.rows(labels.isin(values).to_numpy())
        return table

    @staticmethod
    def is_missing(cells: pd.Series) -> Array:
        if pd.api.types.is_numeric_dtype(cells):
            return cells.isna().to_numpy()
        return (cells.isna() | cells.astype(str).str.strip().str.casefold().isin(MISSING)).to_numpy()

    def numbers(self, name: str, *, percent: bool = False) -> Array:
        """A column as floats, with NaN where it is empty. '5%' is 5 if the column is in percent, and else 0.05."""
        cells = self.column(name)
        missing = self.is_missing(cells)
        if cells.dtype == np.float32:  # Stata's default: widen 2.96 to 2.96, not to 2.9600000381
            values = cells.to_numpy().astype(str).astype(float)
        elif pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(dtype=float, na_value=np.nan, copy=True)
        else:
            mark = self._decimal_mark(name)
            values = np.array([_number(cell, mark, percent) for cell in cells], dtype=float)
        unreadable = ~missing & ~np.isfinite(values)
        if unreadable.any():
            raise self.error(name, unreadable, "is not a finite number", "Correct it, or leave the cell empty.")
        return values

    def _decimal_mark(self, name: str) -> str:
        cells = self.column(name)
        mark = self.keys.decimal or decimal_mark(cells) or decimal_mark(self.frame.head(1000).to_numpy().flat)
        if mark is None:
            unclear = np.array([isinstance(c, str) and "," in c and parse_number(c, ",") is not None for c in cells])
            if unclear.any():
                remedy = 'Set \'decimal\' to "," or "." to say which is the decimal mark.'
                raise self.error(name, unclear, "may have a decimal comma or a thousands separator", remedy)
        return mark or "."

    def place(self, mask: Any) -> str:
        """Rows for a message, as in 'line 12, 40'."""
        return f"{self.row_word} {listing(self.frame.index[np.asarray(mask)], limit=5)}"

    def error(self, name: str, mask: Any, problem: str, remedy: str) -> InputError:
        """An error that names the file, the column, the rows and the first offending cell."""
        cells = self.column(name)[np.asarray(mask)]
        cell = "the cell" if self.is_missing(cells)[0] else repr(str(cells.iloc[0]))
        column = "the first column" if name == UNNAMED else f"column {name!r}"
        return InputError(f"In {self.name}, {column}, {self.place(mask)}: {cell} {problem}. {remedy}")


def _folded(name: str) -> str:
    return " ".join(name.split()).casefold()


def _number(cell: Any, mark: str, percent: bool) -> float:
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, numbers.Number) else np.nan  # type: ignore[arg-type]
    value = parse_number(cell, mark)
    if value is None:
        return np.nan
    return value / 100 if "%" in cell and not percent else value


def _label(value: Any) -> str:
    """One spelling for values that mean the same, such as 1, 1.0 and '1', or True and 'TRUE'."""
    text = str(value).strip()
    if text.casefold() in ("true", "false"):
        return text.casefold()
    whole, point, fraction = text.partition(".")
    if point and whole.lstrip("-").isdecimal() and fraction.isdecimal():
        return f"{whole}.{fraction.rstrip('0')}".rstrip(".")
    return text.removesuffix(" 00:00:00")

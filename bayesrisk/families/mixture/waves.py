"""The column of periods, put in order of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.tables import Table
from bayesrisk.tables.dates import read_dates

_UNEVEN = 1.25  # months and years differ in length by less


@dataclass(frozen=True)
class Waves:
    codes: Array
    """The wave of each row."""
    labels: pd.Index
    times: Array | None = None
    """On any scale, if the labels tell them."""

    def spacing_notes(self, kept: Array) -> list[str]:
        if self.times is None or kept.sum() < 3:
            return []
        gaps, labels = np.diff(self.times[kept]), self.labels[kept]
        if gaps.max() <= _UNEVEN * gaps.min():
            return []
        wide, narrow = (f"{labels[n]} to {labels[n + 1]}" for n in (gaps.argmax(), gaps.argmin()))
        return [
            f"The waves are unevenly spaced ({wide}, but {narrow}), and each counts as following the one before. "
            "To keep an even grid, choose waves with 'where'."
        ]


def read_waves(table: Table, name: str, date_format: str | None, order_matters: bool) -> Waves:
    codes, labels = table.labels(name, "period")
    kind = table.column(name).dtype
    if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        return Waves(codes, labels, labels.to_numpy(float) if labels.dtype.kind == "i" else None)
    times = _times(table.rows(np.unique(codes, return_index=True)[1]), name, labels, date_format, order_matters)
    if times is None:
        return Waves(codes, labels)
    times, first, wave = np.unique(times, return_index=True, return_inverse=True)
    return Waves(wave[codes], labels[first], times)


def _times(table: Table, name: str, labels: pd.Index, date_format: str | None, order_matters: bool) -> Array | None:
    """From dates, numbers, or one number within the same text, as in 'wave 2'. The table has a row for each label."""
    try:
        dates = read_dates(table, name, date_format)
        return (dates.asi8 if isinstance(dates, pd.DatetimeIndex) else dates.to_numpy()).astype(float)
    except InputError as error:
        if date_format is not None:
            raise
        not_dates = error
    try:
        return table.numbers(name)
    except InputError:
        parts = labels.astype(str).str.extract(r"^(\D*)(\d+)(\D*)$")
    if parts[1].notna().all() and len(parts[[0, 2]].drop_duplicates()) == 1:
        return parts[1].to_numpy(float)
    if order_matters:
        raise InputError(f"'rho' and 'window' need the order of the periods, by date or by number. {not_dates}")
    return None

"""The column of periods, put in order of time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.tables import Table
from bayesrisk.tables.dates import read_dates

_LONGEST_STEP, _LEAST_GAP = 10, 30  # in years: between two waves, and between the ends of such a panel
_UNEVEN = 1.25  # months and years differ in length by less


@dataclass(frozen=True)
class Waves:
    codes: Array
    """The wave of each row."""
    labels: pd.Index
    times: Array | None = None
    """On any scale, if the labels tell them."""
    notes: tuple[str, ...] = ()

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
    years = across_a_century(times)
    times, first, wave = np.unique(times if years is None else years, return_index=True, return_inverse=True)
    note = (
        f"The periods in {name!r} are taken as years of two digits across a century, so they run from "
        f"{labels[first[0]]} to {labels[first[-1]]}. If they are not, number them in order."
    )
    return Waves(wave[codes], labels[first], times, () if years is None else (note,))


def across_a_century(numbers: Array) -> Array | None:
    """For years of two digits such as 98, 99, 0 and 1, those of the later century with 100 added. Otherwise None.

    Their one long gap must then close to a step like the others.
    """
    distinct = np.unique(numbers)
    if len(distinct) < 2 or (distinct % 1).any() or distinct[0] < 0 or distinct[-1] > 99:
        return None
    steps, across = np.sort(np.diff(distinct)), distinct[0] + 100 - distinct[-1]
    others = steps[-2] if len(steps) > 1 else _LONGEST_STEP
    if (
        steps[-1] < _LEAST_GAP
        or steps[-1] < 2 * others
        or across > max(2 * others, _LONGEST_STEP * (distinct[-1] != 99))
    ):
        return None
    return numbers + 100 * (numbers <= distinct[np.diff(distinct).argmax()])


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

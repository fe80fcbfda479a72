"""Stata's files. pandas reads them, but leaves the dates of some formats as numbers."""

import io
import re

import numpy as np
import pandas as pd

from bayesrisk.tables.typed import Typed

_ORIGIN = pd.Timestamp("1960-01-01")
_MONTHS = {"m": 1, "q": 3, "h": 6}
# The years in which the last minute of June or of December had a leap second, which the format %tC counts.
_JUNES = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_DECEMBERS = (*range(1972, 1980), 1987, 1989, 1990, 1995, 1998, 2005, 2008, 2016)


def read(content: bytes, name: str) -> Typed:
    import pyreadstat

    def plain(columns: list[str] | None = None) -> pd.DataFrame:
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False, columns=columns)

    metadata = pyreadstat.read_dta(io.BytesIO(content), metadataonly=True)[1]
    try:
        frame = pd.read_stata(io.BytesIO(content))
    except ValueError as error:
        if "not unique" not in str(error):
            raise
        frame, note = plain(), f"Some values in {name} share a label, so all are read as their numbers."
        found = Typed(frame, Typed(frame).labels_in_use(metadata.variable_value_labels), (note,))
    else:
        labels = {}
        if labelled := list(frame.select_dtypes("category")):
            for column, numbers in plain(labelled).items():
                pairs = zip(numbers.drop_duplicates(), frame[column][~numbers.duplicated()], strict=True)
                labels[column] = {float(number): text for number, text in pairs if isinstance(text, str)}
        found = Typed(frame, labels)
    for column, display in zip(list(frame), metadata.original_variable_types.values(), strict=True):
        if (unit := re.match(r"%-?(?:t([cCdwmqh])|(d))", display or "")) and _holds_counts(frame[column]):
            frame[column] = _dates(frame[column].dropna().astype(float).reindex(frame.index), unit[1] or unit[2])
    return found


def _holds_counts(cells: pd.Series) -> bool:
    return pd.api.types.infer_dtype(cells.dropna()) in ("integer", "floating", "mixed-integer-float")


def _dates(counts: pd.Series, unit: str) -> pd.Series:
    """Dates from Stata's counts of milliseconds, days, weeks, months, quarters or half-years since 1960 began."""
    if unit == "C":
        leaps = sorted([*(f"{year}-07-01" for year in _JUNES), *(f"{year + 1}-01-01" for year in _DECEMBERS)])
        moments = (pd.DatetimeIndex(leaps) - _ORIGIN).total_seconds().to_numpy() + np.arange(1, len(leaps) + 1)
        counts = counts - 1000 * np.searchsorted(1000 * moments, counts, side="right")
    if unit in "cCd":
        return pd.to_datetime(counts, unit="D" if unit == "d" else "ms", origin=_ORIGIN)
    months, days = (12 * (counts // 52), 7 * (counts % 52)) if unit == "w" else (_MONTHS[unit] * counts, 0 * counts)
    firsts = pd.to_datetime({"year": 1960 + months // 12, "month": months % 12 + 1, "day": 1}, errors="coerce")
    return firsts + pd.to_timedelta(days, unit="D")

"""Dates as people write them, and the spans that bounds such as '2001-12' stand for."""

import re
import warnings

import pandas as pd

from bayesrisk.errors import InputError
from bayesrisk.tables.table import Table

_EXCEL_ORIGIN = pd.Timestamp("1899-12-30")

# Tried in order on the first cell. Each must then fit the whole column.
_FORMATS = {
    r"(1[5-9]|2[01])\d\d": ["%Y"],
    r"(1[5-9]|2[01])\d{4}": ["%Y%m"],
    r"(1[5-9]|2[01])\d{6}": ["%Y%m%d"],
    r"\d{4}-\d\d?": ["%Y-%m"],
    r"\d{4}-\d\d?-\d\d?([T ].*)?": ["ISO8601"],
    r"\d\d?-\d{4}": ["%m-%Y"],
    r"\d\d?-\d\d?-\d{4}": ["%d-%m-%Y", "%m-%d-%Y"],
    r"\d\d?-\d\d?-\d{4} \d\d?:\d\d": ["%d-%m-%Y %H:%M", "%m-%d-%Y %H:%M"],
    r"\d\d?-\d\d?-\d{4} \d\d?:\d\d:\d\d": ["%d-%m-%Y %H:%M:%S", "%m-%d-%Y %H:%M:%S"],
    r"[A-Za-z]{3,9}[- ]\d{4}": ["%b-%Y", "%b %Y", "%B-%Y", "%B %Y"],
    r".*[A-Za-z]{3}.*\d{4}": ["mixed"],
}


def read_dates(table: Table, name: str, date_format: str | None = None) -> pd.Index:
    """A column as dates, or as whole numbers where it only counts periods."""
    cells = table.column(name)
    empty = table.is_missing(cells)
    if empty.any():
        raise table.error(name, empty, "has no date", "Fill it in, or remove the row.")
    if isinstance(cells.dtype, pd.PeriodDtype):
        return _naive(cells.dt.to_timestamp())
    if pd.api.types.infer_dtype(cells) in ("datetime64", "datetime", "date"):
        return _naive(pd.to_datetime(cells))

    texts = cells.astype(str).str.strip()
    if texts.str.fullmatch(r"\d+\.0").all():  # whole numbers stored as floats
        texts = texts.str.removesuffix(".0")
    if date_format == "excel":
        days = pd.Series(table.numbers(name))
        if (outside := ~days.between(61, 200_000)).any():
            raise table.error(name, outside, "is not one of Excel's day numbers", "Correct it, or 'date_format'.")
        return _naive(pd.to_datetime(days, unit="D", origin=_EXCEL_ORIGIN).dt.round("s"))
    if date_format:
        formats = [date_format]
    else:
        texts = _normalised(texts)
        formats = next((found for pattern, found in _FORMATS.items() if re.fullmatch(pattern, texts.iloc[0])), [])
        if texts.str.fullmatch(r"[1-5]\d{4}").all() and (texts.astype(int).diff()[1:] != 1).any():
            remedy = "If so, set 'date_format' to \"excel\"; otherwise write the dates as 2001-12-31."
            raise table.error(name, texts.notna(), "looks like a spreadsheet's day number", remedy)
        if not formats and texts.str.fullmatch(r"\d{1,15}").all():
            return pd.Index(texts.astype("int64").to_numpy())

    remedy = "Write dates as 2001-12-31 or 2001-12, or set 'date_format', such as \"%d/%m/%y\"."
    readings = [_parse(texts, found) for found in formats or ["%Y-%m-%d"]]
    complete = [dates for dates in readings if dates.notna().all()]
    if not complete:
        raise table.error(name, min((dates.isna() for dates in readings), key=sum), "is not a date", remedy)
    differs = complete[0] != complete[-1]
    if differs.any():
        raise table.error(
            name, differs, "can be read with the day or the month first", "Set 'date_format', such as \"%d/%m/%Y\"."
        )
    return _naive(complete[0])


def write_dates(dates: pd.Index, date_format: str | None) -> pd.Index:
    """Dates in the form that ``read_dates`` expects with this format."""
    if date_format is None or not isinstance(dates, pd.DatetimeIndex):
        return dates
    return (dates - _EXCEL_ORIGIN) / pd.Timedelta(days=1) if date_format == "excel" else dates.strftime(date_format)


def _normalised(texts: pd.Series) -> pd.Series:
    """Hyphens between the parts of a date, and quarters as their first month."""
    texts = texts.str.replace(r"^(\d{4})[-: ]?[Qq]([1-4])$", lambda m: f"{m[1]}-{3 * int(m[2]) - 2}", regex=True)
    texts = texts.str.replace(r"^(\d{1,4})[./](\d\d?)[./](\d)", r"\1-\2-\3", regex=True)
    return texts.str.replace(r"^(\d{1,4})[/mM](\d{1,4})$", r"\1-\2", regex=True)


def _parse(texts: pd.Series, date_format: str) -> pd.Series:
    if date_format == "ISO8601":  # local time is what labels a return, and offsets change with the season
        texts = texts.str.replace(r"(:\d\d(?:\.\d+)?)(Z|[-+]\d\d:?\d\d)$", r"\1", regex=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            return pd.to_datetime(texts, format=date_format, errors="coerce")
    except (ValueError, re.error) as error:
        raise InputError(f"Cannot read dates as {date_format!r}: {error}. Correct 'date_format'.") from None


def _naive(dates: pd.Series) -> pd.Index:
    return pd.DatetimeIndex(dates.dt.tz_localize(None).to_numpy()).as_unit("us")


def span(bound: str | int, key: str, dates: pd.Index) -> tuple[pd.Timestamp, pd.Timestamp] | tuple[int, int]:
    """The first and last moment of a bound, in the type of the dates that it cuts."""
    text = str(bound).strip()
    if not isinstance(dates, pd.DatetimeIndex):
        if not text.isdecimal():
            raise InputError(f"'{key}' is {bound!r}, but the periods are numbered, not dated. Give a number.")
        return int(text), int(text)
    text = re.sub(r"^(\d{4})[mM]?(\d\d)$", r"\1-\2", text)
    try:
        if not re.match(r"\d{4}", text):
            raise ValueError(text)
        period = pd.Period(text)
    except ValueError:
        raise InputError(f"'{key}' is {bound!r}, which is not a date. Write 2001, 2001-12 or 2001-12-31.") from None
    return period.start_time, period.end_time

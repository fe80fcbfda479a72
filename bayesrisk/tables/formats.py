"""Files whose columns have types: Parquet, Stata, SPSS and R."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesrisk import limits
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.tables.archives import SMALLER

Codes = dict[str, dict[Any, float]]
"""For each column with value labels, the number behind each label."""


class Typed(NamedTuple):
    frame: pd.DataFrame
    codes: Codes
    notes: list[str]


def kind_of(content: bytes, name: str) -> str | None:
    marks = {
        "Parquet": rb"PAR1",
        "Stata": rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\x00",
        "SPSS": rb"\$FL[23]",
        "R": rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]",
    }
    suffixes = {"parquet": "Parquet", "dta": "Stata", "sav": "SPSS", "rds": "R", "rda": "R", "rdata": "R"}
    marked = (kind for kind, mark in marks.items() if re.match(mark, content))
    return next(marked, None) or suffixes.get(name.lower().rpartition(".")[2])


def read(kind: str, content: bytes, name: str, sheet: str | None) -> Typed:
    """``sheet`` chooses among the data frames of an R workspace."""
    readers: dict[str, Callable[[bytes, str], Typed]] = {"Parquet": _parquet, "Stata": _stata, "SPSS": _spss}
    try:
        with warnings.catch_warnings(action="ignore"):
            return _r(content, name, sheet) if kind == "R" else readers[kind](content, name)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in these readers with errors of every type
        reason = str(error).partition("\n")[0][:200].rstrip(".") or "it is damaged"
        raise InputError(f"Cannot read {name} as a file of {kind}: {reason}. Save it again, or export CSV.") from None


def _check_cells(rows: int | None, columns: int, name: str) -> None:
    limits.check((rows or 0) * columns, limits.CELLS, f"{name} has {{}} cells", SMALLER)


def _parquet(content: bytes, name: str) -> Typed:
    from pyarrow.parquet import read_metadata

    metadata = read_metadata(io.BytesIO(content))
    _check_cells(metadata.num_rows, metadata.num_columns, name)
    return Typed(pd.read_parquet(io.BytesIO(content)), {}, [])


def _stata(content: bytes, name: str) -> Typed:
    def plain(columns: list[str] | None = None) -> pd.DataFrame:
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False, columns=columns)

    try:
        frame = pd.read_stata(io.BytesIO(content))
    except ValueError as error:
        if "not unique" not in str(error):
            raise
        return Typed(plain(), {}, [f"Some values in {name} share a label, so all are read as their numbers."])
    codes: Codes = {}
    if labelled := list(frame.select_dtypes("category")):
        for column, numbers in plain(labelled).items():
            pairs = zip(frame[column][~numbers.duplicated()], numbers.drop_duplicates(), strict=True)
            codes[column] = {text: float(number) for text, number in pairs if isinstance(text, str)}
    return Typed(frame, codes, [])


def _spss(content: bytes, name: str) -> Typed:
    """Values that the file declares missing are so."""
    import pyreadstat

    metadata = pyreadstat.read_sav(io.BytesIO(content), metadataonly=True)[1]
    _check_cells(metadata.number_rows, metadata.number_columns, name)
    frame: Any = pyreadstat.read_sav(io.BytesIO(content))[0]
    return _labelled(frame, metadata.variable_value_labels)


def _labelled(frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]]) -> Typed:
    """Labelled numbers become categories in the order of the numbers, as pandas makes Stata's."""
    codes = {}
    for column, texts in labels.items():
        if pd.api.types.is_numeric_dtype(frame[column]):
            positions, numbers = pd.factorize(frame[column], sort=True)
            names = [texts.get(number, number) for number in numbers]
            found = {texts[number]: float(number) for number in numbers if number in texts}
            if found and len(set(names)) == len(names):
                frame[column], codes[column] = pd.Categorical.from_codes(positions, names, ordered=True), found
    return Typed(frame, codes, [])


def _r(content: bytes, name: str, wanted: str | None) -> Typed:
    """The file is parsed, and nothing in it is run."""
    import rdata

    parsed = rdata.parser.parse_data(content, extension=".rda" if content.startswith(b"RD") else ".rds")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_date, "POSIXct": _r_time, "haven_labelled": _r_labelled}
    found = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = found if content.startswith(b"RD") else {name: found}
    frames = {str(title): item for title, item in objects.items() if isinstance(item, pd.DataFrame)}
    if not frames:
        raise InputError(f"{name} holds no data frame. In R, convert the data with as.data.frame, and save that.")
    if wanted is not None and wanted not in frames:
        raise InputError(f"{name} has no data frame {wanted!r}. {suggest(wanted, frames)}")
    chosen = wanted or max(frames, key=lambda title: len(frames[title]))
    note = f"Read {chosen!r}, the longest data frame of {name} ({listing(frames)}). Set 'sheet' to choose another."
    frame, codes = frames[chosen], {}
    for column, cells in frame.items():
        first = cells.iloc[0] if len(cells) else None
        if isinstance(first, _Labelled):
            frame[column], codes[column] = [cell.number for cell in cells], first.labels
    return _labelled(frame, codes)._replace(notes=[note] if wanted is None and len(frames) > 1 else [])


def _floats(values: Any) -> Any:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _r_date(values: Any, _: Mapping[str, Any]) -> Any:
    return pd.to_datetime(_floats(values), unit="D")


def _r_time(values: Any, attributes: Mapping[str, Any]) -> Any:
    """In its own zone. Without one, R means that of the machine that shows it, and we take UTC."""
    zone = str(np.ravel(attributes.get("tzone", [""]))[0]) or "UTC"
    return pd.to_datetime(_floats(values), unit="s", utc=True).tz_convert(zone).tz_localize(None)


class _Labelled:
    """A cell of one of haven's labelled vectors, on its way through the data frame's constructor."""

    def __init__(self, number: float, labels: dict[float, str]) -> None:
        self.number, self.labels = number, labels


def _r_labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    named: Any = attributes.get("labels")
    if not hasattr(named, "coords") or np.asarray(values).dtype.kind not in "iuf":
        return values
    labels = dict(zip(_floats(named).tolist(), map(str, named[named.dims[0]].to_numpy()), strict=True))
    return [_Labelled(number, labels) for number in _floats(values)]

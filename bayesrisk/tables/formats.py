"""Files whose columns have types: Parquet, Stata, SPSS and R."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesrisk import limits
from bayesrisk.errors import InputError
from bayesrisk.tables import stata
from bayesrisk.tables.archives import SMALLER
from bayesrisk.tables.typed import Typed

_SPSS_PERIODS = ("MOYR", "QYR", "WKYR")  # formats of dates that pyreadstat leaves as seconds
_SPSS_SECONDS_TO_1970 = 12_219_379_200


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
    """Read a file of a format that ``kind_of`` names. ``sheet`` chooses among the objects of an R workspace."""
    readers: dict[str, Callable[[bytes, str], Typed]] = {"Parquet": _parquet, "Stata": stata.read, "SPSS": _spss}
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
    return Typed(pd.read_parquet(io.BytesIO(content)))


def _spss(content: bytes, name: str) -> Typed:
    """Read an SPSS file. Values that it declares missing are read as missing."""
    import pyreadstat

    metadata = pyreadstat.read_sav(io.BytesIO(content), metadataonly=True)[1]
    _check_cells(metadata.number_rows, metadata.number_columns, name)
    frame: Any = pyreadstat.read_sav(io.BytesIO(content))[0]
    for column, display in metadata.original_variable_types.items():
        if str(display).startswith(_SPSS_PERIODS) and frame[column].dtype.kind == "f":
            frame[column] = pd.to_datetime(frame[column] - _SPSS_SECONDS_TO_1970, unit="s")
    return Typed(frame).labelled(metadata.variable_value_labels)


def _r(content: bytes, name: str, sheet: str | None) -> Typed:
    from bayesrisk.tables import r  # whose parser is slow to import

    return r.read(content, name, sheet)

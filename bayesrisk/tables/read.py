"""Open a file of any supported format, or a DataFrame, as a Table."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.tables.bulk import read_plain
from bayesrisk.tables.layout import Grid, find_table
from bayesrisk.tables.table import UNNAMED, Table, TableKeys
from bayesrisk.tables.text import decode, split

Source: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(source: Source, keys: TableKeys) -> Table:
    """Read a table and keep the rows that ``keys.where`` selects."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = Table(_numbered(pd.DataFrame(source)), "the data frame", keys)
    elif isinstance(source, str | os.PathLike):
        table = _read_file(Path(source).expanduser(), keys)
    else:
        raise InputError(f"The data is of type {type(source).__name__}. Pass a pandas DataFrame or a file's path.")
    release_memory()
    if table.frame.empty:
        raise InputError(f"There are no rows of data in {table.name}. Check that it is the right file.")
    return table.where(keys.where or {})


def read_tables(source: Source, values: Mapping[str, Any], keys_type: type[TableKeys]) -> Table:
    """Check the keys of ``[data]``, and read the table with any that those keys name beside it."""
    values, sources = keys_type.take_sources(values)
    keys = keys_type.check(values)
    table = read_table(source, keys)
    beside = {name: read_table(further, getattr(keys, name)) for name, further in sources.items()}
    notes = [note for each in (table, *beside.values()) for note in each.notes]
    return replace(table, notes=tuple(notes), beside=beside)


def release_memory() -> None:
    """Arrow keeps what it has freed for itself, which after a large file is hundreds of megabytes."""
    pa.default_memory_pool().release_unused()


def _read_file(path: Path, keys: TableKeys) -> Table:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the data file {path}: {error.strerror}. Check the path.") from None
    content, inner_name = _unpack(content, path.name)
    if content.startswith((_ZIP, _OLD_EXCEL)):
        grid, name, notes = _read_sheet(content, path.name, keys.sheet)
        return _from_grid(grid, name, keys, "row", notes)
    if keys.sheet is not None:
        raise InputError(f"'sheet' is set, but {path.name} is not an Excel workbook. Remove the key.")
    if content.startswith(b"PAR1") or inner_name.lower().endswith((".parquet", ".dta")):
        return Table(_numbered(_read_typed(content, inner_name)), path.name, keys)
    if (plain := read_plain(content, keys)) is not None:
        return Table(plain, path.name, keys, row_word="line")
    text, notes = decode(content, path.name, keys.encoding)
    return _from_grid(split(text, path.name), path.name, keys, "line", notes)


def _from_grid(grid: Grid, name: str, keys: TableKeys, row_word: str, notes: list[str]) -> Table:
    frame, skipped = find_table(grid, name, row_word)
    above = (grid.get(line, []) for line in range(1, frame.index[0] if len(frame) else 1))
    preamble = "\n".join(", ".join(map(str, row)) for row in above)
    return Table(frame, name, keys, row_word, (*notes, *skipped), preamble)


def _unpack(content: bytes, name: str) -> tuple[bytes, str]:
    """The content and name of the one file in an archive. Workbooks are zip files too, and stay packed."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return gzip.decompress(content), name.removesuffix(".gz")
        if content.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = [item for item in archive.namelist() if not item.startswith("__MACOSX") and item[-1] != "/"]
                if "[Content_Types].xml" in members:
                    return content, name
                if len(members) != 1:
                    raise InputError(f"{name} holds {listing(members) or 'no file'}. Unpack the one to be read.")
                return archive.read(members[0]), members[0]
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot unpack {name}: {error}. Save or download it again.") from None
    return content, name


def _read_typed(content: bytes, name: str) -> pd.DataFrame:
    kind, reader = ("Stata", pd.read_stata) if name.lower().endswith(".dta") else ("Parquet", pd.read_parquet)
    try:
        return reader(io.BytesIO(content))
    except Exception as error:  # a damaged file fails in these readers with errors of every type
        raise InputError(f"Cannot read {name} as a {kind} file: {error}. Save it again, or export CSV.") from None


def _read_sheet(content: bytes, name: str, sheet: str | None) -> tuple[Grid, str, list[str]]:
    """A sheet's cells, its name for messages, and a note if it had to be chosen."""
    try:
        sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object, na_filter=False)
    except Exception as error:  # as above
        raise InputError(f"Cannot read {name} as an Excel workbook: {error}. Save it again, or export CSV.") from None
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{name} has no sheet {sheet!r}. {suggest(sheet, sheets)}")
    filled = [title for title, cells in sheets.items() if not cells.empty]
    chosen = sheet or max(sheets, key=lambda title: len(sheets[title]))  # a cover or a sheet of notes is short
    notes = []
    if sheet is None and len(filled) > 1:
        notes.append(
            f"Read {chosen!r}, the longest sheet of {name} ({listing(filled)}). Set 'sheet' to choose another."
        )
    rows = enumerate(sheets[chosen].to_numpy().tolist(), 1)
    grid = {n: [cell.strip() if isinstance(cell, str) else cell for cell in row] for n, row in rows}
    return grid, f"{name}, sheet {chosen!r}" if len(filled) > 1 else name, notes


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Number the rows from 1. An index that holds dates or has a name becomes the first column."""
    index = frame.index
    frame = frame.set_axis([str(name).strip() for name in frame.columns], axis="columns")
    if len(frame.columns) and frame.columns[0] == "Unnamed: 0":  # pandas' name for an empty header
        frame = frame.rename(columns={"Unnamed: 0": UNNAMED})
    dated = index.inferred_type in ("datetime64", "datetime", "date", "period")
    if dated or any(name is not None for name in index.names):
        levels = index.to_frame(index=False)
        levels.columns = pd.Index([UNNAMED if name is None else str(name) for name in index.names])
        levels = levels.loc[:, ~levels.columns.isin(frame.columns)]
        frame = pd.concat([levels, frame.reset_index(drop=True)], axis="columns")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    frame.attrs = {"dated_index": dated}
    return frame

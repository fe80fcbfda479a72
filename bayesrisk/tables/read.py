"""Open a file of any supported format, or a DataFrame, as a Table."""

import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from bayesrisk import limits
from bayesrisk.errors import InputError
from bayesrisk.tables import formats, headers, workbooks
from bayesrisk.tables.archives import SMALLER, is_packed, unpack
from bayesrisk.tables.bulk import read_plain, release_memory
from bayesrisk.tables.grid import Grid
from bayesrisk.tables.layout import find_table
from bayesrisk.tables.missing import blanked
from bayesrisk.tables.numbers import DOTTED
from bayesrisk.tables.table import UNNAMED, Table, TableKeys
from bayesrisk.tables.text import decode, split

Source: TypeAlias = pd.DataFrame | pd.Series | str | os.PathLike[str]

_log = logging.getLogger("bayesrisk")
_SLOW_TO_READ = 10_000_000  # bytes


def read_table(source: Source, keys: TableKeys) -> Table:
    """Read a table and keep the rows that ``keys.where`` selects."""
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(source), "the data frame", keys)
    elif isinstance(source, str | os.PathLike):
        table = _read_file(Path(source).expanduser(), keys)
    else:
        raise InputError(f"The data is of type {type(source).__name__}. Pass a pandas DataFrame or a file's path.")
    release_memory()
    if table.frame.empty:
        raise InputError(f"There are no rows of data in {table.name}. Check that it is the right file.")
    return blanked(table.where(keys.where or {}))


def read_tables(source: Source, values: Mapping[str, Any], keys_type: type[TableKeys]) -> Table:
    """Check the keys of ``[data]``, and read the table with any that those keys name beside it."""
    values, sources = keys_type.take_sources(values)
    keys = keys_type.check(values)
    table = read_table(source, keys)
    beside = {name: read_table(further, getattr(keys, name)) for name, further in sources.items()}
    notes = [note for each in (table, *beside.values()) for note in each.notes]
    return replace(table, notes=notes, beside=beside)


def _read_file(path: Path, keys: TableKeys) -> Table:
    if os.path.isfile(path) and path.stat().st_size > _SLOW_TO_READ:  # noqa: PTH113 (it never raises)
        _log.info("Reading %s", path.name)
    is_text = keys.sheet is None and os.path.isfile(path) and _is_text(path)  # noqa: PTH113 (it never raises)
    if is_text and (plain := _from_plain(path, path.name, keys)):
        return plain
    content, inner_name = unpack(_content(path), path.name)
    if workbooks.is_workbook(content):
        sheet = workbooks.read_sheet(content, path.name, keys.sheet)
        table = _from_grid(sheet.grid, sheet.name, keys, "row", sheet.notes)
        faults = workbooks.uncomputed(table.frame)
        table = replace(table, faults=faults, typed=table.frame)
        return replace(table, is_workbook=True, counts_from_1904=sheet.counts_from_1904)
    kind = formats.kind_of(content, inner_name)
    if keys.sheet is not None and kind != "R":
        raise InputError(f"'sheet' is set, but {path.name} is not an Excel workbook. Remove the key.")
    if kind is not None:
        typed = formats.read(kind, content, path.name, keys.sheet)
        table = _from_frame(typed.frame, path.name, keys)
        return replace(table, notes=list(typed.notes), value_labels=typed.value_labels, faults=typed.faults)
    if not is_text and (plain := _from_plain(content, path.name, keys)):
        return plain
    remedy = "Save it as one plain UTF-8 table, with a header on its first line and no footer, or as Parquet."
    limits.check(len(content), limits.SLOW_BYTES, f"{path.name} must be read cell by cell. It has {{}} bytes", remedy)
    text, notes = decode(content, path.name, keys.encoding)
    grid, delimiter = split(text, path.name)
    return _delimited(_from_grid(grid, path.name, keys, "line", notes), delimiter)


def _is_text(path: Path) -> bool:
    """Whether a file is delimited text, since it bears the mark of no other format."""
    start = _content(path, 100)
    return not (is_packed(start) or workbooks.is_workbook(start) or formats.kind_of(start, path.name))


def _from_plain(source: bytes | Path, name: str, keys: TableKeys) -> Table | None:
    if (plain := read_plain(source, keys)) is None:
        return None
    frame, delimiter = plain
    had_points = any(kind == "float64" for kind in frame.dtypes)
    return _delimited(Table(frame, name, keys, row_word="line", had_points=had_points), delimiter)


def _content(path: Path, most: int = -1) -> bytes:
    try:
        limits.check(path.stat().st_size, limits.FILE_BYTES, f"{path.name} has {{}} bytes", SMALLER)
        with path.open("rb") as file:
            content = file.read(most) if path.is_file() else file.read(limits.SLOW_BYTES + 1)  # a pipe has no size
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read the data file {path}: {reason}. Check the path.") from None
    if not path.is_file() and len(content) > limits.SLOW_BYTES:
        raise InputError(f"{path} gives over {limits.SLOW_BYTES:,} bytes, the limit for a pipe. Save it as a file.")
    return content


def _delimited(table: Table, delimiter: str) -> Table:
    """The table with its delimiter, and a note if 1.234 may be a thousand, as it may where commas do not separate."""
    table, cells = replace(table, delimiter=delimiter), table.frame.head(1000).to_numpy()
    if delimiter == "," or table.keys.decimal or table.first_mark:
        return table
    dotted = next((cell for cell in cells.flat if isinstance(cell, str) and DOTTED.fullmatch(cell)), None)
    note = (
        f"In {table.name}, the point in numbers such as {dotted} is taken as a decimal point. If it separates "
        "thousands, set 'decimal' to \",\"."
    )
    return replace(table, notes=[*table.notes, note]) if dotted else table


def _from_grid(grid: Grid, name: str, keys: TableKeys, row_word: str, notes: list[str]) -> Table:
    frame, aliases, skipped = find_table(grid, name, row_word)
    above = (grid.get(line, []) for line in range(1, frame.index[0] if len(frame) else 1))
    preamble = "\n".join(", ".join(map(str, row)) for row in above)
    return Table(frame, name, keys, row_word, [*notes, *skipped], preamble, aliases=aliases)


def _from_frame(frame: pd.DataFrame, name: str, keys: TableKeys) -> Table:
    """A DataFrame as a Table. Names of several levels are joined, and Python's text for such a name is an alias."""
    header = headers.Header([str(column).strip() for column in frame.columns], {})
    if isinstance(frame.columns, pd.MultiIndex):
        texts = (frame.columns.get_level_values(n).map(str) for n in range(frame.columns.nlevels))
        names, aliases = headers.joined([list(level.str.replace(r"^Unnamed: .*", "", regex=True)) for level in texts])
        header = headers.Header(names, aliases | dict(zip(header.names, names, strict=True)))
    frame = _numbered(frame.set_axis(header.names, axis="columns"))
    return Table(frame, name, keys, aliases=header.aliases, typed=frame)


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Number the rows from 1. An index that holds dates or has a name becomes the first column."""
    index = frame.index
    if len(frame.columns) and frame.columns[0] == "Unnamed: 0":  # pandas' name for an empty header
        frame = frame.rename(columns={"Unnamed: 0": UNNAMED})
    dated = index.inferred_type in ("datetime64", "datetime", "date", "period")
    if dated or any(name is not None for name in index.names):
        levels = index.to_frame(index=False)
        levels.columns = pd.Index([UNNAMED if name is None else str(name) for name in index.names])
        if repeated := [name for name in levels.columns if name in frame.columns]:
            levels = levels.drop(columns=repeated)
        frame = pd.concat([levels, frame.reset_index(drop=True)], axis="columns")
    frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    frame.attrs = {"dated_index": dated}
    return frame

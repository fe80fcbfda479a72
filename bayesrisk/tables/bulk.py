"""Large text files that are one plain table, read by Arrow. Cell by cell, they would take minutes and gigabytes."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from bayesrisk.errors import InputError
from bayesrisk.tables.grid import has_values
from bayesrisk.tables.layout import find_table, may_be_footer
from bayesrisk.tables.numbers import MISSING, decimal_mark
from bayesrisk.tables.table import TableKeys
from bayesrisk.tables.text import SNIFFED_LINES, split

LARGE = 2_000_000  # bytes
_DECIMAL = re.compile(r"-?\d*\.\d+(?:[eE][-+]?\d+)?")


def read_plain(content: bytes, keys: TableKeys) -> tuple[pd.DataFrame, str] | None:
    """The cells that ``find_table`` would give, but with decimal fractions converted, and the delimiter.

    None unless the file is UTF-8 with a header on its first line, and only full rows of data under it.
    """
    if len(content) < LARGE or keys.encoding is not None or b"\0" in content:
        return None
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8-sig")
    try:
        lines = [stream.readline() for _ in range(SNIFFED_LINES)]
        grid, delimiter = split("".join(lines), "")
        head, _, notes = find_table(grid, "", "line")
        if notes or head.empty or head.index[0] != 2 or delimiter == " ":
            return None
        points = (keys.decimal or decimal_mark(head.to_numpy().flat)) == "."
        types = [pa.float64() if points and _has_fractions(cells) else pa.string() for _, cells in head.items()]
        columns = _parse(content, delimiter, types)
    except (InputError, UnicodeError, pa.ArrowInvalid):
        return None
    if not _is_regular(columns):
        return None
    index = pd.RangeIndex(2, len(columns[0]) + 2)
    frame = pd.DataFrame({n: columns.pop(0).to_pandas().set_axis(index) for n in range(len(types))}, copy=False)
    return frame.set_axis(head.columns, axis="columns"), delimiter


def _has_fractions(cells: pd.Series) -> bool:
    """Whole numbers stay text, since as labels 007 and 7 differ, and long ones would lose digits."""
    return any(map(_DECIMAL.fullmatch, cells)) and pd.to_numeric(cells[cells != ""], errors="coerce").notna().all()


def _parse(content: bytes, delimiter: str, types: list[pa.DataType]) -> list[pa.ChunkedArray]:
    end = len(content)
    while content[end - 1] in b"\r\n":
        end -= 1
    names = [str(n) for n in range(len(types))]
    missing = [spelling for word in MISSING for spelling in (word, word.upper(), word.title())]
    table = csv.read_csv(
        pa.BufferReader(pa.py_buffer(content)[:end]),
        csv.ReadOptions(skip_rows=1, column_names=names, use_threads=False),
        csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=dict(zip(names, types, strict=True)), null_values=missing),
    )
    return [pc.utf8_trim_whitespace(column) if column.type == pa.string() else column for column in table.columns]


def _is_regular(columns: list[pa.ChunkedArray]) -> bool:
    """Whether there is no empty row, no footer, and no quoting that Arrow reads differently."""
    empty = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        is_text = column.type == pa.string()
        if is_text and pc.any(pc.match_substring_regex(column.unique(), '^"|[\r\n]')).as_py():
            return False
        empty &= (pc.equal(column, "") if is_text else column.is_null()).to_numpy()
    first, last = ([("" if (cell := column[n].as_py()) is None else cell) for column in columns] for n in (0, -1))
    return not empty.any() and has_values(last) and not may_be_footer(last, first)

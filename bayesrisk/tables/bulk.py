"""Large text files that are one plain table, read by Arrow. Cell by cell, they would take minutes and gigabytes."""

import io
import os
import re
from pathlib import Path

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


def read_plain(source: bytes | Path, keys: TableKeys) -> tuple[pd.DataFrame, str] | None:
    """The cells that ``find_table`` would give, but with plain numbers converted, and the delimiter.

    None unless the file is UTF-8 with a header on its first line, and only full rows of data under it. A file on disk
    is read a piece at a time.
    """
    if keys.encoding is not None or (source.stat().st_size if isinstance(source, Path) else len(source)) < LARGE:
        return None
    try:
        with io.TextIOWrapper(
            source.open("rb") if isinstance(source, Path) else io.BytesIO(source), "utf-8-sig"
        ) as top:
            text = "".join(top.readline() for _ in range(SNIFFED_LINES))
        grid, delimiter = split(text, "")
        head, _, notes = find_table(grid, "", "line")
        if notes or "\0" in text or head.empty or head.index[0] != 2 or delimiter == " ":
            return None
        points = (keys.decimal or decimal_mark(head.to_numpy().flat)) == "."
        types = [pa.float64() if points and _has_fractions(cells) else pa.string() for _, cells in head.items()]
        with pa.OSFile(os.fsencode(source)) if isinstance(source, Path) else pa.BufferReader(source) as file:
            columns = _parse(file, delimiter, types)
    except (InputError, UnicodeError, pa.ArrowInvalid):
        return None
    if not _is_regular(columns):
        return None
    index = pd.RangeIndex(2, len(columns[0]) + 2)
    converted = {}
    for n in range(len(types)):
        converted[n] = columns.pop(0).to_pandas().set_axis(index)
        release_memory()
    return pd.DataFrame(converted, copy=False).set_axis(head.columns, axis="columns"), delimiter


def release_memory() -> None:
    """Give freed memory back to the system.

    Arrow and the C library keep what has been freed, which after a large file is hundreds of megabytes.
    """
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()


def _has_fractions(cells: pd.Series) -> bool:
    """Whether a column holds decimal numbers, and so can be read as floats at once.

    Whole numbers are first read as text, since as labels 007 and 7 differ, and long ones would lose digits.
    """
    return any(map(_DECIMAL.fullmatch, cells)) and pd.to_numeric(cells[cells != ""], errors="coerce").notna().all()


def _parse(file: pa.NativeFile, delimiter: str, types: list[pa.DataType]) -> list[pa.ChunkedArray]:
    end = file.size()
    while file.read_at(1, end - 1) in b"\r\n":
        end -= 1
    names = [str(n) for n in range(len(types))]
    missing = [spelling for word in MISSING for spelling in (word, word.upper(), word.title())]
    batches = csv.open_csv(
        file.get_stream(0, end),
        csv.ReadOptions(skip_rows=1, column_names=names, use_threads=False),
        csv.ParseOptions(delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(column_types=dict(zip(names, types, strict=True)), null_values=missing),
    )
    columns: list[list[pa.Array]] = [[] for _ in types]
    for batch in batches:
        for pieces, cells in zip(columns, batch.columns, strict=True):
            if cells.type != pa.string():
                pieces.append(cells)
            elif pieces and pieces[-1].type == pa.string():
                pieces.append(pc.utf8_trim_whitespace(cells))
            else:
                pieces.append(_whole_if_exact(pc.utf8_trim_whitespace(cells)))
    return [pa.chunked_array([piece.cast(pieces[-1].type) for piece in pieces]) for pieces in columns]


def _whole_if_exact(texts: pa.Array) -> pa.Array:
    """Texts as whole numbers, which take far less memory, if those would be written in the very same way."""
    try:
        numbers = texts.cast(pa.int32())
    except pa.ArrowInvalid:
        return texts
    return numbers if numbers.cast(pa.string()).equals(texts) else texts


def _is_regular(columns: list[pa.ChunkedArray]) -> bool:
    """Whether there is no empty row, no footer, no byte of 0, and no quoting that Arrow reads differently."""
    empty = np.ones(len(columns[0]), dtype=bool)
    for column in columns:
        is_text = column.type == pa.string()
        if is_text and pc.any(pc.match_substring_regex(column.unique(), r'^"|[\r\n\x00]')).as_py():
            return False
        empty &= (pc.equal(column, "") if is_text else column.is_null()).to_numpy()
    first, last = ([("" if (cell := column[n].as_py()) is None else cell) for column in columns] for n in (0, -1))
    return not empty.any() and has_values(last) and not may_be_footer(last, first)

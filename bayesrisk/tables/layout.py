"""Find the table in a grid of cells that may also hold titles, footers and further tables."""

import re
from collections import Counter
from typing import Any, TypeAlias

import pandas as pd

from bayesrisk import limits
from bayesrisk.errors import InputError, listing
from bayesrisk.tables.numbers import MISSING

Grid: TypeAlias = dict[int, list[Any]]
"""Rows of cells by their line number in the file. An empty cell is an empty string."""

_VALUE = re.compile(r"[-+\u2212($€£.,\s]*\d(?:[\W\d]|[eEmMqQTZ](?=[-+\d]|$))*|[A-Za-z]{3}-\d+|\d+-[A-Za-z]{3}-\d+")
_HEAD = 50  # rows, within which a row of units is looked for
_TOTAL = re.compile(r"(?i)(grand |column )?(totals?|sum|summe|gesamt|insgesamt|mean|average|合计|总计)\b.{0,24}")
_UNIT = re.compile(
    r"(?i)\(\D.*\)|\[.*\]|(in )?([-%$€£¥]|per ?cent|pct|bp|usd|eur|gbp|chf|jpy|cny|dollars?|euros?|cents?|km|m|s|h|min"
    r"|minutes?|hours?|days?|years?|points?|index|share)"
)


def find_table(grid: Grid, name: str, row_word: str) -> tuple[pd.DataFrame, list[str]]:
    """The first table in the grid, indexed by line number, and a note on all that was left out."""
    extents = {line: _extent(row) for line, row in grid.items()}
    lines = [line for line, extent in extents.items() if extent]
    if not lines:
        raise InputError(f"{name} is empty. Check that it is the right file.")
    units = _units_row(grid, lines, extents)
    lines = [line for line in lines if line != units]
    usual_width = Counter(extents[line] for line in lines).most_common(1)[0][0]
    header = _header(grid, lines, extents, usual_width)
    names = [str(cell) for cell in grid[header][: extents[header]]]
    if all(_is_value(cell) for cell in names):
        raise InputError(f"{name} has values in {row_word} {header} where column names should be. Add a header row.")

    body = _body(grid, [line for line in lines if line > header], extents, len(names))
    if wide := [line for line in body if extents[line] > len(names)]:
        raise InputError(
            f"{name} has more cells in {row_word} {listing(wide)} than the {len(names)} names in {row_word} {header}. "
            "Name every column, and quote cells that contain the delimiter."
        )
    limits.check(len(body) * len(names), limits.SLOW_CELLS, f"{name} has {{}} cells", "Save it as Parquet.")
    kept = {header, *body}
    notes = [f"Left out {row_word} {units} of {name}, which gives units."] if units else []
    if skipped := [line for line in lines if line not in kept]:
        notes.append(
            f"Read the table under {row_word} {header} of {name}. "
            f"Left out as a title, a footer or another table: {row_word} {_spans(skipped)}."
        )
    if blank := [line for line in grid if body and body[0] < line < body[-1] and not extents[line]]:
        if len(names) == 1:  # in a single column, an empty line is a missing value
            body = sorted(body + blank)
        else:
            notes.append(f"Skipped the empty {row_word} {_spans(blank)} in {name}.")
    padding = [""] * len(names)
    rows = [(grid[line] + padding)[: len(names)] for line in body]
    frame = pd.DataFrame(rows, columns=names, index=body, dtype=object)
    margin = [label == "" and (frame.iloc[:, n] == "").all() for n, label in enumerate(names)]
    return frame.loc[:, [not empty for empty in margin]], notes


def _extent(row: list[Any]) -> int:
    end = len(row)
    while end and row[end - 1] == "":
        end -= 1
    return end


def _is_value(cell: Any) -> bool:
    """Whether a cell looks like a number, a date or a missing value rather than a name."""
    return not isinstance(cell, str) or bool(_VALUE.fullmatch(cell)) or (cell != "" and cell.casefold() in MISSING)


def has_values(row: list[Any]) -> bool:
    return any(map(_is_value, row))


def _units_row(grid: Grid, lines: list[int], extents: dict[int, int]) -> int | None:
    """A row between the names and the first values, with nothing but units, each above a value."""
    for above, line, below in zip(lines[:_HEAD], lines[1:], lines[2:], strict=False):
        cells, under = grid[line][: extents[line]], grid[below]
        named = line == above + 1 and extents[above] >= max(2, extents[line], extents[below])
        if named and not has_values(grid[above]) and has_values(under):
            pairs = [(cell, value) for cell, value in zip(cells, [*under, *cells], strict=False) if cell != ""]
            if all(isinstance(cell, str) and _UNIT.fullmatch(cell) and _is_value(value) for cell, value in pairs):
                return line
        if named and has_values(cells):
            break
    return None


def may_be_footer(row: list[Any], ordinary: list[Any]) -> bool:
    """Whether a last row begins with a word for a total, or is short and has text where an ordinary row has a value."""
    n, first = next(((n, cell) for n, cell in enumerate(row) if cell != ""), (0, ""))
    if _is_value(first):
        return False
    short = 2 * _extent(row) <= _extent(ordinary) + 1 and _extent(row) < _extent(ordinary)
    return bool(_TOTAL.fullmatch(first)) or (short and n == 0 and _is_value(ordinary[0]))


def _header(grid: Grid, lines: list[int], extents: dict[int, int], width: int) -> int:
    """The first row of full width that has values under it."""
    full = [n for n, line in enumerate(lines) if extents[line] >= width]
    over_values = (n for n in full if n + 1 < len(lines) and has_values(grid[lines[n + 1]]))
    return lines[next(over_values, full[0])]


def _body(grid: Grid, lines: list[int], extents: dict[int, int], width: int) -> list[int]:
    """The rows up to the footer, or up to the header of another table."""

    def is_caption(line: int) -> bool:
        return not has_values(grid[line]) and (extents[line] < width or not extents.get(line - 1, 1) or width == 1)

    body: list[int] = []
    for line in lines:
        set_apart = bool(body) and (not extents.get(line - 1, 1) or is_caption(body[-1]))
        if set_apart and width > 1 and extents[line] >= width and not has_values(grid[line]):
            break
        body.append(line)

    def is_footer(line: int) -> bool:
        """A label that other rows have too is no footer's."""
        if line == body[0] or not may_be_footer(grid[line], grid[body[0]]):
            return False
        n, first = next((n, cell) for n, cell in enumerate(grid[line]) if cell != "")
        return not any(grid[other][n : n + 1] == [first] for other in body[:-1])

    while body and (is_caption(body[-1]) or is_footer(body[-1])):
        body.pop()
    return body


def _spans(lines: list[int]) -> str:
    """Line numbers with runs shortened, as in '1-2, 1086-1178'."""
    numbers = set(lines)
    firsts = [line for line in lines if line - 1 not in numbers]
    lasts = [line for line in lines if line + 1 not in numbers]
    return listing(f"{first}-{last}" if last > first else first for first, last in zip(firsts, lasts, strict=True))

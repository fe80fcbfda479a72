"""Find the table in a grid of cells that may also hold titles, footers and further tables."""

import re
from collections import Counter
from typing import Any

import pandas as pd

from bayesrisk import limits
from bayesrisk.errors import InputError, listing
from bayesrisk.tables.grid import Grid, extent, has_values, is_value
from bayesrisk.tables.headers import find_header

_HEAD = 50  # rows, within which a row of units is looked for
_TOTAL = re.compile(r"(?i)(grand |column )?(totals?|sum|summe|gesamt|insgesamt|mean|average|合计|总计)\b.{0,24}")
_UNIT = re.compile(
    r"(?i)\(\D.*\)|\[.*\]|(in )?([-%$€£¥]|per ?cent|pct|bp|usd|eur|gbp|chf|jpy|cny|dollars?|euros?|cents?|km|m|s|h|min"
    r"|minutes?|hours?|days?|years?|points?|index|share)"
)


def find_table(grid: Grid, name: str, row_word: str) -> tuple[pd.DataFrame, dict[str, str], list[str]]:
    """The first table in the grid, indexed by line number; other names for its columns; and notes on the layout."""
    extents = {line: extent(row) for line, row in grid.items()}
    lines = [line for line, size in extents.items() if size]
    if not lines:
        raise InputError(f"{name} is empty. Check that it is the right file.")
    units = _units_row(grid, lines, extents)
    lines = [line for line in lines if line != units]
    usual_width = Counter(extents[line] for line in lines).most_common(1)[0][0]
    heading, (names, aliases) = find_header(grid, lines, usual_width)
    header = heading[-1]
    if all(is_value(cell) for cell in names):
        raise InputError(f"{name} has values in {row_word} {header} where column names should be. Add a header row.")

    body = _body(grid, [line for line in lines if line > header], extents, len(names))
    if wide := [line for line in body if extents[line] > len(names)]:
        raise InputError(
            f"{name} has more cells in {row_word} {listing(wide)} than the {len(names)} names in {row_word} {header}. "
            "Name every column, and quote cells that contain the delimiter."
        )
    limits.check(len(body) * len(names), limits.SLOW_CELLS, f"{name} has {{}} cells", "Save it as Parquet.")
    kept = {*heading, *body}
    notes = [f"Left out {row_word} {units} of {name}, which gives units."] if units else []
    if len(heading) > 1:
        notes.append(f"Read {row_word} {_spans(heading)} of {name} as one header.")
    elif len(names) > extents[header]:
        notes.append(f"The header of {name} is one name short, so the first column is taken to have none.")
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
    return frame.loc[:, [not empty for empty in margin]], aliases, notes


def _units_row(grid: Grid, lines: list[int], extents: dict[int, int]) -> int | None:
    """A row between the names and the first values, with nothing but units, each above a value."""
    for above, line, below in zip(lines[:_HEAD], lines[1:], lines[2:], strict=False):
        cells, under = grid[line][: extents[line]], grid[below]
        named = line == above + 1 and extents[above] >= max(2, extents[line], extents[below])
        if named and not has_values(grid[above]) and has_values(under):
            pairs = [(cell, value) for cell, value in zip(cells, [*under, *cells], strict=False) if cell != ""]
            if all(isinstance(cell, str) and _UNIT.fullmatch(cell) and is_value(value) for cell, value in pairs):
                return line
        if named and has_values(cells):
            break
    return None


def may_be_footer(row: list[Any], ordinary: list[Any]) -> bool:
    """Whether a last row begins with a word for a total, or is short and has text where an ordinary row has a value."""
    n, first = next(((n, cell) for n, cell in enumerate(row) if cell != ""), (0, ""))
    if is_value(first):
        return False
    short = 2 * extent(row) <= extent(ordinary) + 1 and extent(row) < extent(ordinary)
    return bool(_TOTAL.fullmatch(first)) or (short and n == 0 and is_value(ordinary[0]))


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
        """Whether a line is a footer. It is not if other rows have its label too."""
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

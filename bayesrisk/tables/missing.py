"""Codes that the user declares to mean a missing value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.errors import listing
from bayesrisk.tables.labels import label
from bayesrisk.tables.numbers import parse_number
from bayesrisk.tables.table import Table, each


def blanked(table: Table) -> Table:
    """The table with those cells empty, and a note that counts them."""
    declared = table.keys.missing
    if declared is None:
        return table
    if isinstance(declared, dict):
        by_position = {table.position(name): codes for name, codes in declared.items()}
    else:
        by_position = dict.fromkeys(range(table.frame.shape[1]), declared)
    frame, counts = table.frame.copy(deep=False), []
    mark = table.keys.decimal or table.first_mark
    for position, codes in by_position.items():
        cells, name = frame.iloc[:, position], str(frame.columns[position])
        listed = codes if isinstance(codes, list) else [codes]
        found = _matching(cells, listed, mark or ".,", table.value_labels.get(name, {}))
        if found.any():
            frame.isetitem(position, (cells.astype(object) if cells.dtype.kind in "iu" else cells).mask(found))
            counts.append(f"{found.sum()} in {name!r}")
    notes = [f"Cells of {table.name} that are declared missing: {listing(counts)}."] if counts else []
    return replace(table, frame=frame, notes=[*table.notes, *notes])


def _matching(cells: pd.Series, codes: Sequence[Any], marks: str, labels: Mapping[float, str]) -> np.ndarray:
    texts = {label(code).casefold() for code in codes}
    read = (parse_number(code, ".") if isinstance(code, str) else code for code in codes)
    numbers = [float(number) for number in read if number is not None]
    numbers += [number for number, text in labels.items() if text.casefold() in texts]
    labelled = {text: number for number, text in labels.items()}
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=np.float32 if cells.dtype == np.float32 else float, na_value=np.nan)
        return np.isin(values, np.array(numbers, values.dtype))

    def matches(cell: Any) -> bool:
        readings = [parse_number(str(cell), mark) for mark in (marks if isinstance(cell, str) else ".")]
        found = (value for value in (*readings, labelled.get(cell)) if value is not None)
        return label(cell).casefold() in texts or any(math.isclose(a, b, rel_tol=1e-12) for a in found for b in numbers)

    return each(cells, matches, bool)

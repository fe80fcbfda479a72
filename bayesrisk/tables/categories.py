"""Decide whether the column of an explanatory variable holds numbers or categories.

Words are categories. Digits in a delimited file are numbers, since such a file cannot say otherwise. Where columns have
types, as in a DataFrame or a Stata file, digits that are stored as text are categories too.
"""

import re
from typing import Literal

import pandas as pd

from bayesrisk import limits
from bayesrisk.errors import InputError
from bayesrisk.tables.labels import label
from bayesrisk.tables.numbers import MISSING, parse_number
from bayesrisk.tables.table import Table

Kind = Literal["numbers", "categories", "numbers as text", "codes as text", "unclear"]
CATEGORICAL = ("categories", "codes as text")

_WITH_NUMBERS = ("integer", "floating", "decimal", "mixed-integer-float", "mixed-integer", "mixed")


def kind_of(table: Table, name: str, missing: frozenset[str] = MISSING) -> Kind:
    """Classify a column. One that is mostly numbers counts as numbers, so that a typo in it is reported."""
    cells = table.column(name)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return "categories"
    if pd.api.types.is_numeric_dtype(cells):
        return "numbers"
    if pd.api.types.infer_dtype(cells) == "mixed" and not all(map(pd.api.types.is_scalar, cells)):
        return "numbers"  # reading it as numbers then raises an error that names the cell
    counts = cells[~table.is_missing(cells, missing)].value_counts()
    numerals = counts[[any(parse_number(str(cell), mark) is not None for mark in ".,") for cell in counts.index]]
    if len(counts) and numerals.sum() <= counts.sum() / 2:
        return "categories"
    return "numbers" if table.typed is None else _kind_of_numerals(table.typed, table.position(name))


def _kind_of_numerals(typed: pd.DataFrame, position: int) -> Kind:
    """Classify a column of numerals from a source whose columns have types.

    Numerals that are stored as text count as codes of categories only if nothing else explains why they are text, such
    as a word, a decimal comma or ``dtype=str``.
    """
    cells = typed.iloc[:, position].dropna()
    if pd.api.types.infer_dtype(cells) != "string":
        return "numbers"
    texts = {text.strip() for text in cells.unique()} - {""}
    if texts <= {"0", "1"}:  # both readings give one model
        return "numbers"
    has_numbers = any(pd.api.types.infer_dtype(other) in _WITH_NUMBERS for _, other in typed.items())
    if not has_numbers or not all(re.fullmatch(r"-?\d+(\.0)?", text) for text in texts):
        return "numbers as text"
    is_padded = any(re.match(r"0\d", text) for text in texts)
    return "codes as text" if is_padded or len(set(map(label, texts))) <= limits.TEXT_CODES else "unclear"


def holds_categories(table: Table, name: str, missing: frozenset[str] = MISSING) -> bool:
    """Whether to read a column as categories. Digits stored as text get a note, or are refused if that is unclear."""
    kind, column = kind_of(table, name, missing), f"In {table.name}, column {name!r}"
    as_numbers = "store it as numbers, as with pandas.to_numeric or Stata's destring"
    as_categories = "make it a categorical, a factor or labelled values, or put a letter before each code"
    if kind == "unclear":
        raise InputError(
            f"{column} is text with over {limits.TEXT_CODES} different whole numbers, which may be amounts or the "
            f"codes of categories. For one linear term, {as_numbers}. For categories, {as_categories}."
        )
    if kind == "codes as text":
        table.note(f"{column} is text, so its digits count as categories. For one linear term, {as_numbers}.")
    if kind == "numbers as text":
        table.note(
            f"{column} is text that reads as numbers, so it is one linear term. For categories, {as_categories}."
        )
    return kind in CATEGORICAL

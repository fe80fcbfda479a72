"""Attributes that are categories, such as a brand. Each category but the base becomes an attribute of 0 and 1."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk import limits
from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.regret.keys import Column, DataKeys
from bayesrisk.tables import Table
from bayesrisk.tables.labels import as_index, label, slips
from bayesrisk.tables.numbers import parse_number

Levels = Mapping[str, list[str]]
"""For each such attribute, its categories, of which the first is the base."""


def find_levels(table: Table, keys: DataKeys) -> tuple[Levels, list[str]]:
    """Of the attributes that are text, or that the key ``categories`` names; and a note on each base it leaves open."""
    declared, levels, notes = keys.bases, {}, []
    for name in declared.keys() - keys.attribute_columns.keys():
        raise InputError(f"'categories' names {name!r}, which is no attribute. {suggest(name, keys.attribute_columns)}")
    for name, columns in keys.attribute_columns.items():
        named = [column for column in columns if isinstance(column, str)]
        if name not in declared and not any(is_text(table, column) for column in named):
            continue
        found = _categories(table, named)
        remedy = "Merge categories, or remove the attribute."
        limits.check(len(found), limits.CATEGORIES, f"The attribute {name!r} has {{}} categories", remedy)
        if len(found) < 2:
            raise InputError(f"The attribute {name!r} has fewer than two categories in {table.name}. Remove it.")
        base = found[0] if declared.get(name) is None else _base(table, named, declared[name])
        if base not in found:
            raise InputError(
                f"The base of {name!r} is {base!r}, which is none of its categories. {suggest(base, found)}"
            )
        levels[name] = [base, *(other for other in found if other != base)]
        codes = np.concatenate([cells(table, column, found) for column in named])
        counts = np.bincount(codes[~np.isnan(codes)].astype(int), minlength=len(found))
        notes += slips(pd.Index(found, dtype=object), counts, "category")
        if declared.get(name) is None:
            notes.append(
                f"The attribute {name!r} is a category, so each of {listing(levels[name][1:])} is compared with the "
                f"base {base}. 'categories' can choose another base."
            )
    return levels, notes


def is_text(table: Table, name: str) -> bool:
    """A column that is mostly numbers is not, so that a slip in it is named. Nor is one of labelled numbers."""
    cells = table.column(name)
    if pd.api.types.is_numeric_dtype(cells) or cells.name in table.value_labels:
        return False
    counts = cells[~table.is_missing(cells)].head(10_000).map(str).value_counts()
    numeric = [any(parse_number(text, mark) is not None for mark in ".,") for text in counts.index]
    is_plain = pd.api.types.infer_dtype(cells) != "mixed" or all(map(pd.api.types.is_scalar, cells))
    return bool(is_plain and counts[numeric].sum() < counts.sum() / 2)


def _categories(table: Table, columns: list[str]) -> list[str]:
    """In order of the alphabet or of their numbers, unless the columns have an order of their own."""
    each = [table.rows(~table.unlabelled(column)).labels(column, "category")[1] for column in columns]
    found = as_index(list(dict.fromkeys(label(value) for labels in each for value in labels)))
    has_order = all(isinstance(table.column(column).dtype, pd.CategoricalDtype) for column in columns)
    return [str(value) for value in (found if has_order else found.sort_values())]


def _base(table: Table, columns: list[str], given: Any) -> str:
    """Of labelled numbers, it may be either the label or the number."""
    return label(table.value_labels.get(str(table.column(columns[0]).name), {}).get(given, given))


def cells(table: Table, column: Column, categories: Sequence[str] | None) -> Array:
    """A column's numbers, or the positions of its categories, with NaN where it is empty.

    A number in place of a column is that category, if there is one, and otherwise stands for the base.
    """
    size = len(table.frame)
    if categories is None:
        return table.numbers(column) if isinstance(column, str) else np.full(size, float(column))
    if not isinstance(column, str):
        return np.full(size, float(categories.index(label(column)) if label(column) in categories else 0))
    values, filled = np.full(size, np.nan), ~table.unlabelled(column)
    codes, labels = table.rows(filled).labels(column, "category")
    values[filled] = pd.Index(categories).get_indexer([label(value) for value in labels])[codes]
    if (values < 0).any():
        known = suggest(table.column(column)[values < 0].iloc[0], categories)
        raise table.error(column, values < 0, "is not a category of the fitted data", f"Correct it. {known}")
    return values


def dummies_of(name: str, levels: Levels) -> list[str]:
    """The attributes that a name stands for: itself, or one for each category but the base."""
    return [f"{name}={category}" for category in levels[name][1:]] if name in levels else [name]


def expand(names: Sequence[str], x: Array, levels: Levels) -> tuple[pd.Index, Array]:
    """The model's attributes and their lines, from a line for each of the table's."""

    def lines_of(name: str, line: Array) -> Array:
        if name not in levels:
            return line
        return np.where(np.isnan(line), np.nan, line == np.arange(1, len(levels[name]))[:, None])

    if levels:  # otherwise no copy is needed, which matters for large data
        x = np.vstack([lines_of(name, line) for name, line in zip(names, x, strict=True)])
    return pd.Index([dummy for name in names for dummy in dummies_of(name, levels)], dtype=object), x


def collapse(names: Sequence[str], x: Array, levels: Levels) -> list[Any]:
    """The inverse: a line of numbers or of categories for each of the table's attributes."""
    sizes = [len(dummies_of(name, levels)) for name in names]
    lines: list[Any] = []
    for name, block in zip(names, np.split(x, np.cumsum(sizes)[:-1]), strict=True):
        codes = np.nan_to_num(np.arange(1, len(block) + 1) @ block, nan=-1) if name in levels else None
        lines.append(block[0] if codes is None else pd.Categorical.from_codes(codes.astype(int), levels[name]))
    return lines

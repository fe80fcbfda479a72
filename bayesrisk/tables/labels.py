"""Cells that name things, such as people and alternatives."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import listing

FLAGS = dict.fromkeys(["1", "true", "yes", "t", "y"], True) | dict.fromkeys(["0", "false", "no", "f", "n"], False)
_WHOLE = re.compile(r"(?:0|-?[1-9][0-9]{0,17})")
_LARGEST_WHOLE = 2.0**53


def label(value: Any) -> str:
    """One spelling for values that mean the same, such as 1, 1.0 and '1', or True and 'TRUE'."""
    text = unicodedata.normalize("NFC", str(value).strip())
    if text.casefold() in ("true", "false"):
        return text.casefold()
    whole, point, fraction = text.partition(".")
    if point and whole.lstrip("-").isdecimal() and fraction.isdecimal():
        return f"{whole}.{fraction.rstrip('0')}".rstrip(".")
    return text.removesuffix(" 00:00:00")


def as_index(values: Any) -> pd.Index:
    """Labels as whole numbers if all of them are, and else as text."""
    found = np.asarray(values) if isinstance(values, pd.Index) else None
    if found is not None and found.dtype.kind in "iuf" and (np.abs(found) < _LARGEST_WHOLE).all():
        whole = found.astype(np.int64)
        if (whole == found).all():
            return pd.Index(whole)
    texts = [label(value) for value in values]
    if all(map(_WHOLE.fullmatch, texts)):
        return pd.Index(np.array(texts).astype(np.int64))
    return pd.Index(texts, dtype=object)


def as_numbers_if_whole(cells: pd.Series) -> pd.Series:
    """Cells as whole numbers if ``as_index`` would read them so, but without a call of Python for each label."""
    if isinstance(cells.dtype, pd.StringDtype) and cells.str.fullmatch(_WHOLE.pattern, na=False).all():
        return cells.astype("int64[pyarrow]").astype(np.int64)
    return cells


def encode(cells: pd.Series) -> tuple[Array, pd.Index]:
    """A code for each cell, and the labels in an order that does not depend on the rows'.

    A categorical, such as Stata's labelled values, keeps its own order. Others are numerical, or else alphabetical.
    """
    categorical = isinstance(cells.dtype, pd.CategoricalDtype)
    codes, distinct = pd.factorize(cells, sort=categorical)
    merged, labels = pd.factorize(as_index(distinct), sort=not categorical)
    return merged.astype(np.int32)[codes], labels


def positions(labels: Any, among: pd.Index) -> Array:
    """Where each label stands among others, or -1."""
    labels = as_index(labels)
    return among.get_indexer(labels) if labels.dtype == among.dtype else among.map(str).get_indexer(labels.map(str))


def respellings(labels: pd.Index, counts: Array, known: Iterable[Any] = ()) -> dict[str, str]:
    """For each label that differs from another only in letter case, the spelling that stands for both.

    That is the ``known`` one, or else the one with the highest count. Spellings that are both known stay apart.
    """
    if labels.dtype != object:
        return {}
    given: dict[str, set[str]] = {}
    for text in map(label, known):
        given.setdefault(text.casefold(), set()).add(text)
    folded = labels.str.casefold()
    alike = folded.duplicated(keep=False) | folded.isin(given)
    found = {}
    for _, text in sorted(zip(-counts[alike], labels[alike], strict=True)):
        spelling, *others = given.setdefault(text.casefold(), {text})
        if spelling != text and not others:
            found[text] = spelling
    return found


def spelt_as(value: Any, known: Iterable[Any]) -> str:
    """A label in a key, in the letter case that the data gives it."""
    text = label(value)
    return respellings(pd.Index([text], dtype=object), np.ones(1), known).get(text, text)


def slips(labels: pd.Index, counts: Array, what: str) -> list[str]:
    """A note on labels that are kept apart though they differ only in letter case, or that stand once in many rows."""
    if labels.dtype == object and (alike := labels.str.casefold().duplicated(keep=False)).any():
        return [f"The labels {listing(labels[alike])} count as different. Correct any slip in them."]
    if (once := counts == 1).any() and counts.sum() > 20 * len(labels):
        return [f"Only one row has the {what} {listing(map(repr, labels[once]))}. Correct any slip in it."]
    return []

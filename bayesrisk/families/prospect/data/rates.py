"""Choices that are given as rates: of so many choices between a row's lotteries, this share took that one."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing, suggest
from bayesrisk.families.prospect.data.answers import Answers
from bayesrisk.families.prospect.data.lotteries import numbers
from bayesrisk.families.prospect.keys import DataKeys
from bayesrisk.tables import Table

_MOST_CHOICES = 20_000_000
_ROUNDED = 0.0051  # how far a rate that is printed to two decimals may be from the true one


def tallies(table: Table, keys: DataKeys) -> tuple[Array, list[str]]:
    """How often each lottery was chosen, by (row, lottery), and notes. A row without a rate or a count has none."""
    shares, (counts,) = _shares(table, keys), numbers(table, [keys.count or 0]).T
    if (wrong := (counts < 0) | (counts % 1 > 0)).any():
        if not isinstance(keys.count, str):
            raise InputError(f"'count' is {keys.count}, which is no number of choices. Correct it.")
        raise table.error(keys.count, wrong, "is no number of choices", "Correct it.")
    exact = np.nan_to_num(shares * counts[:, None])
    if exact.sum() > _MOST_CHOICES:
        raise InputError(
            f"The counts of {table.name} add up to {exact.sum():,.0f} choices, and at most {_MOST_CHOICES:,} can be "
            "fitted. Check the key 'count', or keep fewer rows with 'where'."
        )
    whole = np.diff(np.rint(exact.cumsum(axis=1)), axis=1, prepend=0)
    uneven = np.abs(whole - exact).max(axis=1) > _ROUNDED * counts
    note = (
        f"In {table.place(uneven)}, the rate times the count is no whole number of choices, and was rounded to one. If "
        "the count is of people who each chose several times, multiply it by that number."
    )
    return whole.astype(np.int64), [note] if uneven.any() else []


def _shares(table: Table, keys: DataKeys) -> Array:
    """By (row, lottery). One lottery's rate may be left out, and is then what the others leave."""
    labels, columns = list(keys.lotteries or {}), keys.rate or {}
    for name in columns.keys() - set(labels):
        raise InputError(f"'rate' names the lottery {name!r}, which is not in 'lotteries'. {suggest(name, labels)}")
    if len(absent := [name for name in labels if name not in columns]) > 1:
        raise InputError(f"'rate' has no column for the lotteries {listing(absent)}. Give one for all but one of them.")
    shares = np.zeros((len(table.frame), len(labels)))
    for name, column in columns.items():
        shares[:, labels.index(name)] = values = table.numbers(column)
        if (outside := (values < 0) | (values > 1)).any():
            raise table.error(column, outside, "is no rate between 0 and 1", "If it is in percent, divide it by 100.")
    if absent:
        shares[:, labels.index(absent[0])] = (1 - shares.sum(axis=1)).clip(min=0)
    total = shares.sum(axis=1)
    if (wrong := np.abs(total - 1) > _ROUNDED * len(labels)).any():
        raise InputError(
            f"In {table.name}, {table.place(wrong)}: the rates in {listing(map(repr, columns.values()))} sum to "
            f"{total[wrong][0]:.6g}, not to 1. Correct them."
        )
    return shares / total[:, None]


def written_out(rows: Answers, tallies: Array) -> Answers:
    """An answer for each choice that the rows' rates stand for."""
    row, lottery = np.divmod(np.arange(tallies.size).repeat(tallies.ravel()), tallies.shape[1])
    return replace(rows.rows(row), response=lottery.astype(float))


def summed(choices: Answers, keys: DataKeys) -> tuple[Array, dict[Any, Array]]:
    """The first of each row's choices, and the columns of rates and counts that stand for them all."""
    first = np.flatnonzero(choices.begins_row)
    counts, labels = np.diff(first, append=len(choices)), list(keys.lotteries or {})
    taken = np.add.reduceat(1.0 * (choices.response[:, None] == np.arange(len(labels))), first)
    rates = {column: taken[:, labels.index(name)] / counts for name, column in (keys.rate or {}).items()}
    return first, rates | {keys.count: counts}

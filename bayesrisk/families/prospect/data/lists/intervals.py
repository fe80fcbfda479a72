"""Certainty equivalents that are known to lie in an interval: how its ends are read.

A list's amounts cut money into intervals, and the answer is one of them.
"""

from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.prospect.data.answers import Answers
from bayesrisk.families.prospect.data.lotteries import amounts
from bayesrisk.families.prospect.keys import DataKeys
from bayesrisk.tables import Table

_MOST_STEPS = 30


def read_ends(table: Table, keys: DataKeys) -> Array:
    """By (row, end), with NaN for an open one."""
    names, ends = keys.answer_columns, np.full((len(table.frame), 2), np.nan)
    unsigned = [name in (keys.losses or []) for name in names]
    if any(unsigned) and not all(unsigned):
        raise InputError(f"'losses' names one of {names[0]!r} and {names[1]!r}. Name both ends, or neither.")
    for name, end in zip(names, ends.T, strict=True):
        is_open = table.column(name).astype(str).str.fullmatch(r"(?i)\s*[+-]?inf(inity)?\s*", na=False).to_numpy(bool)
        end[~is_open] = amounts(table.rows(~is_open), name, keys)
        if np.isnan(end).all():
            raise InputError(f"Column {name!r} of {table.name} has no amounts in it. Name the column of that end.")
    ends = ends[:, ::-1] if all(unsigned) else ends
    if (wrong := ends[:, 0] >= ends[:, 1]).any():
        remedy = "Give the amounts on either side of the switch, the lower one first. Leave an open end empty."
        raise table.error(names[0], wrong, f"is not below {names[1]!r}", remedy)
    return ends


def from_ends(answers: Answers, ends: Array) -> Answers:
    """Each interval in an evenly spaced list, which stands for the one that the person saw.

    The likelihood needs the interval alone. The other steps serve to simulate answers that are as coarse as the data's.
    They have the usual width, and reach as far into a lottery's range as any end does.
    """
    ends = ends - answers.reference[:, None]
    shares = (ends - answers.worst[:, None]) / answers.spread[:, None]
    least, most, widths = np.nanmin(shares), np.nanmax(shares), np.diff(shares).ravel()
    width = max(np.median(widths[widths > 0]) if (widths > 0).any() else 1.0, (most - least) / _MOST_STEPS)
    away = width * np.arange(1, _MOST_STEPS + 1)
    others = np.hstack([shares[:, :1] - away, shares[:, 1:] + away])
    others[(others < least - 1e-9) | (others > most + 1e-9)] = np.nan
    steps = np.sort(np.hstack([ends, (answers.worst[:, None] + answers.spread[:, None] * others).round(9)]))
    steps = np.nan_to_num(steps[:, ~np.isnan(steps).all(axis=0)], nan=np.inf)
    return replace(answers, steps=steps, response=1.0 * (steps <= ends[:, :1]).sum(axis=1))

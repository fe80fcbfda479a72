"""Whether answers make sense for the lotteries as they were read, before any model is fitted."""

import re

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.tables.names import parts


def evidence(amounts: Array, chances: Array, answers: Array) -> float:
    """How clearly the answers follow expected values: the log-likelihood ratio of a correlation, with its sign.

    The lotteries are by (row, lottery, branch). An answer is a certainty equivalent, or the position of the chosen
    lottery, which is negative if there is none. Each row counts on the scale of its own range of outcomes.
    """
    best = amounts.max(axis=(1, 2), where=chances > 0, initial=-np.inf)
    worst = amounts.min(axis=(1, 2), where=chances > 0, initial=np.inf)
    are_choices = amounts.shape[1] > 1
    rows = (best > worst) & (answers >= 0 if are_choices else np.isfinite(answers))
    if rows.sum() < 3:
        return 0.0
    worst, spread = worst[rows, None], (best - worst)[rows, None]
    values = ((amounts * chances).sum(axis=2)[rows] - worst) / spread
    if are_choices:
        values, given = values - values.mean(axis=1, keepdims=True), answers[rows, None] == np.arange(values.shape[1])
    else:
        given = ((answers[rows, None] - worst) / spread).clip(-0.5, 1.5)
    x, y = (each - each.mean(axis=0) for each in (values, given.astype(float)))
    if min(np.abs(x).max(), np.abs(y).max()) < 1e-9:
        return 0.0
    correlation = (x * y).sum() / np.sqrt((x**2).sum() * (y**2).sum())
    return float(-np.sign(correlation) * len(x) / 2 * np.log1p(-min(correlation**2, 1 - 1e-9)))


def looks_unsigned(name: str, values: Array) -> bool:
    """Whether a column is named for losses, and has only positive ones."""
    is_named = any(re.fullmatch("loss(es)?|lose|verlust", part) for part in parts(name))
    return bool(is_named and not (values < 0).any() and (values > 0).any())


def unsigned_note(columns: list[str]) -> str:
    quoted = listing(f'"{name}"' for name in columns)
    return (
        f"No value of {listing(map(repr, columns))} is negative, so they count as gains. If they are losses stored "
        f"without a sign, set 'losses' to [{quoted}]."
    )

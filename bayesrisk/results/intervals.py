"""Estimates with their uncertainty, as the four columns that every table of results has."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError


def tail(level: float) -> float:
    """The probability beyond each end of an equal-tailed interval."""
    if not 0 < level < 1:
        raise InputError(f"'level' is {level!r}, but it should lie between 0 and 1. Write 0.9 for a 90% interval.")
    return (1 - level) / 2


def normal_interval(estimate: Array, sd: Array, level: float) -> pd.DataFrame:
    width = -NormalDist().inv_cdf(tail(level)) * sd
    return pd.DataFrame({"estimate": estimate, "sd": sd, "lower": estimate - width, "upper": estimate + width})


def logit_interval(table: pd.DataFrame, low: float, high: float) -> pd.DataFrame:
    """Turn Wald intervals into those made on the logit scale of a range, which stay within it."""
    share = ((table["estimate"] - low) / (high - low)).clip(1e-300, 1 - 1e-16)
    width = (table["upper"] - table["lower"]) / 2 / ((high - low) * share * (1 - share))
    lower, upper = (low + (high - low) * expit(logit(share) + side * width) for side in (-1, 1))
    return table.assign(lower=lower, upper=upper)


def fieller_interval(top: Array, bottom: Array, top_slopes: Array, bottom_slopes: Array, level: float) -> pd.DataFrame:
    """Ratios of normal estimates, with the delta method's standard error and Fieller's (1954) interval.

    The slopes have a column for each ratio, and a row for each independent standard normal error of the estimates.
    The interval holds each r for which a z-test does not reject top - r * bottom = 0. Where the denominator does not
    differ significantly from 0, those r have no bound on either side, and the interval runs from -inf to inf.
    """
    z = -NormalDist().inv_cdf(tail(level))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = top / bottom
        errors, relative = (top_slopes - ratio * bottom_slopes) / bottom, bottom_slopes / bottom
        sd = np.linalg.norm(errors, axis=0)
        # The ends are ratio + d, where d solves a d^2 + 2 b d = (z sd)^2.
        a, b = 1 - z**2 * (relative**2).sum(axis=0), z**2 * (errors * relative).sum(axis=0)
        root = np.sqrt(b**2 + a * (z * sd) ** 2)
        lower, upper = (np.where(a <= 0, side * np.inf, ratio + (side * root - b) / a) for side in (-1, 1))
    return pd.DataFrame({"estimate": ratio, "sd": sd, "lower": lower, "upper": upper})


def credible_interval(draws: Array, level: float) -> pd.DataFrame:
    """The mean, the standard deviation and ArviZ's equal-tailed interval of each column of a posterior's draws."""
    from arviz_stats.base import array_stats

    tail(level)  # which refuses an impossible level
    return _summary(draws, lambda block: array_stats.eti(block, level, axis=1))


def sample_interval(rows: Array, level: float) -> pd.DataFrame:
    """The mean, the standard deviation and the percentile interval of each column of a bootstrap or a simulation.

    It equals ``credible_interval``, but spares maximum likelihood the half second that ArviZ takes to import.
    """
    probabilities = [tail(level), 1 - tail(level)]
    return _summary(rows, lambda block: np.quantile(block, probabilities, axis=1).T)


def _summary(rows: Array, ends: Callable[[Array], Array]) -> pd.DataFrame:
    """Summarise each column. ``ends`` takes a row of values for each quantity, and gives a row of two ends for each."""
    parts = []
    for first in range(0, rows.shape[1], 256):  # in slices, since a long path has gigabytes of draws in float64
        block = np.ascontiguousarray(rows[:, first : first + 256].T, dtype=float)
        parts.append(np.column_stack([block.mean(axis=1), block.std(axis=1, ddof=1), ends(block)]))
    return pd.DataFrame(np.vstack(parts), columns=["estimate", "sd", "lower", "upper"])

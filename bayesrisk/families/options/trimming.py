"""Section 3.6: which returns are censored, and at what thresholds."""

from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.options import utility
from bayesrisk.families.options.criterion import LOWER, MIDDLE, REMOVED, UPPER
from bayesrisk.families.options.grid import Distributions
from bayesrisk.families.options.split import Split, split


class Censored(NamedTuple):
    """The data of ``criterion``."""

    split: Split
    sides: Array


def censor(
    distributions: Distributions, x: Array, at_returns: Split, trim: float, limits: tuple[float, float]
) -> Censored:
    """The thresholds keep a PIT within ``trim`` and 1 - ``trim`` at each corner of the parameter space."""
    sides, order = np.full(len(x), MIDDLE), len(at_returns.own)
    if not trim:
        return Censored(at_returns, sides)
    tails = np.array([trim, 1 - trim])
    each = [distributions.quantiles(utility.adjusted(distributions, g), tails) for g in utility.corners(order, limits)]
    low, high = np.max(each, axis=0)[:, 0], np.min(each, axis=0)[:, 1]
    sides = np.select([low >= high, x <= low, x > high], [REMOVED, LOWER, UPPER], MIDDLE)
    rows = np.flatnonzero((sides == LOWER) | (sides == UPPER))
    at_thresholds = split(distributions.take(rows), np.where(sides == LOWER, low, high)[rows], order)
    joined = (np.concatenate(pair, axis=-1) for pair in zip(at_returns, at_thresholds, strict=True))
    return Censored(Split(*joined), sides)

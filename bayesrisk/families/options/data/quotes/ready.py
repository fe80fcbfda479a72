"""Densities or CDFs that the user has estimated already, each on its own grid."""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options.data.quotes import calendar, columns
from bayesrisk.families.options.distributions import EDGES, Distributions, mean_returns
from bayesrisk.families.options.keys import QuoteKeys
from bayesrisk.tables import Table

_LEAST_POINTS = 10
_SLIGHT, _GROSS = 0.002, 0.1  # errors in the total probability


def read_all(
    table: Table, keys: QuoteKeys, chains: pd.DataFrame, codes: Array
) -> tuple[pd.DataFrame, list[Distributions], list[str]]:
    """The chains, whose forward is their distribution's mean, those distributions, and notes."""
    if keys.exercise == "american":
        raise InputError("Ready-made distributions have no early-exercise premium to take out. Remove 'exercise'.")
    grid_name, name = str(keys.grid), str(keys.density or keys.cdf)
    grid, values = table.numbers(grid_name), table.numbers(name)
    if not (grid >= 0).all():
        raise table.error(grid_name, ~(grid >= 0), "is not a level or a gross return", "Write a loss of 5% as 0.95.")
    if not (values >= -1e-9 * np.nanmax(values, initial=0)).all():
        raise table.error(name, ~(values >= 0), "is missing or negative", "Correct it, or remove the row.")
    if (repeated := pd.DataFrame({"chain": codes, "grid": grid}).duplicated()).any():
        raise table.error(grid_name, repeated, "repeats a point", "Name 'expiry' and 'date' if the table has several.")

    order = np.lexsort((grid, codes))
    names, found, totals, means = np.array(calendar.names(chains)), [], [], []
    for label, rows in zip(names, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=True):
        if len(rows) < _LEAST_POINTS:
            raise InputError(f"In {table.name}, {label} has {len(rows)} points. Give at least {_LEAST_POINTS}.")
        if keys.cdf and (falls := np.diff(values[rows]) < -1e-9).any():
            mask = np.isin(np.arange(len(grid)), rows[1:][falls])
            raise table.error(name, mask, "is below the CDF at the point before", "Give a CDF that never falls.")
        curve = PchipInterpolator(grid[rows], values[rows].clip(min=0))
        cdf = curve if keys.cdf else curve.antiderivative()
        totals.append(float(cdf(grid[rows[-1]]) - cdf(grid[rows[0]])))
        if abs(totals[-1] - 1) > _GROSS:
            raise InputError(
                f"In {table.name}, the distribution of {label} has a total probability of {totals[-1]:.3g}. Give the "
                f"{'CDF from 0 to 1' if keys.cdf else 'density per unit of the grid'}, on a grid that covers it."
            )
        distribution, mean = _on_our_grid(cdf, grid[rows])
        found.append(distribution)
        means.append(mean)

    given = columns.given_terms(table, keys, codes, calendar.days_left(chains) / 365)
    in_returns = np.abs(np.log(means)) < np.abs(np.log(means / given["forward"]))
    forward = np.where(in_returns, given["forward"], 1) * means
    notes = []
    if (off := np.abs(np.subtract(totals, 1)) > _SLIGHT).any():
        notes.append(f"Scaled to a total probability of 1, from up to {_GROSS:.0%} off: {listing(names[off])}.")
    return chains.assign(forward=forward, discount=given["discount"].to_numpy(), method="given"), found, notes


def _on_our_grid(cdf: PchipInterpolator, grid: Array) -> tuple[Distributions, float]:
    fine = np.interp(np.linspace(0, len(grid) - 1, 1000), np.arange(len(grid)), grid)
    below = cdf(fine)
    low, middle, high = np.log(np.interp(below[0] + np.array([0.16, 0.5, 0.84]) * np.ptp(below), below, fine))
    edges = middle + (high - low) / 2 * EDGES
    mass = np.diff(cdf(np.concatenate([grid[:1], np.exp(edges[1:-1]).clip(grid[0], grid[-1]), grid[-1:]])))
    return Distributions.valid(edges, mass), float(mass @ mean_returns(edges) / mass.sum())

"""Plots of the chains, from ArviZ's diagnostics. Each docstring is that plot's caption.

ArviZ's own plots go through pyplot, which opens windows on a desktop, and they refuse a label with a slash.
"""

import math
from typing import Any

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from matplotlib.figure import Figure

from bayesrisk.arrays import thinning
from bayesrisk.fits.fit import Fit
from bayesrisk.inference.convergence import LEAST_BFMI, LEAST_ESS
from bayesrisk.results.figures import (
    BLUE,
    GREY,
    ORANGE,
    legend_on_top,
    new_figure,
    new_list,
    new_tiles,
    plain,
    shortened,
)

_MOST_PANELS, _MOST_RANKED, _MOST_LISTED = 12, 8, 20
_MOST_DRAWS = 350  # about one for each pixel of a panel
_COLUMNS = 3


def _worst(fit: Fit[Any], most: int) -> xr.Dataset:
    """The draws of the ``most`` quantities that have the lowest bulk effective sample size."""
    tree, layout = fit.tree, fit.parts.summarised
    posterior = tree["posterior"].to_dataset()
    rows = layout.flatten(layout.from_dataset(posterior)).reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    fewest = tree["convergence"]["ess_bulk"].to_series().sort_values(kind="stable").index[:most]
    return xr.Dataset(
        {label: (("chain", "draw"), rows[..., n]) for n, label in enumerate(layout.labels) if label in fewest},
        {dim: posterior[dim] for dim in ("chain", "draw")},
    )


def trace(fit: Fit[Any], level: float) -> Figure:
    """Each chain's draws in order, thinned, for up to twelve quantities with the fewest effective draws.

    The chains should overlap and show no drift. Black ticks mark divergences.
    """
    flat, diverging = _worst(fit, _MOST_PANELS), fit.tree["sample_stats"]["diverging"].to_numpy()
    thinned, rows = flat.isel(draw=thinning(flat.sizes["draw"], _MOST_DRAWS)), math.ceil(len(flat) / _COLUMNS)
    figure, panels = new_figure(0.7 + 1.5 * rows, rows, _COLUMNS, gap=0.4)
    for (label, values), axes in zip(thinned.items(), panels, strict=False):
        for n, chain in enumerate(values.to_numpy()):
            axes.plot(thinned["draw"].to_numpy(), chain, color=f"C{n}", linewidth=0.4, alpha=0.7)
        ticks = np.flatnonzero(diverging.any(axis=0))
        axes.plot(ticks, np.full(len(ticks), 0.04), "|", color="black", transform=axes.get_xaxis_transform())
        axes.set_title(plain(shortened(str(label), 40)), fontsize=9, y=1, pad=3)
        axes.tick_params(labelsize=8)
    for spare in panels[len(flat) :]:
        spare.remove()
    return figure


def rank(fit: Fit[Any], level: float) -> Figure:
    """Where each chain's draws rank among all draws, as a CDF less the uniform one, for up to eight quantities with
    the fewest effective draws. Chains that agree stay within the band most of the time.
    """
    flat, grid = _worst(fit, _MOST_RANKED), np.linspace(0, 1, 101)
    figure, panels = new_tiles([str(name) for name in flat])
    for (label, values), axes in zip(flat.items(), panels, strict=True):
        chains, ess = np.sort(values.to_numpy(), axis=1), float(fit.tree["convergence"]["ess_bulk"].loc[label])
        width = 2.58 * np.sqrt(grid * (1 - grid) * (len(chains) - 1) / max(ess, LEAST_ESS))
        axes.fill_between(grid, -width, width, color=GREY, alpha=0.2, lw=0, label="99% pointwise band")
        pooled = np.quantile(chains, grid)
        for n, chain in enumerate(chains):
            gaps = np.searchsorted(chain, pooled) / len(chain) - grid
            axes.plot(grid, gaps, color=f"C{n}", linewidth=0.9, label=f"Chain {n + 1}" if n < 4 else None)
        axes.set(xlim=(0, 1), xticks=[0, 0.5, 1], xticklabels=["0", "0.5", "1"])
    legend_on_top(figure, panels[0])
    return figure


def ess(fit: Fit[Any], level: float) -> Figure:
    """Effective draws in the bulk and in the tails, for up to twenty quantities with the fewest. The verdict asks for
    those at the line.
    """
    table = fit.tree["convergence"].to_dataset().to_dataframe()[["ess_bulk", "ess_tail"]].fillna(0)
    table = table[table.min(axis="columns").rank(method="first") <= _MOST_LISTED]
    figure, axes = new_list(table.index)
    axes.axvline(LEAST_ESS, color=GREY, linewidth=0.8)
    for column, name, colour in (("ess_bulk", "Bulk", BLUE), ("ess_tail", "Tails", ORANGE)):
        axes.plot(table[column], np.arange(len(table)), "o", color=colour, markersize=5, label=name)
    axes.set(xlabel="Effective draws", xlim=(0, None))
    legend_on_top(figure, axes)
    return figure


def energy(fit: Fit[Any], level: float) -> Figure:
    """The sampler's energy, and its changes from one draw to the next. The two should be about equally wide, which
    the Bayesian fraction of missing information (BFMI) measures.
    """
    energies = fit.tree["sample_stats"]["energy"].to_numpy()
    series = {
        "Energy, less its chain's mean": energies - energies.mean(axis=1, keepdims=True),
        "Change": np.diff(energies),
    }
    figure, (axes,) = new_figure(2.6)
    for (name, values), colour in zip(series.items(), (BLUE, ORANGE), strict=True):
        grid, density, _ = array_stats.kde(values.ravel())
        axes.fill_between(grid, density, color=colour, alpha=0.4, label=name)
    least = array_stats.bfmi(energies, chain_axis=0, draw_axis=1).min()
    axes.set(
        xlabel=f"Energy. The lowest BFMI of a chain is {least:.2f}, and the verdict asks for {LEAST_BFMI}.",
        yticks=[],
        ylim=(0, None),
    )
    legend_on_top(figure, axes)
    return figure

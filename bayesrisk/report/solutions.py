"""Plots of the solutions that a posterior averages over. Each docstring is that plot's caption."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bayesrisk.fits.fit import Fit
from bayesrisk.inference.modes.masses import MASS_COLUMNS
from bayesrisk.results.figures import BLUE, class_colour, legend_on_top, new_figure, new_tiles

_MOST_PANELS, _BINS = 8, 40


def modes(fit: Fit[Any], level: float) -> Figure:
    """The draws of each mode, for up to eight quantities in which the modes differ most. Each mode's bars have the same
    greatest height, so that a light one shows too; the legend gives their masses.
    """
    table, layout = fit.modes, fit.parts.summarised
    labels, mode = table.columns.drop(MASS_COLUMNS)[:_MOST_PANELS], fit.tree["sample_stats"]["mode"].to_numpy().ravel()
    columns = dict(zip(layout.labels, layout.flatten(fit.stored(layout)).T, strict=True))
    figure, panels = new_tiles(labels)
    for label, axes in zip(labels, panels, strict=True):
        by_mode = [columns[label][mode == k] for k in table.index]
        ends = np.array([np.quantile(values, [0.005, 0.995]) for values in by_mode])
        edges = np.linspace(ends.min(), ends.max(), _BINS + 1)
        for n, ((k, mass), values) in enumerate(zip(table["mass"].items(), by_mode, strict=True)):
            counts, name = np.histogram(values, edges)[0], f"Mode {k} ({mass:.1%})" if n < 5 else None
            axes.stairs(counts / counts.max(initial=1), edges, fill=True, color=class_colour(n), alpha=0.5, label=name)
    legend_on_top(figure, panels[0])
    return figure


def numbers(fit: Fit[Any], level: float) -> Figure:
    """The posterior probability of each number. All were equally likely beforehand, and empty classes count too."""
    chances = fit.tree["numbers"]["probability"].to_series()
    shown = chances.loc[: max(chances.index[chances > 0.001].max() + 1, 4)]
    figure, (axes,) = new_figure(2.8)
    axes.bar(shown.index, shown, color=BLUE, width=0.7)
    axes.set(xticks=shown.index, xlabel=f"Number of {fit.setup.model_keys.counted}", ylabel="Probability")
    return figure

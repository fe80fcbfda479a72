"""Charts that several families draw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesrisk.arrays import Array, thinning
from bayesrisk.results.figures import BLUE, GREY, ORANGE, class_colour, label_left, new_grid

_BINS = 10


def draw_calibration(axes: Any, predicted: Array, chosen: Array, weights: Array) -> None:
    """How often options were chosen, in groups of similar predicted probability, with two binomial errors."""
    edges = np.quantile(predicted, np.linspace(0, 1, _BINS + 1)[1:-1])
    group = np.unique(np.searchsorted(edges, predicted), return_inverse=True)[1]
    total = np.bincount(group, weights)
    expected, observed = (np.bincount(group, weights * values) / total for values in (predicted, chosen))
    error = np.sqrt(np.bincount(group, weights**2 * predicted * (1 - predicted).clip(min=0))) / total
    axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    axes.errorbar(expected, observed, 2 * error, fmt="o", color=BLUE, markersize=4, linewidth=1)
    axes.set(xlabel="Predicted probability", ylabel="Observed share")
    axes.margins(x=0.05)


def membership_histograms(table: pd.DataFrame, names: Sequence[str]) -> Figure:
    """From a table with a row for each person and a column for each class."""
    figure, panels = new_grid(len(names))
    for k, axes in enumerate(panels):
        axes.hist(table.iloc[:, k].clip(0, 1), bins=20, range=(0, 1), color=class_colour(k))
        axes.set_xlabel(f"P({names[k]})")
    label_left(panels, "People")
    return figure


def ranked_people(tables: Mapping[str, pd.DataFrame], ylabel: str, reference: float | None = None) -> Figure:
    """A panel for each table of people's estimates, in increasing order and with their intervals."""
    figure, panels = new_grid(len(tables))
    for (name, table), axes in zip(tables.items(), panels, strict=True):
        people = table.dropna(subset="estimate").sort_values("estimate")
        people = people.iloc[thinning(len(people), 500)]
        ranks = np.linspace(0, 100, len(people))
        axes.vlines(ranks, people["lower"], people["upper"], color=BLUE, alpha=0.25, linewidth=0.8)
        axes.plot(ranks, people["estimate"], color=ORANGE, linewidth=1.5)
        if reference is not None:
            axes.axhline(reference, color=GREY, linewidth=0.6)
        axes.set_xlabel(f"Percentile of people, for {name}", parse_math=False)
    label_left(panels, ylabel)
    return figure

"""The look that all plots share. Figures are made without pyplot, so they leave no global state behind."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

WIDTH = 9  # inches
BLUE, ORANGE, GREY = "#1f5f99", "#d9730d", "#6b7280"
_CLASS_COLOURS = (ORANGE, BLUE, "#2e8b57", "#8e44ad", "#c0392b", "#17a2b8", "#8c6d31", GREY)


def class_colour(k: int) -> str:
    """For a class counted from 0."""
    return _CLASS_COLOURS[k % len(_CLASS_COLOURS)]


def margins(height: float) -> dict[str, float]:
    """Room for labels and a legend. Margins are fixed, since an automatic layout takes as long as the drawing."""
    return {"left": 0.085, "right": 0.98, "bottom": 0.5 / height, "top": 1 - 0.4 / height}


def new_figure(
    height: float = 3.4, rows: int = 1, columns: int = 1, gap: float = 0.08, **options: Any
) -> tuple[Figure, list[Any]]:
    """``gap`` is the room between panels, as a share of their size."""
    figure = Figure(figsize=(WIDTH, height))
    grid = margins(height) | {"wspace": gap, "hspace": max(gap, 0.2)}
    panels = list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=grid, **options).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.margins(x=0.01)
    return figure, panels


def new_grid(size: int) -> tuple[Figure, list[Any]]:
    """So many panels with their own axes, at most three abreast."""
    columns = 2 if size == 4 else min(size, 3)
    rows = math.ceil(size / columns)
    figure, panels = new_figure(0.6 + 2.6 * rows, rows, columns, gap=0.3)
    for spare in panels[size:]:
        spare.remove()
    return figure, panels[:size]


def draw_band(axes: Any, table: pd.DataFrame, label: str, band_label: str) -> None:
    """A line of estimates over the table's index, with its interval wherever that is known."""
    axes.plot(table.index, table["estimate"], color=BLUE, linewidth=1.1, label=label)
    if table["lower"].notna().any():
        axes.fill_between(table.index, table["lower"], table["upper"], color=BLUE, alpha=0.2, lw=0, label=band_label)


def legend_above(axes: Any) -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderaxespad=0.1)


def legend_on_top(figure: Figure, axes: Any) -> None:
    """One panel's labels, if it has any, for the whole figure."""
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="upper center", ncols=5, frameon=False, borderaxespad=0.1)

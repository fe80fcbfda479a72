"""Several fits in one plot."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayesrisk.errors import InputError, suggest
from bayesrisk.fits.fit import Curves, Fit
from bayesrisk.report.paper import rows
from bayesrisk.results.figures import GREY, fit_colour, new_figure, new_tiles, plain, shortened

COEFFICIENTS = "coefficients"
_MOST_FITS, _MOST_TILES = 8, 40
_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)))


def overlay(fits: Mapping[str, Fit[Any]], name: str | None, wanted: rows.Selection, level: float) -> Figure:
    if len(fits) > _MOST_FITS:
        raise InputError(f"One plot can tell at most {_MOST_FITS} fits apart, but there are {len(fits)}. Give fewer.")
    first, *others = fits.values()
    shared = [each for each in first.findings.curves if all(each in fit.findings.curves for fit in others)]
    name = name or (shared[0] if shared and wanted is None else COEFFICIENTS)
    if name == COEFFICIENTS:
        return _coefficients(fits, wanted, level)
    if name not in shared:
        raise InputError(f"These fits do not all have a curve {name!r}. {suggest(name, [*shared, COEFFICIENTS])}")
    if wanted is not None:
        raise InputError(f"'rows' chooses coefficients, but the plot is {name!r}. Leave out one of the two.")
    found = {}
    for model, fit in fits.items():
        try:
            found[model] = fit.findings.curves[name](fit, level)
        except InputError as error:
            raise InputError(f"{model}: {error}") from None
    return _curves(found)


def _curves(found: Mapping[str, Curves]) -> Figure:
    """Plot the fits' curves, with a colour for each fit, and a kind of dash for each of its lines."""
    first = next(iter(found.values()))
    kinds = {(each.x_label, each.y_label, _is_dated(next(iter(each.lines.values())))) for each in found.values()}
    if len(kinds) > 1:
        raise InputError(
            "These fits' curves have different axes or units, so they cannot share a plot. Plot them apart."
        )
    titles = list(dict.fromkeys(panel for each in found.values() for panel, _ in each.lines))
    figure, panels = new_figure(4.6 if first.diagonal else 4.0, columns=len(titles), gap=0.2)
    handles = {}
    for n, (model, curves) in enumerate(found.items()):
        names = list(dict.fromkeys(line for _, line in curves.lines))
        for (panel, line), table in curves.lines.items():
            axes, style = panels[titles.index(panel)], _DASHES[names.index(line) % len(_DASHES)]
            (drawn,) = axes.plot(table["estimate"], linestyle=style, color=fit_colour(n), linewidth=1.2)
            axes.fill_between(table.index, table["lower"], table["upper"], color=fit_colour(n), alpha=0.15, lw=0)
            handles[", ".join(filter(None, (model, line)))] = drawn
    for title, axes in zip(titles, panels, strict=True):
        axes.set(xlabel=first.x_label, ylabel=first.y_label)
        axes.text(0.03, 0.97, title, transform=axes.transAxes, va="top")
        if first.diagonal:
            axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.6, zorder=0)
            axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    _legend(figure, handles)
    return figure


def _is_dated(table: pd.DataFrame) -> bool:
    return isinstance(table.index, pd.DatetimeIndex)


def _coefficients(fits: Mapping[str, Fit[Any]], wanted: rows.Selection, level: float) -> Figure:
    """Plot the fits' coefficients. Each has a panel of its own, since their scales differ widely."""
    estimates, names, _ = rows.estimates(fits, wanted, {}, level)
    if len(names) > _MOST_TILES:
        raise InputError(
            f"These fits have {len(names)} quantities, and a plot holds {_MOST_TILES}. Choose some with 'rows'."
        )
    tiles = list(rows.by_name(estimates, names))
    figure, panels = new_tiles([name for name, _ in tiles], 0.75 + 0.2 * len(fits))
    for (_, found), axes in zip(tiles, panels, strict=True):
        for model, row in found.iterrows():
            n = list(fits).index(model)
            axes.plot([row["lower"], row["upper"]], [-n, -n], color=fit_colour(n), linewidth=1.5)
            axes.plot(row["estimate"], -n, "o", color=fit_colour(n), markersize=4)
        axes.set(ylim=(0.3 - len(fits), 0.7), xlim=axes.get_xlim())
        axes.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    _legend(figure, {model: Line2D([], [], color=fit_colour(n), marker="o", ms=4) for n, model in enumerate(fits)})
    return figure


def _legend(figure: Figure, handles: Mapping[str, Any]) -> None:
    """Put the legend above the panels. The figure grows if it needs more than one row."""
    labels = [" " + plain(shortened(name, 48)) for name in handles]  # matplotlib hides a label that begins with _
    columns = max(1, min(5, 105 // (max(map(len, labels)) + 8)))
    width, height = figure.get_size_inches()
    taller = height + 0.22 * ((len(labels) - 1) // columns)
    figure.set_size_inches(width, taller)
    for axes in figure.axes:
        left, bottom, wide, high = axes.get_position(original=True).bounds
        axes.set_position((left, bottom * height / taller, wide, high * height / taller))
    figure.legend(handles.values(), labels, loc="upper center", ncols=columns, frameon=False, borderaxespad=0.1)

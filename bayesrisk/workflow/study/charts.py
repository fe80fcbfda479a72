"""A study's plots, each of one quantity. Docstrings are the captions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesrisk.results.figures import BLUE, GREY, ORANGE, legend_above, new_figure, new_list, plain
from bayesrisk.workflow.study.estimators import percent
from bayesrisk.workflow.study.plan import FAILED, UNCONVERGED, Plan
from bayesrisk.workflow.study.summary import columns_of

_COLOURS = (BLUE, ORANGE, "#2e8b57", "#8e44ad", "#c0392b", GREY)
_MOST_ROWS = 70


def _paths(plan: Plan, results: pd.DataFrame, label: str) -> dict[str, pd.DataFrame]:
    texts = results.index.get_level_values("date")
    dates = texts.astype(int) if texts.str.isdigit().all() else pd.to_datetime(texts, format="mixed")
    found = {name: columns_of(results, name).set_axis(dates) for name in plan.estimators}
    return dict([(name, columns) for name, columns in found.items() if label in columns][: len(_COLOURS)])


def _limit(axes: Any, values: pd.DataFrame) -> None:
    """Limit the vertical axis to most of the values, so that a few wild windows do not flatten all the others."""
    low, high = values.quantile(0.02).min(), values.quantile(0.98).max()
    if high > low:
        room = 0.25 * (high - low)
        axes.set_ylim(
            max(low - room, values.min(axis=None) - room / 5), min(high + room, values.max(axis=None) + room / 5)
        )


def bands(plan: Plan, results: pd.DataFrame, label: str) -> Figure:
    """The estimate for each date from the window before it, with its interval. Marks at the foot are fits that failed
    or did not converge. The scale leaves out extreme values.
    """
    paths, level = _paths(plan, results, label), percent(max(plan.keys.levels))
    figure, panels = new_figure(0.9 + 2.5 * len(paths), len(paths), sharex=True, sharey=True)
    ends = [f"{label}/lower_{level}", f"{label}/upper_{level}"]
    for (name, columns), axes, colour in zip(paths.items(), panels, _COLOURS, strict=False):
        axes.plot(columns[label], color=colour, linewidth=1.1, marker=".", markersize=1.5, label=" " + plain(name))
        if ends[0] in columns:
            band = columns.index, *(columns[end] for end in ends)
            axes.fill_between(*band, color=colour, alpha=0.2, lw=0, label=f"{level}% interval")
        for status, marker, shade in ((UNCONVERGED, "|", "black"), (FAILED, "x", "#c0392b")):
            if len(dates := columns.index[columns["status"] == status]):
                marks = {"color": shade, "markersize": 4, "label": status.capitalize()}
                axes.plot(dates, np.full(len(dates), 0.03), marker, transform=axes.get_xaxis_transform(), **marks)
        axes.set_ylabel(plain(label))
        legend_above(axes)
    _limit(panels[0], pd.concat([columns.filter([label, *ends]) for columns in paths.values()], ignore_index=True))
    return figure


def together(plan: Plan, results: pd.DataFrame, label: str) -> Figure:
    """The estimates, and their standard deviations, side by side. The scales leave out extreme values."""
    paths = _paths(plan, results, label)
    figure, panels = new_figure(5.6, 2, sharex=True)
    for axes, column, title in zip(panels, (label, f"{label}/sd"), (label, "Standard deviation"), strict=True):
        values = pd.DataFrame({name: columns.get(column, columns[label] * np.nan) for name, columns in paths.items()})
        for name, colour in zip(values, _COLOURS, strict=False):
            axes.plot(values[name], color=colour, linewidth=1.0, marker=".", markersize=1.5, label=" " + plain(name))
        axes.set_ylabel(plain(title))
        _limit(axes, values)
    legend_above(panels[0])
    return figure


def errors(plan: Plan, results: pd.DataFrame, label: str) -> Figure:
    """The estimate less the truth, over the replications: its mean, and the middle 50% and 95%. Of more than seventy
    rows, the first are shown.
    """
    rows = {}
    for (design, size), cell in results.groupby(["design", "size"], sort=False):
        for name in plan.estimators:
            if len(found := (cell.get(f"{name}/{label}", np.nan) - cell[f"truth/{label}"]).dropna()):
                has_designs = len(getattr(plan.keys, "designs", ())) > 1
                parts = [design, str(size), name] if has_designs else [str(size), name]
                rows[", ".join(parts)] = found
    rows = dict(list(rows.items())[:_MOST_ROWS])
    figure, axes = new_list(list(rows))
    axes.axvline(0, color=GREY, linewidth=0.8)
    for n, found in enumerate(rows.values()):
        for share, width in ((0.025, 1.0), (0.25, 3.0)):
            axes.plot(found.quantile([share, 1 - share]), [n, n], color=BLUE, linewidth=width)
        axes.plot(found.mean(), n, "o", color=ORANGE, markersize=4)
    axes.set_xlabel(f"Error in {plain(label)}")
    return figure


def chosen(plan: Plan, results: pd.DataFrame, label: str) -> Sequence[Callable[[Plan, pd.DataFrame, str], Figure]]:
    """The plots that have something to show for a quantity."""
    fitted = [name for name in plan.estimators if f"{name}/{label}" in results]
    if plan.keys.kind == "rolling":
        return [bands, together][: len(fitted)]
    return [errors] if fitted and f"truth/{label}" in results else []

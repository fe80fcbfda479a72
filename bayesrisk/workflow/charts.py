"""The plots of comparisons, checks and sensitivity, each from a table and its details. Docstrings are the captions."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesrisk.results.figures import BLUE, GREY, ORANGE, class_colour, legend_on_top, new_list, new_tiles, plain
from bayesrisk.workflow import uniformity

_MOST_ROWS, _MOST_TILES = 30, 24


def elpd(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """Each model's expected log predictive density less the best one's, with one and two standard errors."""
    figure, axes = new_list(table.index)
    rows = np.arange(len(table))
    axes.axvline(0, color=GREY, linewidth=0.8)
    for errors, width in ((2, 1.0), (1, 2.5)):
        axes.errorbar(table["elpd_diff"], rows, xerr=errors * table["diff_se"], fmt="o", color=BLUE, linewidth=width)
    axes.set_xlabel("Difference in elpd from the best model, with one and two standard errors")
    return figure


def evidence(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """About how much the log evidence would change under wider priors. Those with no scale stay as they are."""
    figure, axes = new_list(table.index)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.plot(table["change"], np.arange(len(table)), "o", color=BLUE)
    axes.set_xlabel("Change in the log evidence")
    return figure


def bayes_factors(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """Each model's log Bayes factor against the best, with two Monte Carlo errors; and under priors twice as wide."""
    figure, axes = new_list(table.index)
    rows, changes = np.arange(len(table)), details["wider_priors"]
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.errorbar(table["log_bayes_factor"], rows, xerr=2 * table["diff_se"], fmt="o", color=BLUE, label="As fitted")
    wider = table["log_bayes_factor"] + changes - changes.iloc[0]
    axes.plot(wider, rows, "|", color=ORANGE, markersize=10, markeredgewidth=2, label="Under priors twice as wide")
    axes.set_xlabel("Log Bayes factor against the best model")
    legend_on_top(figure, axes)
    return figure


def criteria(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """How far each model is from the lowest value of each criterion."""
    figure, axes = new_list(table.index)
    axes.axvline(0, color=GREY, linewidth=0.8)
    for n, (name, marker) in enumerate(zip(details, "os^", strict=True)):
        axes.plot(
            details[name], np.arange(len(table)) + 0.18 * (n - 1), marker, color=class_colour(n), label=name.upper()
        )
    axes.set_xlabel("Criterion less its lowest value")
    legend_on_top(figure, axes)
    return figure


def sensitivity(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """How much each quantity's posterior changes as the priors or the likelihood count for a little more, for up to
    thirty quantities. Sensitivity to the likelihood is as it should be. Beyond the line, a prior matters too.
    """
    table = table[
        table[["prior", "block_prior"]].max(axis="columns").rank(ascending=False, method="first") <= _MOST_ROWS
    ]
    figure, axes = new_list(table.index)
    rows = np.arange(len(table))
    axes.axvline(0.05, color=GREY, linewidth=0.8)
    axes.plot(table["likelihood"], rows, "o", color=BLUE, markersize=5, label="Likelihood")
    axes.plot(table["prior"], rows, "o", color=ORANGE, markersize=5, label="All priors")
    axes.plot(table["block_prior"], rows, "|", color="black", markersize=7, label="The one prior that matters most")
    axes.set(xlabel="Sensitivity to power-scaling", xlim=(-0.003, None))
    legend_on_top(figure, axes)
    return figure


def forest(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """Estimates and intervals under each set of priors, for up to 24 quantities that change most."""
    shifts = table["shift"].abs().groupby("quantity", sort=False).max()
    shown = shifts.index[shifts.rank(ascending=False, method="first") <= _MOST_TILES]
    figure, panels = new_tiles(shown, 0.55 + 0.17 * len(details))
    for quantity, axes in zip(shown, panels, strict=True):
        for n, (name, row) in enumerate(table.loc[quantity].iterrows()):
            colour = class_colour(n - 1) if n else "black"
            axes.plot([row["lower"], row["upper"]], [-n, -n], color=colour, linewidth=1.5)
            axes.plot(row["estimate"], -n, "o", color=colour, markersize=4, label=" " + plain(name))
        axes.set_ylim(0.3 - len(details), 0.7)
    legend_on_top(figure, panels[0])
    return figure


def predictive(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """Statistics of data that the model simulates for the same design, with a line at those of the real data. A line
    far out shows something that the model does not capture. The most extreme 1% on each side are not drawn.
    """
    figure, panels = new_tiles(table.index)
    for (name, row), axes in zip(table.iterrows(), panels, strict=True):
        values = details[name].dropna()
        if len(values):
            distinct = np.unique(values[values.between(*values.quantile([0.01, 0.99], "nearest"))])
            step = max(np.ptp(distinct) / 20, 1e-9 * np.abs(distinct).max()) if len(distinct) > 1 else 0.01
            if len(distinct) > 1:  # a share takes few values, and each bar should hold equally many of them
                step = np.diff(distinct).min() * np.ceil(step / np.diff(distinct).min())
            edges = np.arange(distinct[0] - 0.499 * step, distinct[-1] + step, step)
            axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=BLUE, alpha=0.45, label="Simulated")
        axes.axvline(row["observed"], color=ORANGE, linewidth=1.8, label="Observed")
    legend_on_top(figure, panels[0])
    return figure


def ranks(table: pd.DataFrame, details: pd.DataFrame) -> Figure:
    """The empirical CDF of the truth's rank less the uniform one, within a 99% band for the whole line, for up to 24
    quantities. A hump means that the posterior is too high, a trough too low, and a hump before a trough too narrow.
    """
    shown = table.index[table["p_value"].rank(method="first") <= _MOST_TILES]
    figure, panels = new_tiles(shown)
    for name, axes in zip(shown, panels, strict=True):
        values, grid = details[name].dropna().to_numpy(), uniformity.GRID
        axes.fill_between(
            grid, *(end - grid for end in uniformity.band(len(values), 0.99)), color=GREY, alpha=0.2, lw=0
        )
        colour = BLUE if table.loc[name, "uniform"] else ORANGE
        axes.plot(grid, uniformity.cumulative(values) / len(values) - grid, color=colour, linewidth=1.2)
        axes.set(xlim=(0, 1), xticks=[0, 0.5, 1], xticklabels=["0", "0.5", "1"])
    figure.suptitle("The CDF of the truth's rank less the uniform one, in a 99% band", y=0.995, fontsize="medium")
    return figure

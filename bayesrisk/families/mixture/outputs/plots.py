"""The family's plots. The docstring of each that takes a fit and a level is its caption in the report."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtr

from bayesrisk.arrays import Array, thinned, thinning
from bayesrisk.families.mixture.data.units import present
from bayesrisk.families.mixture.nonparametric.estimator import Distributions
from bayesrisk.families.mixture.outputs import description, findings, types_findings
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.fits.fit import Fit
from bayesrisk.results.charts import membership_histograms
from bayesrisk.results.figures import (
    BLUE,
    GREY,
    ORANGE,
    class_colour,
    draw_band,
    label_left,
    legend_on_top,
    new_figure,
    new_grid,
    plain,
)

_MOST_PANELS = 6


def _panels(fit: Fit[Any]) -> tuple[Figure, list[tuple[int, Any]]]:
    """A panel for each of a few evenly spaced periods."""
    setup = fit.setup
    chosen = np.unique(np.linspace(0, len(setup.periods) - 1, _MOST_PANELS).round().astype(int))
    figure, panels = new_grid(len(chosen))
    for t, axes in zip(chosen, panels, strict=True):
        if setup.data_keys.has_periods:
            _name(axes, f"Period {setup.periods[t]}")
    return figure, list(zip(chosen, panels, strict=True))


def _name(axes: Any, text: str) -> None:
    axes.text(0.03, 0.98, text, transform=axes.transAxes, va="top", color=GREY, parse_math=False)


def _label_edges(figure: Figure, x: str, y: str) -> None:
    figure.supxlabel(x, y=0.05 / figure.get_figheight(), fontsize="medium", parse_math=False)
    label_left(figure.axes, y)


def _over_periods(axes: Any, periods: pd.Index) -> None:
    ticks = np.arange(len(periods))[thinning(len(periods), 5)]
    axes.set_xticks(ticks, map(plain, periods[ticks].astype(str)))
    axes.set_xlabel("Period")


def density(fit: Fit[Any], level: float) -> Figure:
    """The density over the data, averaged over the number of components, with its pointwise band."""
    setup, (figure, panels), table = fit.setup, _panels(fit), fit.remembered(findings.density, None, level)
    values = setup.modelled(thinned(fit.draws, 200))[:, setup.representative]
    for t, axes in panels:
        row, curve = present(values[t]), table.loc[setup.periods[t]] if setup.data_keys.has_periods else table
        counts, edges = np.histogram(row, int(np.clip(3 * np.sqrt(len(row)), 10, 70)), tuple(curve.index[[0, -1]]))
        axes.stairs(counts / len(row) / np.diff(edges), edges, fill=True, color=GREY, alpha=0.25, label="Data")
        draw_band(axes, curve, "Density", f"{fit.interval(level)} band")
    _label_edges(figure, description.modelled(setup), "Density")
    legend_on_top(figure, panels[0][1])
    return figure


def densities(fit: Fit[Any], level: float) -> Figure:
    """Each component's density times its weight, and their sum, over the data, in up to six periods.

    Values far out in the tails are beyond the axes.
    """
    setup, (figure, panels) = fit.setup, _panels(fit)
    weight, mu, sigma = findings.cross_sections(fit)
    values = setup.modelled(fit.draws)[:, setup.representative]
    for t, axes in panels:
        row = present(values[t])
        low, high = np.quantile(row, [0.01, 0.99], method="nearest") if len(row) > 100 else np.sort(row)[[1, -2]]
        ends = low - 0.15 * (high - low), high + 0.15 * (high - low)
        counts, edges = np.histogram(row, int(np.clip(2 * np.sqrt(len(row)), 10, 70)), ends)
        axes.stairs(counts / len(row) / np.diff(edges), edges, fill=True, color=GREY, alpha=0.25, label="Data")
        x = np.linspace(*ends, 300)
        curves = findings.weighted_densities(weight, mu[..., [t]], sigma[..., [t]], x).mean(axis=0)[:, 0]
        axes.plot(x, curves.sum(axis=0), color="black", linewidth=1.2, label="Model")
        for k, curve in enumerate(curves if len(curves) > 1 else []):
            axes.plot(x, curve, color=class_colour(k), linewidth=1.1, label=f"Type {k + 1}")
    _label_edges(figure, description.modelled(setup), "Density")
    legend_on_top(figure, figure.axes[0])
    return figure


def types(fit: Fit[Any], level: float) -> Figure:
    """Each type's mu and sigma by period, with intervals. What all types share is grey."""
    setup, summary = fit.setup, fit.summary(level)
    figure, panels = new_figure(columns=2, gap=0.22)
    size = len(setup.periods)
    for name, axes in zip(("mu", "sigma"), panels, strict=True):
        labels = setup.parameters.whole.labels_of(name)
        rows, values = summary.reindex(labels), setup.parameters.values[name]
        fixed = rows["estimate"].isna() | rows.index.isin(setup.parameters.fixed_labels)
        rows.loc[fixed, ["estimate", "lower", "upper"]] = np.repeat(values, 3).reshape(-1, 3)[fixed]
        shared = name in (setup.model_keys.same_in_classes or ())
        for k in range(len(rows) // size):
            of_type = rows.iloc[k * size : (k + 1) * size].reset_index(drop=True)
            label, colour = f"Type {k + 1}" if len(rows) > size else None, GREY if shared else class_colour(k)
            draw_band(axes, of_type, label, colour=colour, marker=".")
        _over_periods(axes, setup.periods)
        axes.set_ylabel(name)
    panels[1].set_ylim(bottom=0)
    legend_on_top(figure, max(panels, key=lambda axes: len(axes.lines)))
    return figure


def variance_split(fit: Fit[Types], level: float) -> Figure:
    """The variance between types and within them in each period, and the first's share, with intervals."""
    parts = {"permanent": BLUE, "transitory": ORANGE}
    return parts_by_period(types_findings.variance_split(fit, level), fit.setup.periods, parts)


def parts_by_period(table: pd.DataFrame, periods: pd.Index, colours: dict[str, str]) -> Figure:
    def rows(part: str) -> pd.DataFrame:
        return table.xs(part, level="part").iloc[: len(periods)].reset_index(drop=True)

    figure, (left, right) = new_figure(columns=2, gap=0.22)
    for part, colour in colours.items():
        draw_band(left, rows(f"{part}_variance"), part.capitalize(), colour=colour, marker=".")
    draw_band(right, rows("permanent_share"), None)
    left.set(ylabel="Variance", ylim=(0, None))
    right.set(ylabel="Permanent share", ylim=(0, 1))
    for axes in (left, right):
        _over_periods(axes, periods)
    legend_on_top(figure, left)
    return figure


def rho_profile(fit: Fit[Types], level: float) -> Figure:
    """The highest log-likelihood at each value of rho. A gap is a value at which every start collapsed."""
    return profile_of_rho(*fit.remembered(types_findings.rho_profile))


def profile_of_rho(table: pd.DataFrame, notes: list[str]) -> Figure:
    figure, (axes,) = new_figure()
    axes.plot(table["log_likelihood"], ".-", color=BLUE, linewidth=1.1, label="Profile likelihood")
    for rho in table.index[table["is_ml"]]:
        axes.axvline(rho, color=ORANGE, linestyle="--", linewidth=1, label=f"ML value {rho:.3f}")
    axes.set(xlabel="rho", ylabel="Log-likelihood")
    _remark(axes, notes)
    legend_on_top(figure, axes)
    return figure


def _remark(axes: Any, notes: list[str]) -> None:
    text = "\n".join(textwrap.fill(note, 45) for note in notes)
    axes.text(0.98, 0.04, text, transform=axes.transAxes, ha="right", color=GREY, fontsize=8, parse_math=False)


def quantiles(fit: Fit[Any], level: float) -> Figure:
    """Quantiles from 1% to 99% of samples simulated from the fit, against the data's. Bars cover most of the samples.

    Points on the line mean a good fit.
    """
    table, (figure, panels) = findings.quantiles(fit, level), _panels(fit)
    blocks = table.to_numpy().reshape(len(fit.setup.periods), -1, 4)
    for t, axes in panels:
        observed, simulated, lower, upper = blocks[t].T
        axes.axline((observed[0],) * 2, slope=1, color=GREY, linewidth=0.8)
        axes.vlines(observed, lower, upper, color=BLUE, alpha=0.4, linewidth=1)
        axes.plot(observed, simulated, ".", color=BLUE, markersize=5)
        axes.margins(x=0.05)
    _label_edges(figure, "Observed quantile", "Simulated quantile")
    return figure


def memberships(fit: Fit[Any], level: float) -> Figure:
    """The probabilities of each type. Types are well separated if these are near 0 or 1."""
    table = findings.memberships(fit)
    return membership_histograms(table, [f"type {k}" for k in table.columns])


def em(fit: Fit[Types], level: float) -> Figure:
    """Plain EM from the ordinary start, which need not lead to the best optimum, and what Q and H gain in each step.

    No gain should be negative.
    """
    table, notes = fit.remembered(types_findings.plain_em)
    figure, (left, right) = new_figure(columns=2, gap=0.25)
    left.plot(table["log_likelihood"].iloc[1:], color="black", linewidth=1.2)
    if fit.method != "map" and fit.record.log_likelihood is not None:
        left.axhline(fit.record.log_likelihood, color=GREY, linestyle="--", linewidth=0.8, label="Best optimum")
    right.plot(table["q_gain"], color=BLUE, linewidth=1.2, label="Gain in Q")
    right.plot(table["h_gain"], color=ORANGE, linewidth=1.2, label="Gain in H")
    left.set(xlabel="Step", ylabel="Log-likelihood")
    for axes in (left, right):
        axes.locator_params(axis="x", integer=True)
    left.ticklabel_format(axis="y", useOffset=False, scilimits=(-4, 4))
    right.set(xlabel="Step", ylabel="Gain")
    right.set_yscale("symlog", linthresh=1e-4)
    _remark(left, notes)
    figure.legend(loc="upper center", ncols=3, frameon=False, borderaxespad=0.1)
    return figure


def nonparametric(fit: Fit[Types], level: float) -> Figure:
    """Each type's CDF by the nonparametric estimator, which assumes no shape, beside the Gaussian fit's."""
    found = fit.remembered(types_findings.without_shapes)
    if not isinstance(found, str):
        return compared_cdfs(found, fit)
    figure, (axes,) = new_figure(1.2)
    axes.set_axis_off()
    axes.text(0, 0.5, textwrap.fill(f"There is no nonparametric estimate. {found}", 110), va="center", parse_math=False)
    return figure


def compared_cdfs(found: Distributions, beside: Fit[Any] | None, offsets: Array | float = 0.0) -> Figure:
    """``offsets`` are taken from the Gaussian fit's means in each of its periods."""
    stationary = found.cdfs.index.nlevels == 1
    blocks = [found.cdfs] if stationary else [found.cdfs.loc[period] for period in found.periods]
    if beside is not None:
        theirs, (_, mu, sigma) = beside.setup.periods.get_indexer(found.periods), findings.cross_sections(beside)
        mu = mu - offsets
    figure, panels = new_grid(len(blocks))
    for n, (block, axes) in enumerate(zip(blocks, panels, strict=True)):
        for k, column in enumerate(block):
            axes.plot(block[column], ".-", color=class_colour(k), linewidth=1, label=f"Type {column}")
        if beside is not None:
            x, periods = np.linspace(block.index[0], block.index[-1], 100), theirs if stationary else theirs[[n]]
            curves = ndtr((x - mu[..., periods, None]) / sigma[..., periods, None]).mean(axis=(0, 2))
            for k, curve in enumerate(curves):
                axes.plot(x, curve, "--", color=class_colour(k), linewidth=1)
            axes.plot([], [], "--", color=GREY, label="Gaussian")
        _name(axes, "" if stationary else f"Period {found.periods[n]}")
        axes.set_ylim(-0.02, 1.12)
    _label_edges(figure, "Value", "CDF")
    legend_on_top(figure, panels[0])
    return figure


def recovery(fit: Fit[Any], table: pd.DataFrame) -> Figure:
    layout = fit.layout
    figure, panels = new_grid(len(layout.dims))
    for name, axes in zip(layout.dims, panels, strict=True):
        rows = table.loc[layout.labels_of(name)]
        axes.axline((rows["truth"].iloc[0],) * 2, slope=1, color=GREY, linewidth=0.8)
        axes.vlines(rows["truth"], rows["lower"], rows["upper"], color=BLUE, alpha=0.5, linewidth=1)
        axes.plot(rows["truth"], rows["estimate"], ".", color=BLUE)
        axes.set_xlabel(f"True {name}")
        axes.margins(x=0.08)
    label_left(panels, "Estimate")
    return figure

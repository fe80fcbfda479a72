"""The family's plots. Each docstring is that plot's caption in the report."""

import textwrap

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from bayesrisk.arrays import thinning
from bayesrisk.families.garch.checks.fit import assumed_movement
from bayesrisk.families.garch.outputs import findings
from bayesrisk.families.garch.outputs.predictive import Mixture
from bayesrisk.families.garch.setup import Garch
from bayesrisk.fits.fit import Fit
from bayesrisk.results.figures import BLUE, GREY, ORANGE, class_colour, draw_band, legend_above, new_figure


def risk_aversion(fit: Fit[Garch], level: float) -> Figure:
    """Relative risk aversion at each date, given the returns before it. The parameters come from the whole sample."""
    figure, (axes,) = new_figure(3.8)
    draw_band(axes, findings.risk_aversion(fit, level), "Risk aversion", f"{fit.interval(level)} band")
    static = fit.summary(level).loc["rra_gmm", "estimate"]
    if np.isfinite(static):
        axes.axhline(static, color=ORANGE, linestyle="--", linewidth=1, label="Static GMM estimate")
    axes.set_ylabel("Relative risk aversion")
    if assumption := assumed_movement(fit.setup):
        axes.get_gridspec().update(bottom=0.2)
        figure.subplots_adjust()
        figure.text(0.085, 0.02, textwrap.fill(assumption[0], 125), color=GREY, fontsize=9, va="bottom")
    legend_above(axes)
    return figure


def volatility(fit: Fit[Garch], level: float) -> Figure:
    """The conditional standard deviation of each return, over the size of the return that followed."""
    setup = fit.setup
    figure, (axes,) = new_figure()
    size = np.abs(setup.y - setup.y.mean())
    axes.plot(setup.dates, size, ".", color=GREY, markersize=2, alpha=0.6, label="Distance of return from mean")
    draw_band(axes, findings.volatility(fit, level), "Volatility", f"{fit.interval(level)} band")
    axes.set(ylabel=f"Log excess return ({setup.data_keys.units})", ylim=(0, None))
    legend_above(axes)
    return figure


def components(fit: Fit[Garch], level: float) -> Figure:
    """The probability that each component produced each return. With two components, only the first is shown."""
    table = findings.component_probabilities(fit)
    shown = table.columns[:1] if table.shape[1] == 2 else table.columns
    figure, panels = new_figure(1.1 + 1.3 * len(shown), rows=len(shown), sharex=True)
    for axes, k in zip(panels, shown, strict=True):
        axes.vlines(table.index, 0, table[k], color=class_colour(k - 1), linewidth=0.9)
        axes.set(ylabel=f"P(component {k})", ylim=(0, 1))
    return figure


def regimes(fit: Fit[Garch], level: float) -> Figure:
    """The returns, coloured by their likeliest regime, over each regime's probability. Of two, the rarer is shown.

    The smoothed probability uses all returns, and the filtered one only those up to its date.
    """
    setup, smoothed, filtered = fit.setup, findings.component_probabilities(fit), findings.filtered_probabilities(fit)
    shown = [smoothed.mean().idxmin()] if smoothed.shape[1] == 2 else list(smoothed.columns)
    figure, (top, *panels) = new_figure(2.6 + 1.5 * len(shown), rows=1 + len(shown), sharex=True)
    for k in smoothed.columns:
        dates = (smoothed.idxmax(axis="columns") == k).to_numpy()
        top.vlines(setup.dates[dates], 0, setup.y[dates], color=class_colour(k - 1), linewidth=0.9, label=f"Regime {k}")
    top.set_ylabel(f"Return ({setup.data_keys.units})")
    legend_above(top)
    for axes, k in zip(panels, shown, strict=True):
        axes.fill_between(setup.dates, smoothed[k], color=class_colour(k - 1), alpha=0.5, lw=0, label="Smoothed")
        axes.plot(setup.dates, filtered[k], color=GREY, linewidth=0.5, label="Filtered")
        axes.set(ylabel=f"P(regime {k})", ylim=(0, 1))
    legend_above(panels[0])
    return figure


def residuals(fit: Fit[Garch], level: float) -> Figure:
    """Quantiles of the returns against a normal's, as they are and as quantile residuals under the fitted model.

    Points on the line mean a good fit.
    """
    setup = fit.setup
    thetas = setup.packing.pack(fit.draws)
    thetas, y = thetas[thinning(len(thetas), 200)], setup.y
    below, form = np.zeros(len(y)), setup.form
    for theta in thetas:
        step = setup.one_step(theta).at(slice(-1))
        mixture = Mixture(step.probability, step.mean, np.sqrt(step.variance), form.law, form.values(theta).law)
        below += mixture.each_below(y).sum(axis=0) / len(thetas)
    scores = {"Standardised returns": (y - y.mean()) / y.std(), "Model residuals": ndtri(below.clip(1e-300, 1 - 1e-16))}
    normal = ndtri((np.arange(len(y)) + 0.5) / len(y))
    figure, panels = new_figure(columns=2, sharey=True)
    for axes, (title, values) in zip(panels, scores.items(), strict=True):
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        axes.plot(normal, np.sort(values), ".", color=BLUE, markersize=3)
        axes.set(title=title, xlabel="Normal quantile")
        axes.margins(x=0.04)
    panels[0].set_ylabel("Observed quantile")
    return figure

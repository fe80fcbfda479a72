"""The family's plots. Each docstring is that plot's caption in the report."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from bayesrisk.arrays import thinning
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import MU, WEIGHT
from bayesrisk.results.figures import BLUE, GREY, ORANGE, class_colour, draw_band, legend_above, new_figure

if TYPE_CHECKING:
    from bayesrisk.families.garch.results import GarchResult


def risk_aversion(result: "GarchResult", level: float) -> Figure:
    """Relative risk aversion at each date, given the returns before it. The parameters come from the whole sample."""
    figure, (axes,) = new_figure(3.8)
    draw_band(axes, result.risk_aversion(level), "Risk aversion", f"{result._interval(level)} band")
    static = result._problem.data_estimates(level).loc["rra_gmm", "estimate"]
    if np.isfinite(static):
        axes.axhline(static, color=ORANGE, linestyle="--", linewidth=1, label="Static GMM estimate")
    axes.set_ylabel("Relative risk aversion")
    legend_above(axes)
    return figure


def volatility(result: "GarchResult", level: float) -> Figure:
    """The conditional standard deviation of each return, over the size of the return that followed."""
    problem = result._problem
    figure, (axes,) = new_figure()
    size = np.abs(problem.y - problem.y.mean())
    axes.plot(problem.dates, size, ".", color=GREY, markersize=2, alpha=0.6, label="Distance of return from mean")
    draw_band(axes, result.volatility(level), "Volatility", f"{result._interval(level)} band")
    axes.set(ylabel=f"Log excess return ({problem.data_keys.units})", ylim=(0, None))
    legend_above(axes)
    return figure


def components(result: "GarchResult", level: float) -> Figure:
    """The probability that each component produced each return. With two components, only the first is shown."""
    table = result.component_probabilities()
    shown = table.columns[:1] if table.shape[1] == 2 else table.columns
    figure, panels = new_figure(1.1 + 1.3 * len(shown), rows=len(shown), sharex=True)
    for axes, k in zip(panels, shown, strict=True):
        axes.vlines(table.index, 0, table[k], color=class_colour(k - 1), linewidth=0.9)
        axes.set(ylabel=f"P(component {k})", ylim=(0, 1))
    return figure


def residuals(result: "GarchResult", level: float) -> Figure:
    """Quantiles of the returns against a normal's, as they are and as quantile residuals under the fitted model.

    Points on the line mean a good fit.
    """
    problem = result._problem
    thetas = problem.theta(result._draws)
    thetas, y = thetas[thinning(len(thetas), 200)], problem.y
    below = np.zeros(len(y))
    for theta in thetas:
        sd = np.sqrt(kernel.variances(theta, y, problem.first)[:, :-1])
        below += theta[WEIGHT] @ ndtr((y - theta[MU][:, None]) / sd) / len(thetas)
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

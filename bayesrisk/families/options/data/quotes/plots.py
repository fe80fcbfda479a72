"""Plots of risk-neutral distributions, and of how they reprice their quotes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayesrisk.arrays import Array, thinning
from bayesrisk.families.options.data.quotes import black
from bayesrisk.families.options.distributions import Distributions
from bayesrisk.results.figures import BLUE, GREY, ORANGE, legend_on_top, new_figure

RETURN = "Level at expiry over the forward"
_SHOWN = 0.0005  # of each tail is off the plot


def chain(facts: pd.Series, quotes: pd.DataFrame | None, distribution: pd.DataFrame) -> Figure:
    figure, panels = new_figure(3.2, columns=1 if quotes is None else 3, gap=0.36)
    shown = distribution[distribution["cdf"].between(_SHOWN, 1 - _SHOWN)]
    panels[-1].plot(shown.index, shown["density"], color=BLUE, linewidth=1.2)
    panels[-1].set(xlabel=RETURN, ylabel="Risk-neutral density", ylim=(0, None))
    if quotes is not None:
        _draw_quotes(panels[0], panels[1], facts, quotes)
        legend_on_top(figure, panels[0])
    return figure


def _draw_quotes(smile: Any, errors: Any, facts: pd.Series, quotes: pd.DataFrame) -> None:
    quotes = quotes[quotes["status"].isin(["used", "arbitrage"])].sort_values("strike")
    moneyness, used = quotes["strike"].to_numpy() / facts["forward"], (quotes["status"] == "used").to_numpy()
    floor = np.where(quotes["type"] == "call", 1 - moneyness, moneyness - 1).clip(min=0)
    years = None if pd.isna(facts["days"]) else facts["days"] / 365

    def volatility(column: str) -> Array:
        prices = (quotes[column] - quotes.get("premium", 0.0)).to_numpy()  # as European options
        values = prices / (facts["forward"] * facts["discount"]) - floor
        return np.where(values > 0, black.implied_sd(moneyness, values), np.nan) / np.sqrt(years or 1)

    if quotes["bid"].notna().any():
        spread = {"color": GREY, "linewidth": 0.8, "alpha": 0.5}
        smile.vlines(moneyness, volatility("bid"), volatility("ask"), label="Bid to ask", **spread)
        errors.vlines(moneyness, quotes["bid"] - quotes["price"], quotes["ask"] - quotes["price"], **spread)
    smile.plot(moneyness[used], volatility("price")[used], ".", color=ORANGE, markersize=3, label="Quoted")
    if not used.all():
        smile.plot(moneyness[~used], volatility("price")[~used], "x", color="black", label="Removed")
    smile.plot(moneyness, volatility("fitted"), color=BLUE, linewidth=1, label="Fitted")
    smile.set(xlabel="Strike over the forward", ylabel="Implied volatility" if years else "Implied sd to expiry")
    errors.axhline(0, color=GREY, linewidth=0.6)
    errors.plot(moneyness[used], (quotes["fitted"] - quotes["price"])[used], ".", color=BLUE, markersize=3)
    errors.set(xlabel="Strike over the forward", ylabel="Fitted minus quoted price")
    errors.ticklabel_format(axis="y", scilimits=(-1, 4))
    errors.locator_params(axis="y", nbins=5)


def cdfs(distributions: Distributions) -> Figure:
    figure, (axes,) = new_figure()
    some = distributions.take(np.arange(len(distributions.mass))[thinning(len(distributions.mass), 150)])
    alpha = min(1.0, 2.5 / np.sqrt(len(some.mass)))
    axes.plot(np.exp(some.edges[:, 1:].T), np.cumsum(some.mass, axis=1).T, color=BLUE, linewidth=0.6, alpha=alpha)
    limits = np.exp(np.median(some.quantiles(some.mass, np.array([0.002, 0.9998])), axis=0))
    axes.set(xlabel=RETURN, ylabel="Risk-neutral CDF", xlim=limits)
    return figure

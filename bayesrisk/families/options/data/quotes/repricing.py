"""What became of each chain's quotes, and how well its distribution reprices them."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.errors import listing
from bayesrisk.families.options.data.quotes import calendar
from bayesrisk.families.options.data.quotes.chain import ARBITRAGE, STATUSES, USED
from bayesrisk.families.options.distributions import Distributions

COLUMNS = ("of_chain", "row", "is_call", "strike", "price", "bid", "ask", "fitted", "premium", "status")
"""The variables of a dataset that have a value for each quote. Only American options have a ``premium``."""
REMOVED = {"missing": "missing", "crossed": "crossed", "zero_bid": "with a zero bid", "arbitrage": "against arbitrage"}
_POOR_ERROR, _POOR_SHARE = 0.1, 0.5


def quote_table(data: xr.Dataset) -> pd.DataFrame:
    """A row for each quote."""
    return pd.DataFrame({name: data[name].to_numpy() for name in COLUMNS if name in data})


def chains(data: xr.Dataset) -> pd.DataFrame:
    """A row for each chain."""
    names = [name for name in ("date", "expiry", "forward", "discount", "level", "method") if name in data]
    table = pd.DataFrame({name: data[name].to_numpy() for name in names})
    table.insert(len(names) - 1, "sd", Distributions.of(data).sd)
    table.insert(2, "days", pd.array(calendar.days_left(table), dtype="Int64"))
    if "status" not in data:
        return table
    quotes = quote_table(data)
    counts = pd.crosstab(quotes["of_chain"], quotes["status"]).reindex(columns=range(len(STATUSES)), fill_value=0)
    is_out = quotes["is_call"] == (quotes["strike"] >= table["forward"].to_numpy()[quotes["of_chain"]])
    judged = quotes[(quotes["status"] == USED) | (is_out & (quotes["status"] == ARBITRAGE))]
    inside = (judged["fitted"] >= judged["bid"] * (1 - 1e-9)) & (judged["fitted"] <= judged["ask"] * (1 + 1e-9))
    used = quotes[quotes["status"] == USED]
    rmse = np.sqrt(((used["fitted"] - used["price"]) ** 2).groupby(used["of_chain"]).mean())
    return table.join(counts.set_axis(STATUSES, axis="columns")).assign(
        within_spread=inside.astype(float).where(judged["ask"] > judged["bid"]).groupby(judged["of_chain"]).mean(),
        rmse=rmse,
        relative_error=rmse / (table["forward"] * table["discount"] * data["scale"].to_numpy() / np.sqrt(2 * np.pi)),
    )


def removed(table: pd.DataFrame) -> str:
    """The counts by reason, in words."""
    return ", ".join(f"{table[name].sum()} {words}" for name, words in REMOVED.items() if table[name].any())


def notes(data: xr.Dataset) -> list[str]:
    if "status" not in data:
        return []
    table = chains(data)
    found = [f"Of {data.sizes['quote']} quotes, these are not used: {removed(table)}."] if removed(table) else []
    if (poor := (table["relative_error"] > _POOR_ERROR) | (table["within_spread"] < _POOR_SHARE)).any():
        found.append(
            f"The distribution reprices its quotes poorly for {listing(np.array(calendar.names(table))[poor])}. "
            "Look at those chains' plots for stale prices, or change 'smoothing'."
        )
    return found

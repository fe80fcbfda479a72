"""How far risk aversion moves when the quotes are redrawn within their spreads, and all is fitted again."""

from dataclasses import fields

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.options import estimate
from bayesrisk.families.options.data.quotes import chain, repricing
from bayesrisk.families.options.data.quotes.chain import Chain
from bayesrisk.families.options.distributions import Distributions
from bayesrisk.families.options.setup import Options
from bayesrisk.inference.parallel import one_thread
from bayesrisk.keys import Keys


class RedrawKeys(Keys):
    redraws: int = Field(ge=2, le=10_000)
    seed: int = Field(ge=0)


def sensitivity(setup: Options, keys: RedrawKeys) -> tuple[pd.DataFrame, list[str]]:
    """For each gamma, its ML estimate and how the redraws' estimates are spread; and warnings."""
    chains, streams = _chains(setup.data), np.random.SeedSequence(keys.seed).spawn(keys.redraws)
    with one_thread():
        datasets, failures = zip(*(_redrawn(setup, chains, each) for each in streams), strict=True)
    found = pd.DataFrame([_gamma(setup.with_data(data)) for data in datasets])
    table = found.agg(["mean", "std", "min", "max"]).T.set_axis(["mean", "sd", "lowest", "highest"], axis=1)
    table.insert(0, "estimate", _gamma(setup))
    note = (
        f"In {sum(failures)} of {keys.redraws * len(chains)} redrawn chains no distribution fitted the quotes, and the "
        "chain kept its own. The spread of the estimates may be too small."
    )
    return table.set_axis(setup.parameters.layout.labels_of("gamma")), [note] if any(failures) else []


def _chains(data: xr.Dataset) -> list[Chain]:
    """The chains as fitted: without screened-out quotes and early-exercise premiums, and with repeats averaged."""
    if "status" not in data or not (data["ask"] > data["bid"]).any():
        raise InputError("This check redraws quotes between their bids and asks, but the data has none. Give them.")
    names = [field.name for field in fields(Chain)]
    quotes = repricing.quote_table(data)
    if "premium" in quotes:
        quotes[["price", "bid", "ask"]] = quotes[["price", "bid", "ask"]].sub(quotes["premium"], axis="index")
    quotes = quotes[~quotes["status"].isin([chain.MISSING, chain.CROSSED, chain.ZERO_BID])]
    contracts = quotes.groupby(["of_chain", "strike", "is_call"]).mean().reset_index().astype({"is_call": bool})
    return [Chain(*(rows[name].to_numpy() for name in names)) for _, rows in contracts.groupby("of_chain")]


def _redrawn(setup: Options, chains: list[Chain], seed: np.random.SeedSequence) -> tuple[xr.Dataset, int]:
    """The data with new distributions, and how many chains gave none. What parity gave moves with the quotes."""
    data, keys, rng, failures = setup.data, setup.data_keys, np.random.default_rng(seed), 0
    terms, before = np.column_stack([data["forward"], data["discount"]]), setup.distributions
    is_given = np.array([keys.forward is not None, keys.discount is not None or keys.rate is not None])
    edges, mass = before.edges.copy(), before.mass.copy()
    for n, old in enumerate(chains):
        step = np.nan_to_num(rng.uniform(-0.5, 0.5, len(old.price)) * (old.ask - old.bid))
        new = old.shifted(step)
        given = np.where(is_given, terms[n], np.nan)
        forward, discount = terms[n] + np.nan_to_num(np.subtract(new.parity(*given), old.parity(*given)))
        try:
            found = chain.fit(new, forward, discount, str(data["method"].to_numpy()[n])).distribution
        except chain.LeftOut:
            failures += 1
        else:
            edges[n], mass[n], terms[n] = found.edges[0], found.mass[0], (forward, discount)
    return data.assign(Distributions(edges, mass).stored() | {"forward": ("chain", terms[:, 0])}), failures


def _gamma(setup: Options) -> Array:
    return estimate.best_gamma(estimate.likelihood(setup))

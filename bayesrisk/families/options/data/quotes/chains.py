"""Every chain of a table of quotes: its distribution, and what became of each quote."""

from collections import defaultdict
from dataclasses import fields
from itertools import pairwise

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options.data.quotes import calendar, chain, columns, exercise, markets
from bayesrisk.families.options.data.quotes.chain import USED, Chain, LeftOut
from bayesrisk.families.options.data.quotes.columns import LEAST_DISCOUNT, MOST_DISCOUNT
from bayesrisk.families.options.distributions import Distributions
from bayesrisk.families.options.keys import QuoteKeys
from bayesrisk.inference.parallel import one_thread
from bayesrisk.tables import Table

_CONTRACT = ["chain", "strike", "is_call"]
_FAR_FROM_PARITY = 0.02  # between two discount factors
_NO_PARITY = "with too few strikes that have both a call and a put (give 'forward', and 'discount' or 'rate')"


def fit_all(
    table: Table, keys: QuoteKeys, chains: pd.DataFrame, codes: Array
) -> tuple[pd.DataFrame, list[Distributions], pd.DataFrame, list[str]]:
    """The chains that have a distribution, those distributions, the quotes with their fate, and notes.

    Quotes of American options also have their early-exercise ``premium``, which ``fitted`` includes.
    """
    quotes = columns.quotes(table, keys, codes)
    quotes["status"] = chain.screen(*(quotes[name].to_numpy() for name in ("price", "bid", "ask")))
    years = calendar.days_left(chains) / 365
    given = columns.given_terms(table, keys, codes, years)
    markets.check_one_underlying(table, quotes[quotes["status"] == USED])
    contracts, notes = _contracts(table, quotes[quotes["status"] == USED])
    arrays = [contracts[field.name].to_numpy() for field in fields(Chain)]
    ends = np.searchsorted(contracts["chain"], np.arange(len(chains) + 1))
    parts = [slice(*pair) for pair in pairwise(ends)]
    each = [Chain(*(array[part] for array in arrays)) for part in parts]
    by_parity = np.array([one.parity(np.nan, np.nan) for one in each])
    premiums, style_notes = exercise.premiums(each, by_parity, given, years, keys.exercise)
    if premiums is not None:
        each = [one.shifted(-premium) for one, premium in zip(each, premiums, strict=True)]
        by_parity = np.array([one.parity(np.nan, np.nan) for one in each])
    terms = _terms(each, by_parity, given, table, keys)
    notes += style_notes + _against_parity(given["discount"].to_numpy(), by_parity[:, 1], keys)

    with one_thread():
        outcomes = [_outcome(one, terms[n, 0], terms[n, 1], keys.smoothing) for n, one in enumerate(each)]
    found, left_out = {}, defaultdict(list)
    status, fitted = np.zeros(len(contracts), dtype=np.int8), np.zeros(len(contracts))
    for n, (name, outcome) in enumerate(zip(calendar.names(chains), outcomes, strict=True)):
        if isinstance(outcome, str):
            left_out[outcome].append(name)
        else:
            found[n], status[parts[n]], fitted[parts[n]] = outcome, outcome.status, outcome.price
    notes += [f"Left out, {reason}: {listing(names, limit=24)}." for reason, names in left_out.items()]
    if not found:
        raise InputError(f"No chain of {table.name} gives a distribution. {' '.join(notes)} Check the quotes.")

    premium = 0.0 if premiums is None else np.concatenate(premiums)
    fate = contracts[_CONTRACT].assign(status=status, fitted=fitted + premium, premium=premium)
    fate = quotes[_CONTRACT].merge(fate, how="left")
    quotes["fitted"] = fate["fitted"]
    if premiums is not None:
        quotes["premium"] = fate["premium"]
    quotes["status"] = quotes["status"].where(quotes["status"] != USED, fate["status"]).astype(np.int8)
    kept = chains.assign(forward=terms[:, 0], discount=terms[:, 1]).iloc[list(found)]
    kept = kept.assign(method=[item.method for item in found.values()])
    return kept, [item.distribution for item in found.values()], quotes[quotes["chain"].isin(found)], notes


def _outcome(one: Chain, forward: float, discount: float, method: str) -> chain.Fitted | str:
    """The chain's fit, or why it is left out."""
    if len(set(one.strike)) < chain.LEAST_STRIKES[method]:
        return chain.too_few(method)
    if np.isnan(forward + discount):
        return _NO_PARITY
    if not (LEAST_DISCOUNT <= discount <= MOST_DISCOUNT and forward > 0):
        return "since their calls and puts are far from parity"
    try:
        return chain.fit(one, forward, discount, method)
    except LeftOut as reason:
        return str(reason)


def _contracts(table: Table, quotes: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A row for each contract, sorted. Repeated quotes are averaged, unless they look like different markets."""
    groups = quotes.groupby(_CONTRACT)
    repeated, notes = quotes.duplicated(_CONTRACT), []
    if repeated.any():
        rows = f"{table.row_word} {listing(sorted(set(quotes['row'][repeated])), limit=5)}"
        ratios = (groups["price"].max() / groups["price"].min())[groups.size() > 1]
        if ratios.median() > 1.5:
            raise InputError(
                f"In {table.name}, {rows} repeat a contract at very different prices. Name 'date' and 'expiry' if "
                "the table has several, and select one underlying with 'where'."
            )
        notes.append(f"In {table.name}, {rows} repeat a contract. Its quotes are averaged; 'where' can select one.")
    return groups[["price", "bid", "ask"]].mean().reset_index(), notes


def _terms(each: list[Chain], by_parity: Array, given: pd.DataFrame, table: Table, keys: QuoteKeys) -> Array:
    """Each chain's forward and discount factor. Parity also shows whether prices and strikes are on one scale."""
    forwards, discounts = by_parity.T
    slope = pd.Series(discounts).median()
    if slope < 0:
        raise InputError(
            f"In {table.name}, calls gain on puts as the strike rises. Check that calls and puts are not swapped."
        )
    if MOST_DISCOUNT < slope < exercise.STEEPEST and keys.exercise != "american":
        raise InputError(
            f"In {table.name}, call minus put prices fall by {slope:.3g} for each unit of the strike, where European "
            "options allow about 1 at most. Set 'exercise' to \"american\" if they are, or else check 'strike_scale'."
        )
    if slope > MOST_DISCOUNT or 0 < slope < LEAST_DISCOUNT:
        better = (keys.strike_scale or 1) * 10.0 ** -round(np.log10(slope))
        raise InputError(
            f"In {table.name}, call minus put prices fall by {slope:.3g} for each unit of the strike, where parity "
            f"asks for about 1. Strikes and prices are on different scales: set 'strike_scale' to the number that "
            f"strikes must be divided by, such as {better:g}."
        )
    middles = [np.median(one.strike) if len(one.strike) else np.nan for one in each]
    ratio = (given["forward"] / np.where(np.isnan(forwards), middles, forwards)).median()
    if ratio < 1 / 3 or ratio > 3:
        raise InputError(
            f"The forward is {ratio:.3g} times what the strikes in {table.name} suggest. Put both in the same units, "
            "or set 'strike_scale' to the number that strikes must be divided by."
        )
    if given.isna().all(axis=None):
        return np.column_stack([forwards, discounts])
    return np.array([one.parity(*terms) for one, terms in zip(each, given.to_numpy(), strict=True)])


def _against_parity(given: Array, implied: Array, keys: QuoteKeys) -> list[str]:
    """A note if the user's discount factors are typically far from those that calls and puts imply."""
    known = np.isfinite(given + implied)
    if not known.any() or abs(np.median((given - implied)[known])) < _FAR_FROM_PARITY:
        return []
    key, remedy = "discount", "Correct it, or remove the key."
    if keys.rate is not None:
        key, remedy = "rate", "Remove the key, or if the rate is in percent, set 'rate_units' to \"percent\"."
    return [
        f"The key {key!r} contradicts put-call parity. It gives a discount factor of {np.median(given[known]):.4f}, "
        f"where the quotes give {np.median(implied[known]):.4f}, so the forward and the distribution are distorted. "
        f"{remedy}"
    ]

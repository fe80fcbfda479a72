"""Which quote date stands for each expiry."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing

PAPERS_HORIZON = 29
_SLIGHT_OVERLAP = 0.15  # third Fridays are often 28 days apart, so even the paper's returns share a day or a weekend


def names(chains: pd.DataFrame) -> list[str]:
    """Chains as messages call them: by expiry, and by date too where that is needed."""
    expiry, date = (chains[name].dt.strftime("%Y-%m-%d") for name in ("expiry", "date"))
    if expiry.isna().any():
        return list(date.fillna("the chain"))
    return list(expiry + " as of " + date if expiry.duplicated().any() else expiry)


def days_left(chains: pd.DataFrame) -> Array:
    return (chains["expiry"] - chains["date"]).dt.days.to_numpy(dtype=float, na_value=np.nan)


def choose(chains: pd.DataFrame, horizon: int | None, one_each: bool) -> tuple[Array, list[str]]:
    """Which of the distinct pairs of ``date`` and ``expiry`` to use.

    For a horizon, that is each expiry's last date with at least so many days left, unless it has far more.
    """
    left, notes = days_left(chains), []
    if (left < 0).all():
        raise InputError("Every expiry comes before its quote date. Check that 'date' and 'expiry' are not swapped.")
    if horizon is None and one_each and chains["expiry"].duplicated().any():
        horizon = PAPERS_HORIZON
        notes.append(f"Expiries have several quote dates, so a horizon of {horizon} days is taken. Set 'horizon'.")
    if horizon is None:
        if (expired := left <= 0).any():
            notes.append(f"Left out, as quoted on or after their expiry: {listing(np.array(names(chains))[expired])}.")
        return ~expired, notes
    if np.isnan(left).any():
        raise InputError("'horizon' needs the quote date and the expiry. Name their columns in 'date' and 'expiry'.")
    longest = horizon + max(4, horizon // 4)
    suitable = pd.Series(np.where((left >= horizon) & (left <= longest), left, np.nan))
    chosen = (suitable == suitable.groupby(chains["expiry"].to_numpy()).transform("min")).to_numpy()
    if not chosen.any():
        raise InputError(
            f"No expiry is quoted {horizon} to {longest} days ahead; quotes have {left.min():.0f} to {left.max():.0f} "
            "days left. Set 'horizon' to suit."
        )
    if lost := sorted(set(chains["expiry"]) - set(chains["expiry"][chosen])):
        days = listing(f"{day:%Y-%m-%d}" for day in lost)
        notes.append(f"Left out, with no quote date {horizon} to {longest} days ahead: {days}.")
    return chosen, notes


def cautions(chains: pd.DataFrame) -> list[str]:
    """Notes on returns that overlap or differ in length. The chains are in order of expiry."""
    left, notes = days_left(chains), []
    if np.isnan(left).any():
        return []
    shared = (chains["expiry"].shift() - chains["date"]).dt.days.to_numpy(dtype=float, na_value=0)
    if (overlapping := shared > _SLIGHT_OVERLAP * left).any():
        notes.append(
            f"{overlapping.sum()} of {len(left)} returns overlap the one before by more than {_SLIGHT_OVERLAP:.0%} of "
            f"their days: {listing(np.array(names(chains))[overlapping], limit=4)}. Errors and tests take returns as "
            "independent, and so overstate the evidence. Shorten 'horizon', or keep fewer expiries with 'where'."
        )
    if left.max() > 2 * left.min():
        notes.append(
            f"Returns span from {left.min():.0f} to {left.max():.0f} days, and one model is fitted to all. "
            "Set 'horizon' to keep those of one length."
        )
    return notes

"""Which quote date stands for each expiry."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.options.data.quotes.overlap import Periods

PAPERS_HORIZON = 29
LEAST_EXPIRIES = 10
_NEAR_PAPERS = range(PAPERS_HORIZON, PAPERS_HORIZON - 8, -1)  # a weekly history has quotes at one of these horizons
_NEARLY_ALL = 0.9


def names(chains: pd.DataFrame) -> list[str]:
    """Chains as messages call them: by expiry, and by date too where that is needed."""
    expiry, date = (chains[name].dt.strftime("%Y-%m-%d") for name in ("expiry", "date"))
    if expiry.isna().any():
        return list(date.fillna("the chain"))
    return list(expiry + " as of " + date if expiry.duplicated().any() else expiry)


def days_left(chains: pd.DataFrame) -> Array:
    return (chains["expiry"] - chains["date"]).dt.days.to_numpy(dtype=float, na_value=np.nan)


def choose(chains: pd.DataFrame, horizon: int | None) -> tuple[Array, list[str]]:
    """Which of the distinct pairs of ``date`` and ``expiry`` to use.

    For a horizon, that is each expiry's last date with at least so many days left, unless it has far more.
    """
    left, notes = days_left(chains), []
    if (left < 0).all():
        raise InputError("Every expiry comes before its quote date. Check that 'date' and 'expiry' are not swapped.")
    if horizon is None:
        if (expired := left <= 0).any():
            notes.append(f"Left out, as quoted on or after their expiry: {listing(np.array(names(chains))[expired])}.")
        return ~expired, notes
    if np.isnan(left).any():
        raise InputError("'horizon' needs the quote date and the expiry. Name their columns in 'date' and 'expiry'.")
    chosen, longest = _at_horizon(chains, left, horizon), _longest(horizon)
    if not chosen.any():
        raise InputError(
            f"No expiry is quoted {horizon} to {longest} days ahead; quotes have {left.min():.0f} to {left.max():.0f} "
            "days left. Set 'horizon' to suit."
        )
    if lost := sorted(set(chains["expiry"]) - set(chains["expiry"][chosen])):
        days = listing(f"{day:%Y-%m-%d}" for day in lost)
        notes.append(f"Left out, with no quote date {horizon} to {longest} days ahead: {days}.")
    return chosen, notes


def _longest(horizon: int) -> int:
    return horizon + max(4, horizon // 4)


def _at_horizon(chains: pd.DataFrame, left: Array, horizon: int) -> Array:
    """For each expiry, mark its last quote date with ``horizon`` days left or a few more."""
    suitable = pd.Series(np.where((left >= horizon) & (left <= _longest(horizon)), left, np.nan))
    return (suitable == suitable.groupby(chains["expiry"].to_numpy()).transform("min")).to_numpy()


def usual_horizon(chains: pd.DataFrame) -> int:
    """The paper's horizon, unless another one near it covers clearly more time with returns that do not overlap.

    If none of those gives enough returns, all others are tried, the nearest first.
    """
    left = days_left(chains)
    others = sorted(set(left[left > 0].astype(int).tolist()), key=lambda days: abs(np.log(days / PAPERS_HORIZON)))
    for horizons in (_NEAR_PAPERS, others):
        covered: dict[int, float] = {}
        for horizon in horizons:
            chosen = _at_horizon(chains, left, horizon)
            if chosen.sum() >= LEAST_EXPIRIES:
                lengths = left[chosen][Periods.of(chains[chosen]).apart()]
                covered |= {horizon: lengths.sum()} if len(lengths) >= LEAST_EXPIRIES else {}
        if covered:
            return next(horizon for horizon, days in covered.items() if days >= _NEARLY_ALL * max(covered.values()))
    return PAPERS_HORIZON


def without_overlap(chains: pd.DataFrame) -> tuple[Array, list[str]]:
    """Which chains to keep, so that their returns are as good as independent, and a note that names the others."""
    kept = Periods.of(chains).apart()
    note = (
        f"Left out, since their returns overlap those that are kept and so are no independent evidence: "
        f"{(~kept).sum()} of {len(kept)} expiries, {listing(np.array(names(chains))[~kept], limit=6)}. "
        "A shorter 'horizon' would keep more, if the data has such quotes."
    )
    return kept, [] if kept.all() else [note]


def cautions(chains: pd.DataFrame) -> list[str]:
    """Notes on returns that overlap or differ in length. The chains are in order of expiry."""
    left, notes = days_left(chains), []
    if np.isnan(left).any():
        return [
            "Without quote dates, returns that overlap cannot be found, and would overstate the evidence. Name 'date'."
        ]
    if not (periods := Periods.of(chains)).are_apart:
        overlapping = periods.overlapping()
        notes.append(
            f"{overlapping.sum()} of {len(left)} returns overlap the one before: "
            f"{listing(np.array(names(chains))[overlapping], limit=4)}. Errors and tests take returns as independent, "
            "and so overstate the evidence. Remove the key 'overlap'."
        )
    if left.max() > 2 * left.min():
        notes.append(
            f"Returns span from {left.min():.0f} to {left.max():.0f} days, and one model is fitted to all. "
            "Set 'horizon' to keep those of one length."
        )
    return notes

"""Whether quotes are of American options, and if so what early exercise adds to each of them."""

import math

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from bayesrisk.arrays import Array
from bayesrisk.families.options.data.quotes import american
from bayesrisk.families.options.data.quotes.american import LOG_FORWARD, RATE, Pairs, Parity
from bayesrisk.families.options.data.quotes.chain import Chain
from bayesrisk.families.options.data.quotes.columns import LEAST_DISCOUNT

STEEPEST = 2.0  # the slope of parity beyond which strikes and prices are on different scales, whatever the style
_LEAST_PAIRS = 5  # the fewest pairs of a call and a put with which a chain can show a bend
_LEVEL = 0.001  # the significance level of the sign test that parity lines are too steep
_UNKNOWN_YEARS = 1.0  # for the priors of a chain with no dates
_GAIN, _GAIN_OF_ONE = 3.0, 20.0
"""How much American parity must lower the deviance of European parity: on average over many chains, and in just one.

Real European quotes stray from the line too. Closing prices of SSE 50 options give a typical gain of about 1.5.
"""
_MOST_OF_SLOPE = 5.0
"""How much of that gain may be for a line that is merely too steep, as it is in contracts adjusted for a dividend."""
_FOUND = (
    "The quotes depart from put-call parity as those of American options do, so the early-exercise premium is taken "
    'out of each. Set \'exercise\' to "american" to confirm that, or to "european" to keep them as they are.'
)


def premiums(
    chains: list[Chain], by_parity: Array, given: pd.DataFrame, years: Array, style: str | None
) -> tuple[list[Array] | None, list[str]]:
    """The early-exercise premium of each chain's contracts, or None if they are European; and notes.

    Args:
        chains: The quotes.
        by_parity: Each chain's forward and discount factor, were its options European.
        given: Each chain's ``forward`` and ``discount`` where the data has them.
        years: Each chain's time to expiry, where that is known.
        style: The value of the key 'exercise'. If it is None, the quotes decide.
    """
    if style == "european":
        return None, []
    years, (forwards, slopes) = np.nan_to_num(years, nan=_UNKNOWN_YEARS), by_parity.T
    rows = np.flatnonzero((forwards > 0) & (slopes >= LEAST_DISCOUNT) & (slopes < STEEPEST))
    pairs = Pairs.of([chains[n] for n in rows], forwards[rows], years[rows])
    free = None if style == "american" else _fit_if_american(pairs, slopes[rows])
    if style is None and free is None:
        return None, []

    known = np.full((len(chains), 3), np.nan)
    known[:, RATE] = -np.log(given["discount"].to_numpy())
    fit = free if free and np.isnan(known).all() else american.american(pairs, known[rows])
    rough = [chain.parity(*each)[0] for chain, each in zip(chains, given.to_numpy(), strict=True)]
    terms = np.column_stack([rough, known[:, RATE], np.zeros((len(chains), 2))])
    terms[rows] = np.column_stack([pairs.forward * np.exp(fit.terms[:, LOG_FORWARD]), fit.terms[:, 1:], fit.ex_step])
    usable = np.isfinite(terms).all(axis=1)
    found = [
        american.premiums(chain, *terms[n]) if usable[n] else np.zeros(len(chain.price))
        for n, chain in enumerate(chains)
    ]
    notes = [_FOUND] if style is None else []
    if unpaired := int(usable.sum()) - len(rows):
        notes.append(
            f"{unpaired} of {len(chains)} chains have too few strikes with both a call and a put to show their "
            "dividends, so their early-exercise premiums are those of an underlying that pays none."
        )
    return found, notes


def _fit_if_american(pairs: Pairs, slopes: Array) -> Parity | None:
    """The fit of American parity if it clearly beats European parity, and otherwise None.

    The costly binomial tree is skipped if the lines are not too steep, and not even a cubic would fit clearly better.

    A few strikes near the money show no bend, but their line is steeper than any interest rate allows. Where that is
    so in clearly more than half of the chains, American parity is taken unless its errors are over twice those of a
    line of any slope, which would point to strikes and prices on different scales.
    """
    if not len(slopes):
        return None
    too_steep = int((slopes > np.exp(-american.LEAST_RATE * pairs.years)).sum())
    are_steep = bdtrc(too_steep - 1, len(slopes), 0.5) < _LEVEL
    line, has_enough_pairs = american.european(pairs), pairs.sizes >= _LEAST_PAIRS
    if not (are_steep or _is_clear(american.room_to_bend(pairs, line, 3)[0][has_enough_pairs])):
        return None
    bent = american.american(pairs, np.full(line.terms.shape, np.nan))
    of_slope, tilt = american.room_to_bend(pairs, line, 1)
    of_free_line = (line.errors**2).sum(axis=1) - pairs.sizes * tilt**2
    if are_steep and not (
        has_enough_pairs.any() and np.median(((bent.errors**2).sum(axis=1) - 4 * of_free_line)[has_enough_pairs]) > 0
    ):
        return bent
    gains = (line.deviance - bent.deviance) * (1 - 4 / pairs.sizes)  # few strikes flatter a further parameter
    gains -= (of_slope - _MOST_OF_SLOPE).clip(min=0)
    return bent if _is_clear(gains[has_enough_pairs]) else None


def _is_clear(gains: Array) -> bool:
    """Whether the chains' gains in deviance show American exercise. A trimmed mean keeps odd chains from deciding."""
    if not (size := len(gains)):
        return False
    cut = math.isqrt(size) - 1
    return bool(np.sort(gains)[cut : size - cut].mean() > _GAIN + (_GAIN_OF_ONE - _GAIN) / size)

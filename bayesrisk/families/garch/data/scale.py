"""Checks that a column really holds returns, in the units that were declared.

Risk aversion is a mean over a variance, so the wrong units put it off by a factor of 100 with no other sign of trouble.
"""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.garch.data import calendar
from bayesrisk.families.garch.keys import DataKeys
from bayesrisk.tables import Table

# Standard deviations of returns, as they are written in the file.
MOST_FOR_DECIMALS = 0.35
_LEAST_FOR_PERCENT = 0.1
_DOUBTFUL_FOR_PERCENT = 0.25

_USUAL_RATES = 0.001, 0.3  # a year, as averages over a decade or more

_MOST_TIED = 0.03  # the share of returns that may have one value

_OVERRIDE = "If the data is right as it is, set 'check_scale' to false."


def check(table: Table, keys: DataKeys, values: Array, riskfree: Array, dates: pd.Index) -> list[str]:
    """Refuse what cannot be returns, or almost surely is not. Returns notes on what is only doubtful."""
    subject = f"Column {keys.column!r} of {table.name}"
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise InputError(f"{subject} gives the same return in every period, so there is no risk. Name another column.")
    if keys.check_scale and keys.kind != "price":
        _refuse_levels(subject, values, keys)
    _refuse_total_losses(table, keys, values, riskfree)
    notes = []
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > max(5, _MOST_TIED * len(values)):
        notes.append(
            f"{subject} gives a return of exactly {distinct[counts.argmax()]:g} in {counts.max()} periods, on which a "
            "component can collapse. Remove rows without trading, or use longer periods."
        )
    if not keys.check_scale:
        return notes
    if keys.kind != "price":
        notes += _check_units(subject, values, keys)
    return notes + _check_rate(keys, riskfree, values.std(), dates)


def _check_rate(keys: DataKeys, riskfree: Array, sd: float, dates: pd.Index) -> list[str]:
    periods = calendar.periods_per_year(dates)
    yearly = np.abs(riskfree).mean() / keys.unit * (periods or np.nan)
    if riskfree.mean() > 0.5 * sd or yearly > _USUAL_RATES[1]:
        size = f"{riskfree.mean():.3g}" + ("" if periods is None else f" a period, or {yearly:.0%} a year")
        return [
            f"The risk-free rate averages {size}, which is large beside the returns. If it is an annual yield, set "
            "'periods_per_year'. If it is in percent and the returns are not, set 'riskfree_units'."
        ]
    if periods and keys.periods_per_year and not 2 / 3 < keys.periods_per_year / periods < 3 / 2:
        return [f"'periods_per_year' is {keys.periods_per_year:g}, but the dates have about {periods:g}. Check it."]
    if periods and keys.riskfree_in_percent and 0 < yearly < _USUAL_RATES[0] and len(dates) >= 10 * periods:
        return [
            f"The risk-free rate averages only {yearly:.3%} a year. If it is written in decimals, set "
            "'riskfree_units' to \"decimal\"."
        ]
    return []


def looks_like_prices(values: Array) -> bool:
    centred = values - values.mean()
    return bool(values.min() > 0 and centred[1:] @ centred[:-1] > 0.7 * (centred @ centred))


def _refuse_levels(subject: str, values: Array, keys: DataKeys) -> None:
    if values.min() <= 0:
        return
    if looks_like_prices(values):
        raise InputError(
            f"{subject} looks like prices, not returns: it is always positive and stays close to its last value. "
            f"Name it with the key 'price' instead of {keys.kind!r}. {_OVERRIDE}"
        )
    if min(abs(values.mean() / one - 1) for one in (1, 100)) < 0.2 and values.std() < 0.3 * values.mean():
        raise InputError(
            f"{subject} looks like gross returns or prices: it averages {values.mean():.4g} and is never negative. "
            f"Give net returns (0.02, not 1.02), or name prices with the key 'price'. {_OVERRIDE}"
        )


def _refuse_total_losses(table: Table, keys: DataKeys, values: Array, riskfree: Array) -> None:
    remedy = "Correct it." if keys.units == "percent" else "If the values are in percent, set 'units' to \"percent\"."
    remedy += " If it is a code for no value, as CRSP's -66 to -99 are, list it in 'missing'."
    problem = f"would be a loss of 100% or more in {keys.units} units"
    market = values + riskfree if keys.kind == "excess" else values
    if not keys.kind.startswith("log") and (market <= -keys.unit).any():
        raise table.error(keys.column, market <= -keys.unit, problem, remedy)
    if keys.riskfree is not None and (riskfree <= -keys.unit).any():
        raise table.error(keys.riskfree, riskfree <= -keys.unit, problem, remedy)


def _check_units(subject: str, values: Array, keys: DataKeys) -> list[str]:
    sd = values.std()
    finding = f"{subject} has a standard deviation of {100 * sd / keys.unit:.3g}% a period when read as {keys.units}"
    if keys.units == "decimal":
        if sd > MOST_FOR_DECIMALS:
            raise InputError(f"{finding}, so it looks like percent. Set 'units' to \"percent\". {_OVERRIDE}")
        return []
    if sd < _LEAST_FOR_PERCENT:
        raise InputError(f"{finding}, so it looks like decimals. Set 'units' to \"decimal\". {_OVERRIDE}")
    if sd < _DOUBTFUL_FOR_PERCENT and np.abs(values).max() < 1:
        return [f"{finding}, which is very little. If the values are decimals, set 'units' to \"decimal\"."]
    return []

"""Which column is the risk-free rate, and whether it is in percent, and for a period or for a year."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.garch.data import calendar
from bayesrisk.families.garch.data.scale import looks_like_prices
from bayesrisk.tables.names import words
from bayesrisk.tables.survey import Draft, Line, Survey

_RETURN = r"rf|r_f|rfree|t[39]0ret"
_YIELD = r"tbl|tb_?\d.*|dtb\d.*|dgs[136]_?mo|(.*_)?irx|fed_?funds|.*(euribor|libor|sofr|eonia).*"
_NAMES = (_RETURN, r"rf_.*|.*_rf_?rate|.*risk_?(free|less).*|.*t_?bill.*", _YIELD, r"yield|(interest_?|short_?)?rate")
_YEARLY = rf"{_YIELD}|.*(yield|annual|yearly).*|.*_(pa|p_a|ann)"
_LOW_YEARS = (*range(1933, 1952), *range(2009, 2022))
_HIGH = 0.08  # a year, beyond which a rate soon becomes unlikely
_CLEAR = 2.5  # the difference in ``_oddness`` beyond which a reading leaves no doubt


class Reading(NamedTuple):
    percent: bool
    is_yield: bool
    factor: float
    """What turns the column's numbers into rates a year, in decimals."""

    def __str__(self) -> str:
        kind = "a yearly yield" if self.is_yield else "the return over one period"
        return f"{kind} in {'percent' if self.percent else 'decimals'}"


def column(survey: Survey) -> str | None:
    return survey.named(_NAMES, survey.numeric)


def keys(
    survey: Survey, draft: Draft, name: str | None, dates: pd.DatetimeIndex | None, percent: bool | None, is_net: bool
) -> tuple[list[Line], bool]:
    """The rate's keys, and whether ``units`` is percent. ``percent`` is that of the returns, or None for prices.

    ``is_net`` says that the returns are net of the rate, and so were most likely computed from this very column.
    """
    if name is None:
        no_rates = set(survey.matching(r"d|e|d12|e12|div\w*|earn\w*|cpi"))
        names = survey.all_named([r".*(rate|interest|yield|zins).*", r".*"], survey.numeric)
        if alike := [name for name in names if name not in no_rates and _could_be_a_rate(survey.values(name))]:
            draft.doubts.append(f"No name says which column is risk-free. If {alike[0]!r} is, name it in 'riskfree'.")
        return [], bool(percent)
    values, periods = survey.values(name), None if dates is None else calendar.periods_per_year(dates.sort_values())
    if dates is None or periods is None or not values.any():
        percent = bool(np.median(values) > 0.02) if percent is None else percent
        if values.any() and not is_net:
            draft.doubts.append(
                f"Without dates, nothing shows whether {name!r} is a yearly yield. If it is, set 'periods_per_year'."
            )
        return [Line("riskfree", name, "the simple risk-free return over one period")], percent

    units = (False,) if survey.has_percent_signs(name) else (False, True)
    readings = [
        Reading(in_percent, is_yield, (1 if is_yield else periods) / (100 if in_percent else 1))
        for in_percent in units
        for is_yield in (False, True)[: 1 + (periods > 1)]
    ]

    def oddness(reading: Reading) -> float:
        by_values = _oddness(values, reading.factor, dates)
        if re.fullmatch(_YEARLY, words(name)):
            return by_values + 3.0 * (not reading.is_yield)
        # A rate that stands beside returns is most likely written as they are.
        is_unlike = percent is not None and (reading.is_yield or (reading.percent != percent and len(units) > 1))
        return by_values + reading.is_yield + is_unlike * (4.0 if is_net else 2.0)

    def could_be(reading: Reading) -> bool:
        """Unless the name or an excess return vouches for the best reading, the values alone must rule this one out."""
        if is_net or re.fullmatch(_YEARLY, words(name)):
            return oddness(reading) - oddness(best) < _CLEAR
        return _oddness(values, reading.factor, dates) - _oddness(values, best.factor, dates) < _CLEAR

    best, *others = sorted(readings, key=oddness)
    if rival := next(filter(could_be, others), None):
        first, second = (f"{each}, or {each.factor * values.mean():.2%} a year" for each in (best, rival))
        draft.doubts.append(
            f"{name!r} was taken as {first}. It could be {second}. Check 'riskfree_units' and 'periods_per_year'."
        )
    lines = [Line("riskfree", name, str(best))]
    if percent is not None and best.percent != percent:
        lines.append(Line("riskfree_units", "percent" if best.percent else "decimal", "which differ from the returns'"))
    if best.is_yield:
        lines.append(Line("periods_per_year", round(periods), "the yield is divided by it"))
    return lines, best.percent if percent is None else percent


def _oddness(values: Array, factor: float, dates: pd.DatetimeIndex) -> float:
    """Minus the log of a rough prior density for such rates in those years."""
    low = np.isin(dates.year, _LOW_YEARS).mean()
    usual, spread = np.log(0.04) + low * np.log(0.15), 0.7 + 0.6 * low
    level, step = np.abs(values).mean() * factor, np.diff(np.unique(values)).min(initial=np.inf) * factor
    is_coarse = 0.009 < step < np.inf and len(np.unique(values)) < len(values) / 4  # nobody rounds rates to a percent
    height = max(0.0, np.log(level / _HIGH)) / 0.35
    return float(((np.log(level) - usual) / spread) ** 2 / 2 + height**2 / 2 + 8 * is_coarse)


def _could_be_a_rate(values: Array) -> bool:
    return bool(np.abs(values).max() < 25 and np.ptp(values) > 0 and looks_like_prices(values - values.min() + 1))

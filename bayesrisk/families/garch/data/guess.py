"""The keys that a table of returns or prices probably needs."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.errors import listing
from bayesrisk.families.garch.data import calendar, guess_rate
from bayesrisk.families.garch.data.scale import MOST_FOR_DECIMALS, looks_like_prices
from bayesrisk.tables.names import words
from bayesrisk.tables.survey import Draft, Line, Survey
from bayesrisk.tables.table import UNNAMED

_DATE = (r"date|datum|dates|caldt|yyyy(mm|mmdd|q)?", r".*date.*|month|monat|quarter|week|day|period|time|t|year|ym|")
_RETURN = r"(r|rets?|returns?|rendite|renditen)"
_LOGGED = r"(.*_)?(log|ln|cc)_?.*|l_?rets?|.*_(log|ln)"
# In order of preference: the market's before a stock's, and with dividends before without.
_SERIES = (
    ("log_excess", r"(log|ln)_?(excess|ex|xs).*"),
    ("excess", r"mkt_?rf.*|rm_?rf|.*excess.*|(ex|xs)_?ret.*"),
    ("market", r"vwretd|.*sp_?vw|(.*_)?(tot(al)?_?ret\w*|tri?|ri)(_.*)?"),
    ("market", r"mkt|rm|market|(mkt|market)_?ret.*|ewretd|sprtrn|vwretx"),
    ("market", rf"(log|ln|l)?_?{_RETURN}|.*(return|rendite).*|.*_ret|ret_.*"),
    ("price", r"(.*_)?adj.*"),
    ("price", r".*(close|last|schluss).*"),
    ("price", r".*(price|index|level|kurs).*|p|prc|spindx"),
)
_MEANINGS = {
    "log_excess": "log((1 + market) / (1 + riskfree))",
    "log_market": "log(1 + the market's simple return)",
    "excess": "the market's simple return less the risk-free one",
    "market": "the market's simple return. If it is net of the risk-free one, write excess = instead.",
    "price": "prices or index levels, with dividends if you have them",
}
_WITH_DIVIDENDS = r"adj|tot(al)?_?ret|(^|_)(tri?|ri)($|_)"
_USUAL_VOLATILITY = 0.18  # a year
_SAME_MARKET = 0.98  # the correlation of two columns' returns


@dataclass(frozen=True)
class Series:
    """A column, as one of the keys would read it."""

    name: str
    kind: str
    percent: bool
    cells: Array
    """Oldest first."""

    @property
    def returns(self) -> Array:
        """Simple, and in decimals."""
        if self.kind == "price":
            return np.append(np.nan, self.cells[1:] / self.cells[:-1] - 1)
        values = self.cells / (100 if self.percent else 1)
        return np.expm1(values.clip(max=50)) if self.kind.startswith("log") else values


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("components", 2, "of the normal mixture; 1 is the plain GARCH-in-mean")])
    dates = _dates(survey, draft)
    periods = None if dates is None else calendar.periods_per_year(dates.unique().sort_values())
    rate = guess_rate.column(survey)
    order = np.arange(len(survey.table.frame)) if dates is None else dates.argsort()
    with np.errstate(all="ignore"):
        series = _market(survey, draft, order, periods)
    kind = series.kind if series else "market"
    draft.need(kind, series and survey.take(series.name), _MEANINGS[kind])
    percent = None if series is None or kind == "price" else series.percent
    rate_keys = list[Line]()
    if kind != "log_excess":
        rate_keys, percent = guess_rate.keys(survey, draft, rate, dates, percent, is_net=kind == "excess")
    draft.set("units", "percent" if percent else "decimal", 'how returns are written: "percent" or "decimal"')
    draft.data += rate_keys
    return draft


def _dates(survey: Survey, draft: Draft) -> pd.DatetimeIndex | None:
    """Set the keys of the dates. A column without a telling name must be in order, if it is of numbers."""
    named = survey.all_named(_DATE)
    others = [name for name in survey.free if name not in named and _in_order(survey.values(name))]
    found = [(name, *reading) for name in [*named, *others] if (reading := survey.read_as_dates(name, name in named))]
    distinct = [each for each in found if each[1].is_unique]
    in_parts = not distinct and len(survey.matching(r"year|yyyy|month|mm|quarter|qtr|day")) > 1
    if found and not in_parts:
        name, dates, date_format = (distinct or found)[0]
        draft.set("date", survey.take(name) or None, "the column of dates")
        draft.set("date_format", date_format, "how they are written")
        if date_format:
            draft.notes.append(f"The dates make most sense with 'date_format' = \"{date_format}\", which was set.")
        return dates
    date = next((name for name in named if survey.count(name) == len(survey.table.frame)), None)
    draft.set("date", survey.take(date) or None, "the column of dates")
    survey.free = [name for name in survey.free if name not in named]
    if date in (None, UNNAMED):
        draft.doubts.append("No single column holds dates, so the rows are taken to be in order, oldest first.")
    return None


def _in_order(values: Array) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _market(survey: Survey, draft: Draft, order: Array, periods: float | None) -> Series | None:
    every = {name: _series(survey, name, order, periods) for name in survey.numeric if np.ptp(survey.values(name))}
    for kind, pattern in _SERIES:
        if named := survey.matching(pattern, every):
            chosen = every[named[0]] if kind in ("market", "price") else replace(every[named[0]], kind=kind)
            rivals = [every[name] for name in named[1:]]
            break
    else:
        fitting = [each for name, each in every.items() if not survey.is_whole(name)] or list(every.values())
        if not fitting:
            return None
        chosen, *rivals = fitting
    if chosen.kind in ("excess", "log_excess"):
        return replace(chosen, kind="log_excess") if re.fullmatch(_LOGGED, words(chosen.name)) else chosen
    if names := [each.name for each in rivals if not _are_one_market(chosen, each)]:
        draft.doubts.append(f"{chosen.name!r} was taken as the market's column, but {listing(names, 4)} could be.")
    columns = list(every.values())
    best = _logged_or_not(_with_dividends(_logged_or_not(chosen, columns), columns), columns)
    if best.name != chosen.name:
        draft.notes.append(
            f"{best.name!r} moves with {chosen.name!r} and earns more, so it is taken to have dividends."
        )
    elif best.kind == "price" and re.fullmatch(_LOGGED, words(best.name)):
        draft.doubts.append(f"{best.name!r} may hold logs of prices. If so, give their differences as 'log_market'.")
    elif (
        best.kind == "price"
        and not re.search(_WITH_DIVIDENDS, words(best.name))
        and (paid := survey.matching(r"d|d12|div\w*"))
    ):
        draft.doubts.append(
            f"The dividends in {paid[0]!r} are not added to prices. Without them risk aversion is too low."
        )
    return best


def _series(survey: Survey, name: str, order: Array, periods: float | None) -> Series:
    """By its own name and contents. Returns are in the units that make their volatility the more usual."""
    cells = np.asarray(survey.numbers(name))[order]
    values = cells[~np.isnan(cells)]
    if looks_like_prices(np.abs(values) if words(name) == "prc" else values):  # CRSP marks a midpoint with a minus
        return Series(name, "price", False, cells)
    spread = float(np.subtract(*np.quantile(values, [0.9, 0.1])) / 2.56)  # which codes for missing values do not sway
    limit = MOST_FOR_DECIMALS * 2 / 3 if periods is None else min(10 * _USUAL_VOLATILITY / periods**0.5, 0.6)
    kind = "log_market" if re.fullmatch(_LOGGED, words(name)) else "market"
    return Series(name, kind, spread > limit and not survey.has_percent_signs(name), cells)


def _gaps(one: Series, other: Series) -> Array:
    gaps = other.returns - one.returns
    return gaps[np.isfinite(gaps)]


def _are_one_market(one: Series, other: Series) -> bool:
    return bool(pd.Series(one.returns).corr(pd.Series(other.returns), min_periods=10) > _SAME_MARKET)


def _with_dividends(chosen: Series, every: list[Series]) -> Series:
    """The same market's column that steadily earns the most."""

    def earns_more(other: Series) -> bool:
        gaps, size = _gaps(chosen, other), np.nanstd(chosen.returns)
        steady = gaps.mean() > max(4 * gaps.std() / np.sqrt(len(gaps)), 1e-3 * size)
        return bool(steady and gaps.std() < 0.2 * size)

    better = [each for each in every if _are_one_market(chosen, each) and earns_more(_logged_or_not(each, [chosen]))]
    return max(better, key=lambda other: _gaps(chosen, other).mean(), default=chosen)


def _logged_or_not(series: Series, every: list[Series]) -> Series:
    """Where the same market's prices are there too, they show whether returns are logs, whatever the name says."""
    prices = [each for each in every if each.kind == "price" and _are_one_market(series, each)]
    if series.kind == "price" or not prices:
        return series
    readings = [replace(series, kind=kind) for kind in ("market", "log_market")]
    simple, logged = (min(_gaps(price, reading).std() for price in prices) for reading in readings)
    return readings[0] if 3 * simple < logged else readings[1] if 3 * logged < simple else series

"""The keys that a table of returns or prices probably needs."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.scale import MOST_FOR_DECIMALS, looks_like_prices
from bayesrisk.tables.survey import Draft, Line, Survey
from bayesrisk.tables.table import UNNAMED

_DATE = (r"date|datum|dates|caldt|yyyymm(dd)?", r".*date.*|month|monat|quarter|week|day|period|time|t|year")
_RISKFREE = (r"rf|r_f|rfree|rf_.*|.*risk_?free.*|.*t_?bill.*|t30ret",)
_SERIES = {
    "log_excess": r"(log|ln)_?(excess|ex|xs).*",
    "excess": r"mkt_?rf.*|rm_?rf|.*excess.*|(ex|xs)_?ret.*",
    "market": r"mkt|rm|market|vwretd|ewretd|sprtrn|rets?|r|.*(return|rendite).*|.*_ret|ret_.*",
    "price": r".*(close|price|index|level|kurs).*",
}
_MEANINGS = {
    "log_excess": "log((1 + market) / (1 + riskfree))",
    "excess": "the market's simple return less the risk-free one",
    "market": "the market's simple return. If it is net of the risk-free one, write excess = instead.",
    "price": "prices or index levels, with dividends if you have them",
}


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("components", 2, "of the normal mixture; 1 is the plain GARCH")])
    date = UNNAMED if UNNAMED in survey.free else survey.named(_DATE)
    if date is None:
        date = next((name for name in survey.free if survey.dates(name) is not None), None)
    draft.set("date", survey.take(date) or None, "the column of dates")
    if date is None:
        draft.doubts.append("No column holds dates, so the rows are taken to be in order, oldest first.")
    riskfree = survey.named(_RISKFREE, survey.numeric)

    survey.free.sort(key=lambda name: "adj" not in name.casefold())  # an adjusted price includes dividends
    named = ((kind, name) for kind, pattern in _SERIES.items() if (name := survey.named([pattern], survey.numeric)))
    kind, column = next(named, ("market", None))
    if column is None and (others := survey.numeric):
        column = next((name for name in others if not survey.is_whole(name)), others[0])
        draft.doubts.append(f"No name says which column is the market's, or of what kind. {column!r} was taken.")
    if column is not None and kind in ("market", "price"):
        kind = "price" if looks_like_prices(survey.values(column)) else "market"
    draft.need(kind, column, _MEANINGS[kind])
    if kind != "log_excess":
        draft.set("riskfree", riskfree, "the simple risk-free return over one period, not a yearly rate")
        if riskfree is None:
            draft.doubts.append("No column looks like the risk-free return. If there is one, name it in 'riskfree'.")

    if column is not None and kind != "price":
        percent = _spread(survey.values(column)) > MOST_FOR_DECIMALS * 2 / 3
    else:
        percent = riskfree is not None and np.median(survey.values(riskfree)) > 0.02
    draft.set("units", "percent" if percent else "decimal", 'how returns are written: "percent" or "decimal"')
    return draft


def _spread(values: Array) -> float:
    """A standard deviation that codes for missing values do not sway."""
    return float(np.subtract(*np.quantile(values, [0.9, 0.1])) / 2.56)

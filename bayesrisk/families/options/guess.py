"""The keys that a table of option quotes probably needs."""

from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.families.options.keys import PRICES, SIDES, QuoteKeys
from bayesrisk.families.options.quotes import vendors
from bayesrisk.families.options.quotes.columns import SPELLINGS
from bayesrisk.tables.survey import Draft, Line, Survey, words

_EXPIRY = (r"expiry|exdate|exp|.*(expir|maturity|verfall).*|exp_.*",)
_DATE = (r"date|datum", r".*date.*|.*day")
_STRIKE = (r"strike|k", r".*(strike|exercise).*")
_PRICES = {"price": r"price|mid|close|last|premium|settle", "bid": r"bid", "ask": r"ask|offer"}
_LEVEL = (r"settlement|level|.*(level|price|spot|underlying|close)_at_exp.*|settlement_(level|value)|s_t",)
_MEANINGS = {
    "date": "when the options were quoted",
    "expiry": "when they expire",
    "strike": "the strike",
    "strike_scale": "what strikes must be divided by",
    "type": "what tells calls from puts",
    "grid": "levels or gross returns, at which the distribution is given",
}


def guess(survey: Survey) -> Draft:
    draft = Draft(model=[Line("weighting", "nonparametric", 'or "linear", "tversky_kahneman" or "prelec"')])
    level = survey.named(_LEVEL, survey.numeric)
    table, usual = vendors.recognise(survey.table, QuoteKeys.check({}))
    if table.frame is not survey.table.frame:
        draft.doubts.append("This is CBOE's download, which needs no keys. It is one day's, so see `distributions`.")
        return draft
    keys: dict[str, Any] = usual.model_dump(exclude_defaults=True)
    for name in keys.values():
        survey.take(next((table.frame.columns[n] for n in table.find(str(name))), None))
    _dates(survey, keys)
    if "grid" not in keys:
        _quotes(survey, keys, draft)
    for key in dict.fromkeys([*_MEANINGS, *keys]):
        if key in keys:
            draft.need(key, keys[key], _MEANINGS.get(key, "the label of such an option" if key in SIDES else ""))
    example = {"path": "FILE", "expiry": "COLUMN", "level": "COLUMN"}
    draft.need("settlement", level and {"level": level}, "the underlying's level at each expiry", example)
    return draft


def _dates(survey: Survey, keys: dict[str, Any]) -> None:
    """By their names, or else the later dates are the expiries."""
    for key, patterns in (("expiry", _EXPIRY), ("date", _DATE)):
        keys[key] = keys.get(key) or survey.named(patterns)
    if None in (keys["expiry"], keys["date"]):
        dated = {name: dates for name in survey.free if (dates := survey.dates(name)) is not None}
        dated = {
            name: dates for name, dates in dated.items() if survey.numbers(name) is None or len(set(dates.day)) > 1
        }
        names = sorted(dated, key=lambda name: dated[name].mean())
        keys["expiry"] = keys["expiry"] or survey.take(names.pop() if names else None)
        keys["date"] = keys["date"] or survey.take(names[0] if names else None)
    if keys["date"] is None:
        del keys["date"]


def _quotes(survey: Survey, keys: dict[str, Any], draft: Draft) -> None:
    keys["strike"] = keys.get("strike") or survey.named(_STRIKE, survey.numeric)
    if not any(key.endswith(PRICES) for key in keys):
        keys |= _prices(survey, SIDES) or _prices(survey, ("",))
    if any(key.startswith(("call_", "put_")) for key in keys):
        return
    pairs = [name for name in survey.free if survey.count(name) == 2]
    spelt = {word for usual in SPELLINGS.values() for word in usual}
    by_labels = (name for name in pairs if {words(label) for label in survey.labels(name)} <= spelt)
    keys["type"] = survey.take(keys.get("type") or next(by_labels, pairs[0] if pairs else None))
    if keys["strike"] is None and "price" not in keys and "bid" not in keys and len(survey.numeric) == 2:
        keys["strike"], keys["price"] = sorted(survey.numeric, key=survey.count)
        draft.doubts.append("No name says which column is the strike. That with fewer distinct values was taken.")
    price = keys.get("bid") or keys.setdefault("price", None)
    if keys["type"] and keys["strike"] and price:
        labels = survey.labels(keys["type"])
        if len(labels) == 2 and not {words(label) for label in labels} <= spelt:
            keys["call"], keys["put"] = sorted(labels, key=lambda label: _slope(survey, keys, price, label))


def _prices(survey: Survey, sides: tuple[str, ...]) -> dict[str, str]:
    """Bids and asks, or else prices, if every side has them."""
    for kinds in (("bid", "ask"), ("price",)):
        found = {}
        for side in sides:
            marks = f"({side}s?|{side[0]})" if side else ""
            for kind in kinds:
                word = f"({_PRICES[kind]})"
                pattern = rf"{marks}_?{word}(_price)?|{word}_?{marks}" if side else rf"(\w+_)?{word}(_price)?"
                pattern += f"|{side}s?" if side and kind == "price" else ""
                found[f"{side}_{kind}".lstrip("_")] = next(iter(survey.matching(pattern, survey.numeric)), "")
        if all(found.values()):
            return {key: str(survey.take(name)) for key, name in found.items()}
    return {}


def _slope(survey: Survey, keys: dict[str, Any], price: str, label: Any) -> float:
    """Calls get cheaper as the strike rises, and puts dearer."""
    columns = {"strike": survey.numbers(keys["strike"]), "price": survey.numbers(price)}
    frame = pd.DataFrame(columns | {"chain": survey.together(keys.get("date"), keys["expiry"])})
    own = frame[(survey.table.column(keys["type"]).astype(str) == str(label)).to_numpy()]
    return float(np.sign(own.sort_values("strike").groupby("chain")["price"].diff()).sum())

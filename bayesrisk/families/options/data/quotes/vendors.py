"""Layouts that need no keys: OptionMetrics' and CBOE's, contracts' symbols, and columns named like the keys."""

import re
from dataclasses import replace

import pandas as pd

from bayesrisk.errors import InputError
from bayesrisk.families.options.data.quotes import symbols
from bayesrisk.families.options.data.quotes.markets import ROOT
from bayesrisk.families.options.keys import PRICES, READY_MADE, SIDE_BY_SIDE, SIDES, QuoteKeys
from bayesrisk.tables import Table

_OPTIONMETRICS = {
    "expiry": "exdate",
    "type": "cp_flag",
    "strike": "strike_price",
    "bid": "best_bid",
    "ask": "best_offer",
}
_OLD_SYMBOL = r"^\d\d [A-Za-z]{3} (?P<strike>[\d.]+) \((?P<root>[A-Z]+\d?)(?P<year>\d\d)(?P<day>\d\d)(?P<month>[A-L])"
_QUOTED_ON = re.compile(r"(?:Date: *)?([A-Z][a-z]{2})[a-z]* (\d\d?),? (\d{4})")


def recognise(table: Table, keys: QuoteKeys) -> tuple[Table, QuoteKeys]:
    """The table and its keys, with the columns that the user has not named filled in."""
    priced = keys.named(*PRICES, *SIDE_BY_SIDE, *READY_MADE)
    found: dict[str, object] = {}
    if not priced and is_cboe(table):
        table = _cboe(table)
    if not keys.named(*SIDE_BY_SIDE, *READY_MADE) and all(map(table.find, _OPTIONMETRICS.values())):
        found = {key: name for key, name in _OPTIONMETRICS.items() if not (priced and key in PRICES)}
        found |= {"strike_scale": 1000.0} if keys.strike in (None, "strike_price") else {}
    elif not priced:
        layouts = [("bid", "ask"), ("price",)]
        layouts += [tuple(f"{side}_{name}" for side in SIDES for name in names) for names in layouts]
        layouts += [("grid", "density"), ("grid", "cdf")]
        found = {name: name for name in next((names for names in layouts if all(map(table.find, names))), ())}
    is_long = any(name in PRICES for name in (*priced, *found))
    usual = {name: name for name in ("date", "expiry", "strike", *(["type"] if is_long else [])) if table.find(name)}
    keys = keys.model_copy(update={key: value for key, value in (usual | found).items() if not keys.named(key)})
    return table, keys


def with_symbols(table: Table, keys: QuoteKeys) -> tuple[Table, QuoteKeys]:
    """With a column for the root, and for each of type, expiry and strike that only the contracts' symbols give."""
    name = keys.symbol or symbols.find(table)
    if name is None or keys.grid is not None:
        return table, keys
    parts = symbols.parse(table, name)
    wanted = ["expiry", "strike", "type"] if keys.named(*PRICES) else ["expiry", "strike"]
    added = {key: f"{key} in {name}" for key in wanted if not keys.named(key)}
    columns = {title: parts[key] for key, title in added.items()} | ({} if table.find(ROOT) else {ROOT: parts[ROOT]})
    frame = pd.concat([table.frame, pd.DataFrame(columns)], axis="columns") if columns else table.frame
    return replace(table, frame=frame), keys.model_copy(update=added)


def is_cboe(table: Table) -> bool:
    return bool(table.find("Calls") and table.find("Puts")) and len(table.find("Bid")) == len(table.find("Ask")) == 2


def _cboe(table: Table) -> Table:
    """The download with plain columns. Its older form has the strike and the expiry only in each call's symbol."""
    columns = {
        f"{side}_{name}": table.frame.iloc[:, position]
        for name in ("bid", "ask")
        for side, position in zip(SIDES, table.find(name), strict=True)
    }
    if table.find("Expiration Date") and table.find("Strike"):
        columns |= {"expiry": table.column("Expiration Date"), "strike": table.column("Strike")}
        if symbols.find(replace(table, frame=table.column("Calls").to_frame())):
            columns[ROOT] = symbols.parse(table, "Calls")[ROOT]
    else:
        parts = table.column("Calls").astype(str).str.extract(_OLD_SYMBOL)
        if parts["strike"].isna().any():
            remedy = "Download the table again, or name its columns."
            raise table.error("Calls", parts["strike"].isna(), "is not a CBOE symbol with a day of expiry", remedy)
        months = parts["month"].map(lambda letter: f"{ord(letter) - ord('A') + 1:02}")
        columns |= {"expiry": "20" + parts["year"] + "-" + months + "-" + parts["day"], "strike": parts["strike"]}
        columns[ROOT] = parts[ROOT]
    if quoted := _QUOTED_ON.search(table.preamble):
        try:
            columns["date"] = pd.to_datetime(" ".join(quoted.groups()), format="%b %d %Y")
        except ValueError:
            raise InputError(f"{table.name} is dated {quoted[0]!r}, which is not a date. Correct that line.") from None
    table.asked.update(str(table.frame.columns[table.find(name)[0]]) for name in ("bid", "ask"))
    return replace(table, frame=pd.DataFrame(columns))

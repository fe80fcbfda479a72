"""The clearing house's symbols for contracts, such as SPXW210312C00880000: a root, an expiry, a type and a strike."""

import pandas as pd

from bayesrisk.tables import Table

_ROOT = r"(?:O:|[.^-])?(?P<root>[A-Z][A-Z0-9.]{0,6}?)"  # some vendors put a mark in front
_SYMBOL = rf"^{_ROOT} *(?P<expiry>\d\d[01]\d[0-3]\d)(?P<type>[CP])(?P<strike>\d+(?:\.\d+)?)$"


def find(table: Table) -> str | None:
    """The first column that holds nothing else."""
    names = table.frame.columns
    for name in names[~names.duplicated(keep=False)]:
        cells = table.frame[name]
        if isinstance(cells.iloc[0], str) and all(_match(part).all() for part in (cells.head(1), cells)):
            return str(name)
    return None


def _match(cells: pd.Series) -> pd.Series:
    return cells.astype(str).str.fullmatch(_SYMBOL, na=False)


def parse(table: Table, name: str) -> pd.DataFrame:
    """The ``root``, ``expiry``, ``type`` and ``strike`` of each row. A strike of eight digits is in thousandths."""
    codes, distinct = pd.factorize(table.column(name).astype(str), use_na_sentinel=False)
    parts = pd.Series(distinct, dtype=object).str.extract(_SYMBOL).iloc[codes].set_axis(table.frame.index)
    expiry = pd.to_datetime("20" + parts["expiry"], format="%Y%m%d", errors="coerce")
    if expiry.isna().any():
        remedy = "Correct it, or name the columns of 'type' and 'expiry'."
        raise table.error(name, expiry.isna(), "is not a contract's symbol, such as SPX210312C00880000", remedy)
    strike = parts["strike"].astype(float) / 1000.0 ** parts["strike"].str.fullmatch(r"\d{8}").astype(float)
    return parts.assign(expiry=expiry, strike=strike)

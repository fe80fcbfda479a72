"""Numbers and tables as text, the same in a terminal, a notebook and a report."""

from typing import Any

import pandas as pd

_FORMATS = {
    "ess_bulk": ".0f",
    "ess_tail": ".0f",
    "r_hat": ".3f",
    "log_likelihood": ".3f",
    "log_posterior": ".3f",
    "aic": ".2f",
    "bic": ".2f",
    "p_value": ".3g",
    "mcse": "#.2g",
    "target_accept": "g",
}


def number(value: Any, column: str = "") -> str:
    """Four significant digits, unless the column has its own custom. An unknown value is a dash."""
    if value is None or pd.isna(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if column in _FORMATS:
        return format(value, _FORMATS[column])
    return f"{value:.0f}" if value == 0 or 1000 <= abs(value) < 1e9 else f"{value:#.4g}"


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: [number(value, str(name)) for value in table[name]] for name in table}, table.index)

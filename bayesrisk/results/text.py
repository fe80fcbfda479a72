"""Numbers and tables as text, the same in a terminal, a notebook and a report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

_FORMATS = {
    "ess_bulk": ".0f",
    "ess_tail": ".0f",
    "min_ess_bulk": ".0f",
    "min_ess_tail": ".0f",
    "r_hat": ".3f",
    "max_r_hat": ".3f",
    "log_likelihood": ".3f",
    "log_posterior": ".3f",
    "aic": ".2f",
    "bic": ".2f",
    "icl": ".2f",
    "bic_diff": ".2f",
    **dict.fromkeys(["log_evidence", "log_bayes_factor", "change", "min_bfmi"], ".2f"),
    **dict.fromkeys(["log_evidence_se", "probability", "under_wider_priors", "mass", "mass_mcse"], ".3f"),
    "bayes_factor": ".3g",
    **dict.fromkeys(["elpd", "elpd_diff", "se", "diff_se", "p"], ".1f"),
    **dict.fromkeys(["likelihood", "prior", "block_prior", "coverage_50", "coverage_90", "mean_rank"], ".3f"),
    **dict.fromkeys(["p_value", "kupiec_p", "independence_p", "christoffersen_p", "shortfall_p"], ".3g"),
    **dict.fromkeys(["log_score", "diebold_mariano"], ".2f"),
    **dict.fromkeys(["mcse", "simulation_error"], "#.2g"),
    "target_accept": "g",
}


def _text(value: Any, column: str) -> str:
    """A value as text, with four significant digits unless its column has a format. An unknown value is a dash."""
    if isinstance(value, list):
        return ", ".join(value) or "none"
    if value is None or pd.isna(value):
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if column in _FORMATS:
        return format(value, _FORMATS[column])
    return f"{value:.0f}" if value == 0 or 1000 <= abs(value) < 1e9 else f"{value:#.4g}"


def facts(values: Mapping[str, Any]) -> dict[str, str]:
    return {name: _text(value, name) for name, value in values.items()}


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame({name: [_text(value, str(name)) for value in table[name]] for name in table}, table.index)


def with_nulls(value: Any) -> Any:
    """A value for JSON, with None in place of each number that is not finite."""
    if isinstance(value, dict):
        return {key: with_nulls(item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

"""ArviZ's convergence diagnostics, and the verdict on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array
from bayesrisk.results.verdict import PASSED, Kind, Verdict

OK = "ok"
"""The status of a check, or of a study's fit, that has no fault."""
MOST_R_HAT = 1.01
LEAST_ESS = 400
LEAST_BFMI = 0.2
_MOST_CUT_SHORT = 0.05  # as a share of the draws
MOST_SINGULAR = 0.01  # as a share of the draws
COLLAPSED = Verdict(
    Kind.COLLAPSED,
    "the variance of a class fell to zero, as it does on tied values, and the posterior may not exist",
    "Do not rely on these results: deal with the ties, use fewer classes, or give the variance a prior that "
    "excludes 0.",
)


def measure(chains: Array, labels: list[str]) -> pd.DataFrame:
    """Diagnostics of draws shaped (chain, draw, quantity)."""
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(all="ignore"):
        columns = {
            "mcse": array_stats.mcse(chains, **axes, method="mean"),
            "ess_bulk": array_stats.ess(chains, **axes, method="bulk"),
            "ess_tail": array_stats.ess(chains, **axes, method="tail", prob=(0.05, 0.95)),
            "r_hat": array_stats.rhat(chains, **axes, method="rank"),
        }
    return pd.DataFrame(columns, pd.Index(labels, name="quantity", dtype=object))


def is_constant(draws: Array) -> Array:
    """Which quantities, along the last axis, differ only by rounding, as a correlation matrix's diagonal does."""
    rows = draws.reshape(-1, draws.shape[-1])
    return np.asarray(np.ptp(rows, axis=0) <= 1e-13 * np.abs(rows).max(axis=0))


def has_mixed(table: pd.DataFrame) -> bool:
    """Whether every R-hat and effective sample size passes. A NaN, as of chains that never moved, does not."""
    return bool((table["r_hat"] <= MOST_R_HAT).all() and (table[["ess_bulk", "ess_tail"]] >= LEAST_ESS).all(axis=None))


def summarise(table: pd.DataFrame, statistics: xr.Dataset) -> dict[str, Any]:
    """The worst of each diagnostic, over the quantities and the chains."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        bfmi = array_stats.bfmi(statistics["energy"].to_numpy(), chain_axis=0, draw_axis=1)
    return {
        **extremes(table),
        "divergences": int(statistics["diverging"].sum()),
        "at_max_tree_depth": int(np.sum(statistics.get("reached_max_treedepth", 0))),
        "min_bfmi": float(np.min(bfmi)),
    }


def extremes(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "max_r_hat": float(table["r_hat"].max()),
        "min_ess_bulk": float(table["ess_bulk"].min()),
        "min_ess_tail": float(table["ess_tail"].min()),
    }


def verdict(table: pd.DataFrame, diagnostics: Mapping[str, Any], doubts: Sequence[str] = ()) -> Verdict:
    """The verdict on the chains. ``doubts`` are further failures that more draws may mend."""
    r_hat = table["r_hat"].fillna(np.inf)
    ess = table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    failures, remedies = list(doubts), []
    if r_hat.max() > MOST_R_HAT:
        failures.append(f"the chains disagree on {r_hat.idxmax()} (R-hat {r_hat.max():.3f}, above {MOST_R_HAT})")
    if ess.min() < LEAST_ESS:
        failures.append(f"{ess.idxmin()} has {int(ess.min())} effective draws, fewer than {LEAST_ESS}")
    if failures:
        remedies.append(f"set 'draws' to {4 * diagnostics['draws']} or more")
    if divergences := diagnostics.get("divergences"):
        failures.append(f"{divergences} of the draws diverged")
        remedies.append(f"set 'target_accept' above {diagnostics['target_accept']}")
    if (bfmi := diagnostics.get("min_bfmi", 1.0)) < LEAST_BFMI:
        failures.append(
            f"a chain changes its energy too slowly to reach the tails (BFMI {bfmi:.2f}, below {LEAST_BFMI})"
        )
        remedies.append("raise 'tune'")
    if not failures:
        return PASSED
    return Verdict(
        Kind.NOT_CONVERGED,
        "; ".join(failures),
        f"Do not rely on these results yet: {' and '.join(remedies)}. "
        "If that does not help, the data may not support this model: simplify it, or tighten its priors.",
    )


def cautions(diagnostics: Mapping[str, Any]) -> list[str]:
    """A warning if NUTS often reached its greatest tree depth.

    A path that is cut short slows a chain down, but does not bias it. So that is no failure by itself.
    """
    share = diagnostics["at_max_tree_depth"] / (diagnostics["chains"] * diagnostics["draws"])
    note = (
        f"In {share:.0%} of the draws NUTS reached its greatest tree depth and cut its path short. Some parameters may "
        "be almost interchangeable: look at the widest intervals, and tighten their priors or simplify the model."
    )
    return [note] if share > _MOST_CUT_SHORT else []

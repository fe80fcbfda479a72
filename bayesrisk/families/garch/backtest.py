"""Forecasts of each later return from all before it, for backtests and for leave-future-out validation."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesrisk.arrays import Array, Draws
from bayesrisk.families.garch import aversion
from bayesrisk.families.garch.form import NU
from bayesrisk.families.garch.predictive import Mixture
from bayesrisk.families.garch.setup import Garch


def ahead(setup: Garch, draws: Draws, later: Array) -> Array:
    """The log density of each later return given all before it, by (return, draw)."""
    y, known = np.concatenate([setup.y, later]), len(setup.y)
    logs = [setup.recursion.filtered(theta, y, setup.first, known)[0][known:] for theta in setup.packing.pack(draws)]
    return np.nan_to_num(np.transpose(logs), nan=-np.inf, neginf=-np.inf)


def one_by_one(setup: Garch, draws: Draws, later: Array, tails: Sequence[float]) -> tuple[dict[str, Array], Draws]:
    """A backtest's columns for each later return given all before it; and by (draw, return), any risk aversion."""
    y, known, thetas = np.concatenate([setup.y, later]), len(setup.y), setup.packing.pack(draws)
    logs, steps = [], []
    for theta in thetas:
        terms, step, _ = setup.recursion.filtered(theta, y, setup.first, known)
        logs.append(terms[known:].copy())
        steps.append(step.at(slice(known, -1)))
    probability, mean, h = np.transpose(steps, (1, 3, 0, 2))
    usable = (np.isfinite(mean + h + probability) & (h > 0)).all(axis=(1, 2))
    rows = []
    for t in np.flatnonzero(usable):
        nu = thetas[:, NU] if setup.form.student else None
        mixture = Mixture(probability[t] / len(thetas), mean[t], np.sqrt(h[t]), nu)
        rows.append({"pit": mixture.each_below(later[t]).sum(), **mixture.moments()})
        for tail in tails:
            rows[-1] |= {f"{name}[{tail:g}]": loss for name, loss in mixture.losses(tail).items()}
    table = pd.DataFrame(rows, np.flatnonzero(usable)).reindex(range(len(later)))
    table["log_score"] = np.where(usable, logsumexp(logs, axis=0) - math.log(len(thetas)), np.nan)
    columns = {name: table[name].to_numpy() for name in table}
    if setup.model_keys.no_risk_aversion:
        return columns, {}
    return columns, {"rra": np.array([aversion.dynamic(step, setup.data_keys.unit) for step in steps])}

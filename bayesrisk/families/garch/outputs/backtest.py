"""Forecasts of each later return from all before it, for backtests and for leave-future-out validation."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesrisk.arrays import Array, Draws
from bayesrisk.families.garch.outputs import aversion
from bayesrisk.families.garch.outputs.predictive import Mixture
from bayesrisk.families.garch.setup import Garch


def ahead(setup: Garch, draws: Draws, later: Array) -> Array:
    """The log density of each later return given all before it, by (return, draw)."""
    logs = [setup.filtered(theta, later)[0][len(setup.y) :] for theta in setup.packing.pack(draws)]
    return np.nan_to_num(np.transpose(logs), nan=-np.inf, neginf=-np.inf)


def one_by_one(setup: Garch, draws: Draws, later: Array, tails: Sequence[float]) -> tuple[dict[str, Array], Draws]:
    """A backtest's columns for each later return given all before it; and by (draw, return), any risk aversion."""
    known, thetas = len(setup.y), setup.packing.pack(draws)
    logs, steps = [], []
    for theta in thetas:
        terms, _, step = setup.filtered(theta, later)
        logs.append(terms[known:].copy())
        steps.append(step.at(slice(known, -1)))
    probability, mean, h = np.transpose(steps, (1, 3, 0, 2))
    usable = (np.isfinite(mean + h + probability) & (h > 0)).all(axis=(1, 2))
    rows, shapes = [], setup.form.values(thetas.transpose(1, 2, 0)[..., None]).law
    for t in np.flatnonzero(usable):
        mixture = Mixture(probability[t] / len(thetas), mean[t], np.sqrt(h[t]), setup.form.law, shapes)
        rows.append({"pit": mixture.each_below(later[t]).sum(), **mixture.moments()})
        for tail in tails:
            rows[-1] |= {f"{name}[{tail:g}]": loss for name, loss in mixture.losses(tail).items()}
    table = pd.DataFrame(rows, np.flatnonzero(usable)).reindex(range(len(later)))
    table["log_score"] = np.where(usable, logsumexp(logs, axis=0) - math.log(len(thetas)), np.nan)
    columns = {name: table[name].to_numpy() for name in table}
    if setup.model_keys.no_risk_aversion:
        return columns, {}
    return columns, {"rra": np.array([aversion.dynamic(step, setup.data_keys.unit) for step in steps])}

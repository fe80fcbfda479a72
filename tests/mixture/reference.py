"""The mixture in plain loops, and simulated panels. Nothing here uses the family's own code."""

import numpy as np
import pandas as pd
from scipy import stats

import bayesrisk as br

TRUTH = {
    "weight": [0.3, 0.7],
    "mu": [[-1.0, -0.8, -0.5], [0.6, 1.0, 1.1]],
    "sigma": [[0.5, 0.6, 0.7], [0.9, 0.6, 0.8]],
}
LONG = {"person": "who", "period": "year", "outcome": "pay"}


def simulated(people, truth=TRUTH, seed=0, missing=0.0):
    """A row for each person. With a rho in the truth, a first wave comes before the others."""
    rng = np.random.default_rng(seed)
    types = rng.choice(len(truth["weight"]), people, p=truth["weight"])
    y = rng.normal(np.array(truth["mu"])[types], np.array(truth["sigma"])[types])
    if "rho" in truth:
        y = np.column_stack([rng.normal(size=people), y])
        for t in range(1, y.shape[1]):
            y[:, t] += truth["rho"] * y[:, t - 1]
    return np.where(rng.random(y.shape) < missing, np.nan, y)


def long(y):
    rows = [(i + 1, 1990 + 2 * t, value) for (i, t), value in np.ndenumerate(y) if not np.isnan(value)]
    return pd.DataFrame(rows, columns=list(LONG.values()))


def model_of(y, **keys):
    """From a wide table, whose periods are w0, w1 and so on; or from one column."""
    if np.ndim(y) == 1:
        return br.PanelMixture(pd.DataFrame({"y": y}), outcome="y", **keys)
    frame = pd.DataFrame(y).add_prefix("w")
    return br.PanelMixture(frame, outcome=list(frame), **keys)


def wages(**keys):
    return br.PanelMixture(br.dataset("wage_panel"), person="person", period="year", outcome="log_wage", **keys)


def joint(y, point, rho=None):
    """p[k] times the product of densities, with a row for each person."""
    y = y if rho is None else y[:, 1:] - rho * y[:, :-1]
    components = zip(point["weight"], point["mu"], point["sigma"], strict=True)
    return np.column_stack([p * np.nanprod(stats.norm.pdf(y, mu, sigma), axis=1) for p, mu, sigma in components])


def log_likelihood(y, point, rho=None):
    return np.log(joint(y, point, rho).sum(axis=1)).sum()


def memberships(y, point, rho=None):
    densities = joint(y, point, rho)
    return densities / densities.sum(axis=1, keepdims=True)


def scores(fit, truth):
    """How many standard deviations each estimate is from the truth."""
    table = fit.summary()
    return abs(table["estimate"].iloc[: len(flat(truth))] - flat(truth)) / table["sd"].iloc[: len(flat(truth))]


def flat(point):
    return np.concatenate([np.ravel(point[name]) for name in ("weight", "mu", "sigma", "rho") if name in point])

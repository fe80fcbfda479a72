"""The mixture in plain loops, and simulated panels. Nothing here uses the family's own code."""

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesrisk as br

TRUTH = {
    "weight": [0.3, 0.7],
    "mu": [[-1.0, -0.8, -0.5], [0.6, 1.0, 1.1]],
    "sigma": [[0.5, 0.6, 0.7], [0.9, 0.6, 0.8]],
}
LONG = {"person": "who", "period": "year", "outcome": "pay"}
TYPES = LONG | {"process": "types"}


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
    """The types alone by default, from a wide table, whose periods are w0, w1 and so on; or from one column."""
    if np.ndim(y) == 1:
        return br.PanelMixture(pd.DataFrame({"y": y}), outcome="y", **keys)
    frame = pd.DataFrame(y).add_prefix("w")
    return br.PanelMixture(frame, outcome=list(frame), **{"process": "types"} | keys)


def wages(**keys):
    columns = {"person": "person", "period": "year", "outcome": "log_wage"}
    return br.PanelMixture(br.dataset("wage_panel"), **columns, **{"process": "types"} | keys)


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


def weighted_draws(y, splits, size=20_000):
    """Importance sampling of two components in one wave under the default priors, around each split of the people.

    Returns each draw's log weight, and the terms of the log-likelihood by (person, draw).
    """
    proposals, rng = [], np.random.default_rng(0)
    for first in splits:
        means, sds, sizes = np.array([(own.mean(), own.std(), len(own)) for own in (y[first], y[~first])]).T
        variances = np.r_[(1 / sizes).sum(), sds**2 / sizes, 0.5 / sizes]
        centre = np.r_[special.logit(first.mean()), means, np.log(sds)]
        proposals.append(stats.multivariate_t(centre, 2 * np.diag(variances), df=5))
    x = np.vstack([each.rvs(size, rng) for each in proposals])
    log_p, mu, sigma = special.log_expit([x[:, 0], -x[:, 0]]), x.T[1:3], np.exp(x.T[3:])
    terms = np.array([np.logaddexp(*(log_p + stats.norm.logpdf(value, mu, sigma))) for value in y])
    # The prior of these coordinates, as docs/mixture.md gives it, with the shared rate integrated out.
    reach, precisions = np.ptp(y), sigma**-2
    prior = (log_p + stats.norm.logpdf(mu, y.min() + reach / 2, reach) + 2 * np.log(precisions)).sum(axis=0)
    prior -= (2 * 2 + 0.2) * np.log(10 / reach**2 + precisions.sum(axis=0))
    return prior + terms.sum(axis=0) - np.logaddexp.reduce([each.logpdf(x) for each in proposals]), terms

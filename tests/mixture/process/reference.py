"""The earnings process as a plain multivariate normal. Nothing here uses the family's own code."""

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesrisk as br

KEYS = {"person": "who", "period": "year", "outcome": "pay"}
YEARS = np.array([1990, 1991, 1993, 1997])
TRUTH = {
    "weight": [0.3, 0.7],
    "mu": [[-1.0, -0.8, -0.5, -0.9], [0.6, 1.0, 1.1, 1.2]],
    "sigma": [[0.5, 0.6, 0.7, 0.4], [0.3, 0.2, 0.4, 0.3]],
    "person_sigma": [0.3, 0.4],
    "persistent_sigma": [0.7, 0.4],
    "rho": 0.7,
}


def covariance(point, k, years=YEARS):
    persistent = point["persistent_sigma"][k] ** 2 * point["rho"] ** np.abs(np.subtract.outer(years, years))
    return point["person_sigma"][k] ** 2 + persistent + np.diag(np.square(point["sigma"][k]))


def simulated(people, seed=0, missing=0.0):
    """A row for each person. Everyone has the first year."""
    rng = np.random.default_rng(seed)
    by_type = [rng.multivariate_normal(TRUTH["mu"][k], covariance(TRUTH, k), people) for k in range(2)]
    y = np.where(rng.random((people, 1)) < TRUTH["weight"][0], *by_type)
    y[:, 1:][rng.random((people, 3)) < missing] = np.nan
    return y


def long(y, years=YEARS, **columns):
    cells = {"who": np.indices(y.shape)[0], "year": years, "pay": y} | columns
    return pd.DataFrame({name: np.broadcast_to(each, y.shape).ravel() for name, each in cells.items()}).dropna()


def model_of(y, years=YEARS, columns=None, **keys):
    return br.PanelMixture(long(y, years, **columns or {}), **KEYS, **keys)


def joint(y, point):
    """The log of each type's weight times its density, with a row for each person."""

    def log_density(row, k):
        seen = ~np.isnan(row)
        mean, matrix = np.array(point["mu"][k])[seen], covariance(point, k)[np.ix_(seen, seen)]
        return np.log(point["weight"][k]) + stats.multivariate_normal.logpdf(row[seen], mean, matrix)

    return np.array([[log_density(row, k) for k in range(len(point["weight"]))] for row in y])


def log_likelihood(y, point):
    return special.logsumexp(joint(y, point), axis=1).sum()


def log_likelihood_below(y, point, limit):
    """For a balanced panel with a top code: the exact values' density times the others' probability given those."""

    def likelihood(row, k):
        mean, matrix, cut = np.array(point["mu"][k]), covariance(point, k), row >= limit
        exact, across = matrix[np.ix_(~cut, ~cut)], matrix[np.ix_(cut, ~cut)]
        slopes = across @ np.linalg.inv(exact)
        centre, spread = mean[cut] + slopes @ (row - mean)[~cut], matrix[np.ix_(cut, cut)] - slopes @ across.T
        density = stats.multivariate_normal.pdf(row[~cut], mean[~cut], exact) if not cut.all() else 1.0
        tail = stats.multivariate_normal(None, spread, seed=0).cdf(centre - limit) if cut.any() else 1.0
        return point["weight"][k] * density * tail

    return sum(np.log(likelihood(row, 0) + likelihood(row, 1)) for row in y)

"""People's own tastes by plain quadrature, on top of the families' plain formulas."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import log_softmax, logsumexp, softmax

import bayesrisk as br

LAWS = {"normal": stats.norm, "uniform": stats.uniform(-1, 2), "triangular": stats.triang(0.5, -1, 2)}
KEYS = {"case": "case", "alternative": "mode", "choice": "chosen", "person": "who", "attributes": ["cost", "speed"]}


def grid(dimensions, correlation=0.0, size=41):
    """Standard normal points on a regular grid, with their log weights."""
    z = np.array(list(itertools.product(np.linspace(-6, 6, size), repeat=dimensions)))
    covariance = (1 - correlation) * np.eye(dimensions) + correlation
    return z, log_softmax(stats.multivariate_normal(cov=covariance).logpdf(z))


def shaped(form, z):
    return LAWS[form].ppf(stats.norm.cdf(z)) if form != "normal" else z


def trips(people, tasks=8, modes=3, seed=0):
    """A balanced panel, with a trait of the person and a covariate of the case."""
    rng, size = np.random.default_rng(seed), people * tasks * modes
    who, case = np.arange(size) // (tasks * modes), np.arange(size) // modes
    columns = {"who": who, "case": case, "mode": np.resize(list("abcde"[:modes]), size)}
    columns |= {"cost": 5 + rng.normal(size=size), "speed": 10 * rng.normal(size=size)}
    columns |= {"age": rng.normal(4, 1, people)[who], "rain": rng.integers(2, size=people * tasks)[case]}
    return pd.DataFrame(columns).assign(chosen=(np.arange(size) % modes == 0).astype(int))


def by_case(frame, name):
    return frame[name].to_numpy().reshape(frame["who"].nunique(), -1, frame["mode"].nunique())


def values(frame, cost, speed, constants=0.0, rule="utility", mu=1.0, gamma=1.0):
    """By (..., person, task, mode). The coefficients broadcast against that."""
    total = 0
    for beta, x, sign in ((cost, by_case(frame, "cost"), -1), (speed, by_case(frame, "speed"), 1)):
        if rule == "utility":
            total = total + beta * x
            continue
        for step in range(1, x.shape[2]):
            d = np.roll(x, step, axis=2) - x
            pure = beta * d * (sign * d > 0)
            total = total - (pure if rule == "pure" else mu * np.logaddexp(np.log(gamma), beta * d / mu))
    return total + (constants if rule == "utility" else -constants)


def person_logs(frame, *arguments, **keywords):
    return (log_softmax(values(frame, *arguments, **keywords), axis=-1) * by_case(frame, "chosen")).sum(axis=(-2, -1))


def answered(frame, *arguments, seed=0, **keywords):
    felt = values(frame, *arguments, **keywords)
    felt = felt + np.random.default_rng(seed).gumbel(size=felt.shape)
    return frame.assign(chosen=(felt == felt.max(axis=2, keepdims=True)).ravel().astype(int))


def column(values):
    """One value for each point or person, to broadcast against the cases."""
    return np.asarray(values)[..., None, None]


def at_points(values):
    return np.asarray(values)[:, None, None, None]


def integral(logs, log_weights):
    """From logs by (point, person): each person's log-likelihood, and the points' weights given their answers."""
    return logsumexp(logs + log_weights[:, None], axis=0), softmax(logs + log_weights[:, None], axis=0)


def logit(frame, **keys):
    signs = {"negative": ["cost"], "positive": ["speed"]}
    return br.RegretLogit(frame, **KEYS | signs | {"rule": "utility", "constants": False} | keys)


def scores(fit, truth):
    """How many standard deviations the estimates lie from the truth, which is by label."""
    table = fit.summary().loc[list(truth)]
    return ((table["estimate"] - list(truth.values())) / table["sd"]).abs().fillna(99)

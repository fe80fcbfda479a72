"""The choice models in plain Python, straight from the equations, and simulated designs."""

import numpy as np
import pandas as pd
from scipy.special import log_softmax, logsumexp

import bayesrisk as br

RULES = ["utility", "classic", "generalized", "mu", "pure"]
LONG = {"case": "case", "alternative": "mode", "choice": "chosen", "person": "who", "attributes": ["cost", "speed"]}
SIGNS = {"negative": ["cost"], "positive": ["speed"]}
TRAVEL = {"case": "traveller", "alternative": "mode", "choice": "choice", "attributes": ["time", "wait", "cost"]}
SHAPES = {"generalized": {"gamma": 0.3}, "mu": {"mu": 0.4}}


def regrets(x, beta, rule, gamma=1.0, mu=1.0, linear=(), corrected=False, signs=(-1, 1)):
    """The systematic regret of each row of one choice set, or minus its utility."""
    result = np.zeros(len(x))
    for i, own in enumerate(x):
        for m, b in enumerate(beta):
            if rule == "utility" or m in linear:
                result[i] -= b * own[m]
                continue
            for d in np.delete(x[:, m], i) - own[m]:
                if rule == "pure":
                    felt = b * (max(0, d) if signs[m] > 0 else min(0, d))
                else:
                    felt = mu * np.logaddexp(np.log(gamma) if gamma else -np.inf, b * d / mu)
                result[i] += felt * (2 / len(x) if corrected else 1)
    return result


def log_probabilities(frame, beta, rule, constants=None, **shape):
    """For each row of a long table in which all rows are on offer."""
    x, result = frame[["cost", "speed"]].to_numpy(float), np.empty(len(frame))
    added = frame["mode"].map(constants or {}).fillna(0).to_numpy(float) * (1 if rule == "utility" else -1)
    for rows in frame.groupby("case").indices.values():
        result[rows] = log_softmax(added[rows] - regrets(x[rows], beta, rule, **shape))
    return result


def person_terms(frame, *arguments, **keywords):
    chosen = log_probabilities(frame, *arguments, **keywords) * frame["chosen"]
    return chosen.groupby(frame["who"]).sum().to_numpy()


def class_terms(frame, classes):
    """Each person's log-likelihood and memberships, for a list of a share, a beta, a rule and its other arguments."""
    joint = np.array([np.log(share) + person_terms(frame, beta, rule, **rest) for share, beta, rule, rest in classes])
    total = logsumexp(joint, axis=0)
    return total, np.exp(joint - total).T


def design(people, tasks=(1, 5), sizes=(2, 5), seed=0, levels=None):
    """An unbalanced panel of sets of different sizes, with choices made at random."""
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(people), rng.integers(tasks[0], tasks[1] + 1, people))
    size = rng.integers(sizes[0], sizes[1] + 1, len(who))
    case = np.repeat(np.arange(len(who)), size)
    x = rng.normal(size=(2, len(case))) if levels is None else rng.integers(levels, size=(2, len(case)))
    modes = np.concatenate([rng.permutation(list("abcdefgh"[: sizes[1]]))[:n] for n in size])
    columns = {"who": who[case], "case": case, "mode": modes, "cost": 5 + x[0], "speed": 10 * x[1]}
    return pd.DataFrame(columns).assign(chosen=(np.diff(case, prepend=-1) > 0).astype(int))


def answered(frame, tastes, seed=0):
    """Choices by the plain formulas. ``tastes`` gives a person's arguments of ``log_probabilities``."""
    parts = [pd.Series(log_probabilities(rows, **tastes(who)), rows.index) for who, rows in frame.groupby("who")]
    felt = pd.concat(parts) + np.random.default_rng(seed).gumbel(size=len(frame))
    return frame.assign(chosen=(felt == felt.groupby(frame["case"]).transform("max")).astype(int))


def model_of(frame, **keys):
    return br.RegretLogit(frame, **(LONG | SIGNS | {"constants": False} | keys))

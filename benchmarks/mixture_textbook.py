"""A panel mixture with Richardson and Green's priors as one would write it in PyMC, sampled by nutpie.

usage: python mixture_textbook.py TASK.json

It does not import bayesrisk. The task holds the panel, the priors, the start and the sampler's settings. Timings and
a summary are printed as JSON.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from textbook import LOW_RANK, read_task, report, sample

COMPONENTS = [1, 2, 3]


def build(y: np.ndarray, priors: dict) -> pm.Model:
    shape, hierarchy = (len(COMPONENTS), y.shape[1]), priors["sigma"]
    with pm.Model() as model:
        weight = pm.Dirichlet("weight", np.full(len(COMPONENTS), priors["weight"]["a"]))
        mu = pm.Normal("mu", priors["mu"]["mu"], priors["mu"]["sigma"], shape=shape)
        beta = pm.Gamma("beta", hierarchy["g"], hierarchy["h"])
        sigma = pm.Deterministic("sigma", pm.Gamma("precision", hierarchy["alpha"], beta, shape=shape) ** -0.5)
        by_type = pm.logp(pm.Normal.dist(mu, sigma), y[:, None]).sum(axis=2)
        pm.Potential("likelihood", pt.logsumexp(pt.log(weight) + by_type, axis=1).sum())
    return model


def main() -> None:
    task = read_task()
    start, priors = task["start"], task["priors"]
    start["precision"] = start.pop("sigma") ** -2
    start["beta"] = priors["sigma"]["alpha"] / start["precision"].mean()
    draws, seconds = sample(lambda: build(np.array(task["y"]), priors), start, task["settings"] | LOW_RANK)
    # The types are far apart, so the chains keep the labels that they start with.
    report(draws, {"weight": [COMPONENTS], **dict.fromkeys(["mu", "sigma"], (COMPONENTS, task["waves"]))}, seconds)


if __name__ == "__main__":
    main()

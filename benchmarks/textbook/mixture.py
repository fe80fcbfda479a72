"""A panel mixture with Richardson and Green's priors as one would write it in PyMC."""

import pymc as pm
import pytensor.tensor as pt
from common import prior, read_task, run


def build(task: dict) -> pm.Model:
    y, start, hierarchy = task["data"]["y"], task["start"], task["priors"]["sigma"]
    start["precision"] = start["sigma"] ** -2
    start["beta"] = hierarchy["alpha"] / start["precision"].mean()
    with pm.Model() as model:
        weight, mu, beta = prior(task, "weight"), prior(task, "mu"), pm.Gamma("beta", hierarchy["g"], hierarchy["h"])
        precision = pm.Gamma("precision", hierarchy["alpha"], beta, shape=start["sigma"].shape)
        sigma = pm.Deterministic("sigma", precision**-0.5)
        if "rho" in task["priors"]:
            y = y[:, 1:] - prior(task, "rho") * y[:, :-1]
        by_type = pm.logp(pm.Normal.dist(mu, sigma), y[:, None]).sum(axis=2)
        pm.Potential("likelihood", pt.logsumexp(pt.log(weight) + by_type, axis=1).sum())
    return model


if __name__ == "__main__":
    run(build, read_task())

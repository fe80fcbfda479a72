"""Bruhin, Fehr-Duda and Epper's mixture as one would write it in PyMC, with every variance sampled by nutpie.

usage: python prospect_textbook.py TASK.json

It does not import bayesrisk. The task holds the answers, the priors, the start and the sampler's settings. Timings and
a summary are printed as JSON.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from textbook import read_task, report, sample

DOMAINS = ["gain", "loss"]


def build(x1: np.ndarray, x2: np.ndarray, p: np.ndarray, ce: np.ndarray, priors: dict) -> pm.Model:
    """``ce`` is shaped (person, lottery), so each lottery is valued once. x1 is the outcome of larger size."""

    def prior(name: str, shape: tuple[int, ...]) -> pt.TensorVariable:
        return pm.LogNormal(name, priors[name]["mu"], priors[name]["sigma"], shape=shape)

    domain = (x1 < 0).astype(int)
    with pm.Model() as model:
        share = pm.Dirichlet("share", np.full(2, priors["share"]["a"]))
        curvature, gamma, delta = (prior(name, (2, 2))[:, domain] for name in ("curvature", "gamma", "delta"))
        scale, df = prior("xi_scale", (2,)), prior("xi_df", (2,))
        variance = pm.InverseGamma("variance", df / 2, df / 2 * scale**2, shape=(len(ce), 2))

        w = delta * p**gamma / (delta * p**gamma + (1 - p) ** gamma)
        ratio = (x2 != 0) * np.where(x2 == 0, 1.0, x2 / x1) ** curvature
        mean = x1 * (w + (1 - w) * ratio) ** (1 / curvature)
        answers = pm.Normal.dist(mean[:, None], pt.sqrt(variance)[:, domain] * np.abs(x1 - x2))
        by_class = pm.logp(answers, ce).sum(axis=2)
        pm.Potential("likelihood", pt.logsumexp(pt.log(share)[:, None] + by_class, axis=0).sum())
    return model


def main() -> None:
    task = read_task()
    arrays, start = [*np.array(task["lotteries"]), np.array(task["ce"])], task["start"]
    start["variance"] = start.pop("xi") ** 2
    draws, seconds = sample(lambda: build(*arrays, task["priors"]), start, task["settings"])
    # The classes are far apart, so the chains keep the labels that they start with.
    labels = {"share": [[1, 2]], **dict.fromkeys(["curvature", "gamma", "delta"], ([1, 2], DOMAINS))}
    report(draws, labels | {"xi_scale": [DOMAINS], "xi_df": [DOMAINS]}, seconds)


if __name__ == "__main__":
    main()

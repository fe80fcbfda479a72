"""The classic regret logit as one would write it in PyMC, sampled by nutpie. It does not import bayesrisk.

usage: python regret_textbook.py TASK.json

The task holds the choices, the prior, the start and the sampler's settings. Timings and a summary are printed as JSON.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from textbook import LOW_RANK, read_task, report, sample


def build(x: np.ndarray, choice: np.ndarray, sigma: np.ndarray) -> pm.Model:
    """``x`` is shaped (case, alternative, attribute)."""
    rivals = np.array([np.delete(np.arange(x.shape[1]), i) for i in range(x.shape[1])])
    differences = x[:, rivals] - x[:, :, None]
    with pm.Model() as model:
        beta = pm.Normal("beta", 0, sigma)
        regret = pt.softplus(beta * differences).sum(axis=(2, 3))
        pm.Categorical("choice", logit_p=-regret, observed=choice)
    return model


def main() -> None:
    task = read_task()
    arrays = [np.array(task[name]) for name in ("x", "choice", "sigma")]
    draws, seconds = sample(lambda: build(*arrays), task["start"], task["settings"] | LOW_RANK)
    report(draws, {"beta": [task["attributes"]]}, seconds)


if __name__ == "__main__":
    main()

"""The classic regret logit as one would write it in PyMC, sampled by nutpie. It does not import bayesrisk.

usage: python regret_textbook.py TASK.json

The task holds the choices, the prior, the start and the sampler's settings. Timings and a summary are printed as JSON.
"""

import inspect
import json
import sys
import time
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from summaries import summarise

# The same mass matrix as ours, under its name in either version of nutpie.
RENAMED = "adaptation" in inspect.signature(nutpie.sample).parameters
LOW_RANK = {"adaptation": "low_rank"} if RENAMED else {"low_rank_modified_mass_matrix": True}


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
    task = json.loads(Path(sys.argv[1]).read_text())
    began = time.perf_counter()
    model = build(*(np.array(task[name]) for name in ("x", "choice", "sigma")))
    compiled = nutpie.compile_pymc_model(
        model, initial_points={"beta": np.array(task["start"]["beta"])}, jitter_rvs=set()
    )
    ready = time.perf_counter()
    trace = nutpie.sample(compiled, **task["settings"], **LOW_RANK, progress_bar=False)
    seconds = {"compile": ready - began, "sampling": time.perf_counter() - ready}
    parameters = summarise({"beta": trace.posterior["beta"].to_numpy()}, {"beta": [task["attributes"]]})
    print(json.dumps({"seconds": seconds, "parameters": parameters}))


if __name__ == "__main__":
    main()

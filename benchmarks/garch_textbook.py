"""NM(2)-GARCH(1,1) as one would write it in PyMC with ``scan``, sampled by nutpie. It does not import bayesrisk.

usage: python garch_textbook.py TASK.json

The task holds the returns, the start and the sampler's settings. Timings and a summary are printed as JSON.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
from summaries import summarise

NAMES = ("weight", "mu", "omega", "alpha", "beta")


def build(y: np.ndarray) -> pm.Model:
    with pm.Model() as model:
        weight = pm.Dirichlet("weight", np.ones(2))
        mu = pm.Normal("mu", (y.min() + y.max()) / 2, np.ptp(y), shape=2)
        omega = pm.HalfNormal("omega", y.var(), shape=2)
        alpha = pm.Beta("alpha", 1, 2, shape=2)
        beta = pm.Uniform("beta", 0, 1 - alpha, shape=2)

        shock = (y - pt.sum(weight * mu)) ** 2
        first = omega + (alpha + beta) * shock.mean()
        later = pytensor.scan(
            lambda e2, h, w, a, b: w + a * e2 + b * h,
            sequences=[shock[:-1]],
            outputs_info=[first],
            non_sequences=[omega, alpha, beta],
            return_updates=False,
        )
        variance = pt.concatenate([first[None], later])
        pm.NormalMixture("returns", w=weight, mu=mu, sigma=pt.sqrt(variance), observed=y)
    return model


def main() -> None:
    task = json.loads(Path(sys.argv[1]).read_text())
    began = time.perf_counter()
    start = {name: np.array(value) for name, value in task["start"].items()}
    compiled = nutpie.compile_pymc_model(build(np.array(task["returns"])), initial_points=start, jitter_rvs=set())
    ready = time.perf_counter()
    trace = nutpie.sample(compiled, **task["settings"], progress_bar=False)
    seconds = {"compile": ready - began, "sampling": time.perf_counter() - ready}

    order = np.argsort(trace.posterior["mu"].to_numpy(), axis=-1)
    draws = {name: np.take_along_axis(trace.posterior[name].to_numpy(), order, axis=-1) for name in NAMES}
    parameters = summarise(draws, dict.fromkeys(NAMES, ([1, 2],)))
    print(json.dumps({"seconds": seconds, "parameters": parameters}))


if __name__ == "__main__":
    main()

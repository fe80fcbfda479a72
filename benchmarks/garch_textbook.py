"""NM(2)-GARCH(1,1) as one would write it in PyMC with ``scan``, sampled by nutpie. It does not import bayesrisk.

usage: python garch_textbook.py TASK.json

The task holds the returns, the start and the sampler's settings. Timings and a summary are printed as JSON.
"""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from textbook import read_task, report, sample

NAMES = ("weight", "mu", "omega", "alpha", "beta")


def build(returns: np.ndarray, *, reusable: bool = False) -> pm.Model:
    with pm.Model() as model:
        y = pm.Data("y", returns) if reusable else returns
        weight = pm.Dirichlet("weight", np.ones(2))
        mu = pm.Normal("mu", (y.min() + y.max()) / 2, y.max() - y.min(), shape=2)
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
    task = read_task()
    draws, seconds = sample(lambda: build(np.array(task["returns"])), task["start"], task["settings"])
    order = np.argsort(draws["mu"], axis=-1)
    draws = {name: np.take_along_axis(draws[name], order, axis=-1) for name in NAMES}
    report(draws, dict.fromkeys(NAMES, ([1, 2],)), seconds)


if __name__ == "__main__":
    main()

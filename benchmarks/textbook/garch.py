"""NM(K)-GARCH(1,1) as one would write it in PyMC with ``scan``."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from common import Draws, prior, read_task, run


def variances(shock: pt.TensorVariable, *parameters: pt.TensorVariable) -> pt.TensorVariable:
    omega, alpha, beta = parameters
    first = omega + (alpha + beta) * shock.mean()
    later = pytensor.scan(
        lambda e2, h, w, a, b: w + a * e2 + b * h,
        sequences=[shock[:-1]],
        outputs_info=[first],
        non_sequences=[omega, alpha, beta],
        return_updates=False,
    )
    return pt.concatenate([first[None], later])


def build(task: dict) -> pm.Model:
    y, mixed = task["data"]["returns"], "weight" in task["priors"]
    with pm.Model() as model:
        weight = prior(task, "weight") if mixed else 1.0
        mu, variance = prior(task, "mu"), prior(task, "omega")
        if "alpha" in task["priors"]:
            alpha = prior(task, "alpha")
            variance = variances((y - pt.sum(weight * mu)) ** 2, variance, alpha, pm.Uniform("beta", 0, 1 - alpha))
        if mixed:
            pm.NormalMixture("returns", w=weight, mu=mu, sigma=pt.sqrt(variance), observed=y)
        else:
            pm.Normal("returns", mu, pt.sqrt(variance), observed=y)
    return model


def by_mean(draws: Draws) -> Draws:
    if "weight" not in draws:
        return draws
    return {name: np.take_along_axis(values, np.argsort(draws["mu"]), axis=-1) for name, values in draws.items()}


if __name__ == "__main__":
    run(build, read_task(), by_mean)

"""How the untrimmed profile estimate answers to two details that the paper leaves open.

usage: python reports/boswijk_probe.py

It uses the first samples of the study's first design, and the criterion written out in NumPy.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import norm

from bayesrisk.cli.study import Study
from bayesrisk.families.options.loops.pits import adjust
from bayesrisk.families.options.loops.split import split

SAMPLES, BANDWIDTHS = 20, (0.15, 0.3)
OFFSET = 0.0005  # half a cell of a grid of returns in steps of 0.1%


def estimate(own: tuple, for_pits: tuple, bandwidth: float, leave_out: bool = False) -> float:
    def loss(gamma: float) -> float:
        pits = expit(adjust(np.array([gamma]), *for_pits[:3])[0])
        u = (pits - pits[:, None]) / bandwidth
        kernel = (3 - u**2) / 2 * norm.pdf(u) * (1 - leave_out * np.eye(len(u)))
        return -np.sum(adjust(np.array([gamma]), *own[:3])[2] + np.log(kernel.mean(axis=1).clip(min=1e-6)))

    return minimize_scalar(loss, bounds=(-5, 10), method="bounded", options={"xatol": 1e-3}).x


def changes() -> pd.DataFrame:
    """The mean and standard error of the change in the estimate, by bandwidth."""
    plan, rows = Study("boswijk", [], None).plan, []
    for task in range(SAMPLES):
        setup = plan.estimators["bootstrap"].model(plan._sample(task)).setup
        own, higher = setup.split, split(setup.distributions, np.log(setup.returns) + OFFSET, 1)
        for h in BANDWIDTHS:
            usual = estimate(own, own, h)
            rows.append(
                {"h": h, "left_out": estimate(own, own, h, True) - usual, "offset": estimate(own, higher, h) - usual}
            )
    return pd.DataFrame(rows).groupby("h").agg(["mean", "sem"])


if __name__ == "__main__":
    print(changes())

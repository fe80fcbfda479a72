"""The textbook ``scan`` model, compiled once and refitted to several windows. It does not import bayesrisk.

usage: python study.py TASK.json

Only sampling is timed. Risk aversion is solved afterwards, for its mean and its effective sample size.
"""

import json
import sys
import time
from pathlib import Path

import arviz as az
import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
from garch import variances
from scipy.optimize import brentq

NAMES = ("weight", "mu", "omega", "alpha", "beta")


def build(returns: np.ndarray) -> pm.Model:
    """The priors follow the window."""
    with pm.Model() as model:
        y, weight = pm.Data("y", returns), pm.Dirichlet("weight", np.ones(2))
        mu = pm.Normal("mu", (y.min() + y.max()) / 2, y.max() - y.min(), shape=2)
        omega, alpha = pm.HalfNormal("omega", y.var(), shape=2), pm.Beta("alpha", 1, 2, shape=2)
        variance = variances(y - pt.sum(weight * mu), omega, alpha, pm.Uniform("beta", 0, 1 - alpha, shape=2))
        pm.NormalMixture("returns", w=weight, mu=mu, sigma=pt.sqrt(variance), observed=y)
    return model


def risk_aversion(y: np.ndarray, draws: dict[str, np.ndarray]) -> np.ndarray:
    weight, mu, omega, alpha, beta = (draws[name].reshape(-1, 2) for name in NAMES)
    shocks = (y[:, None, None] - (weight * mu).sum(axis=1, keepdims=True)) ** 2
    h = omega + (alpha + beta) * shocks.mean(axis=0)
    for shock in shocks:
        h = omega + alpha * shock + beta * h

    def euler(b: float, w: np.ndarray, m: np.ndarray, v: np.ndarray) -> float:
        return w @ (np.exp(m * (1 - b) + v * (1 - b) ** 2 / 2) - np.exp(-m * b + v * b**2 / 2))

    roots = [brentq(euler, -60, 60, row) for row in zip(weight, mu / 100, h / 100**2, strict=True)]
    return np.reshape(roots, draws["mu"].shape[:2])


def main() -> None:
    task = json.loads(Path(sys.argv[1]).read_text())
    windows, start = np.array(task["windows"]), {name: np.array(value) for name, value in task["start"].items()}
    compiled = nutpie.compile_pymc_model(build(windows[0]), initial_points=start, jitter_rvs=set())
    found = {}
    for name, settings in task["settings"].items():
        found[name] = []
        for y in windows:
            began = time.perf_counter()
            trace = nutpie.sample(compiled.with_data(y=y), **settings, progress_bar=False)
            seconds = time.perf_counter() - began
            rra = risk_aversion(y, {key: trace.posterior[key].to_numpy() for key in NAMES})
            figures = {"estimate": rra.mean(), "sd": rra.std(), "ess": float(az.ess(rra))}
            found[name].append(figures | {"seconds": seconds})
    print(json.dumps({"runs": found}))


if __name__ == "__main__":
    main()

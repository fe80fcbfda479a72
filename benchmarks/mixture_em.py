"""EM beside scikit-learn's diagonal GaussianMixture from the same starts, and a whole fit of 500,000 people.

usage: python benchmarks/mixture_em.py

It takes about three minutes on two cores.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from harness import measure
from mixture import WAVES, simulated, specification
from sklearn.mixture import GaussianMixture

import bayesrisk as br

STARTS = 5
TOLERANCE = 1e-6  # for each person


def race(model: br.PanelMixture, y: np.ndarray, seed: int) -> dict[str, float]:
    """The peer runs until it converges, and we take as many steps. Means start at three random people."""
    start = {"weight": np.full(3, 1 / 3), "mu": np.random.default_rng(seed).choice(y, 3), "sigma": np.ones((3, 3))}
    given = {"weights_init": start["weight"], "means_init": start["mu"], "precisions_init": start["sigma"]}
    peer = GaussianMixture(3, covariance_type="diag", tol=TOLERANCE, reg_covar=0, max_iter=1000, **given)
    began = time.perf_counter()
    peer.fit(y)
    middle = time.perf_counter()
    trace = model.em(start, steps=peer.n_iter_, tolerance=0)
    ended = time.perf_counter()
    gap = abs(trace["log_likelihood"].iloc[-1] - peer.score(y) * len(y))
    return {"steps": peer.n_iter_, "ours": ended - middle, "peer": middle - began, "gap": gap}


def main() -> None:
    warnings.simplefilter("ignore", br.ConvergenceWarning)  # that the last step still gained something
    print("| People | Steps | bayesrisk, seconds | scikit-learn, seconds | advantage | Largest gap in ln L |")
    print("|---:" * 6 + "|")
    for people in (5000, 500_000):
        frame = simulated(people)
        model, y = br.PanelMixture(frame, outcome=WAVES, components=3), np.ascontiguousarray(frame)
        runs = pd.DataFrame([race(model, y, seed) for seed in range(STARTS + 1)][1:])  # the first warms up
        steps, ours, peer, _ = runs.sum()
        print(f"| {people:,} | {steps:.0f} | {ours:.3f} | {peer:.3f} | {peer / ours:.1f} | {runs['gap'].max():.0e} |")

    with tempfile.TemporaryDirectory() as name:
        options = [specification(frame, Path(name)), "--method", "ml", "--out", f"{name}/run", "--overwrite", "--json"]
        for caches in ("empty", "warm"):
            run = measure([sys.executable, "-m", "bayesrisk", "fit", *options], Path(name) / "caches")
            figures = f"{run['whole']:.0f} s, {run['megabytes']:.0f} MB, verdict {run['diagnostics']['verdict']}"
            print(f"\nThe whole command, with {caches} caches: {figures}.")


if __name__ == "__main__":
    main()

"""Two classes of prospect theory under NUTS, beside the direct PyMC model. It takes about ten minutes on two cores.

usage: python benchmarks/prospect.py [--seeds 1 2 3]

The data is simulated: 179 people, each with certainty equivalents for the same 25 gains and 25 losses.
"""

import argparse
import itertools
import tempfile
import timeit
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from harness import compare, ours, start_of

import bayesrisk as br
from bayesrisk.inference.mode import PosteriorSurface

SETTINGS = {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": 0.8}
PEOPLE = 179
COLUMNS = {"person": "person", "outcomes": ["x1", "x2"], "probabilities": ["p"], "certainty_equivalent": "ce"}
TRUTH = {
    "share": [0.2, 0.8],
    "curvature": [[1, 1], [0.9, 1.1]],
    "gamma": [[0.95, 0.95], [0.45, 0.45]],
    "delta": [[0.95, 1.05], [0.85, 1.05]],
    "xi_scale": 0.13,
    "xi_df": 6,
}


def simulated(people: int) -> pd.DataFrame:
    stakes, chances = [(15, 0), (30, 10), (60, 0), (80, 35), (120, 45)], [0.04, 0.2, 0.5, 0.8, 0.96]
    rows = [(who, s * a, s * b, p, s * b) for who, s, (a, b), p in itertools.product((1, 2), (1, -1), stakes, chances)]
    design = br.ProspectTheory(pd.DataFrame(rows, columns=["person", "x1", "x2", "p", "ce"]), **COLUMNS, classes=2)
    return design.simulate(TRUTH, size=50 * people)


def specification(frame: pd.DataFrame, folder: Path) -> str:
    frame.to_csv(folder / "answers.csv", index=False)
    keys = {"family": "prospect", "data": {"path": "answers.csv", **COLUMNS}, "model": {"classes": 2}}
    (folder / "spec.toml").write_text(tomli_w.dumps(keys))
    return str(folder / "spec.toml")


def scaling(folder: Path) -> None:
    """The sampler's own callback, called from Python. The sizes take turns, and each keeps its best of 15 rounds."""
    timers = []
    for people in (PEOPLE, 10 * PEOPLE):
        model = br.ProspectTheory(frame := simulated(people), **COLUMNS, classes=2)
        surface = PosteriorSurface(model._problem.bayesian, model._priors, jacobian=True)
        x, density = surface.coordinates(model._point(TRUTH)), surface.density
        gradient, value = np.zeros_like(x), np.zeros(1)
        pointers = [np.ctypeslib.as_ctypes(array) for array in (x, gradient, value)]
        names = {"call": density.callback.ctypes, "arguments": (len(x), *pointers, density.table.ctypes.data)}
        timers.append(timeit.Timer("call(*arguments)", globals=names | {"alive": density}))
    small, large = np.min([[timer.timeit(200) / 200 for timer in timers] for _ in range(15)], axis=0) * 1e6
    print(f"\nA gradient takes {small:.0f} microseconds. Ten times the people take {large / small:.1f} times as long.")
    for caches in ("empty", "warm"):
        run = ours(folder, [specification(frame, folder)], SETTINGS)
        verdict = run["diagnostics"]["verdict"]
        print(f"That fit, with {caches} caches: {run['whole']:.0f} s, {run['megabytes']:.0f} MB, verdict {verdict}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    frame = simulated(PEOPLE)
    model = br.ProspectTheory(frame, **COLUMNS, classes=2)
    start = start_of(model)
    start["xi"] = model.estimate("map").error_scales()["estimate"].unstack().to_numpy().tolist()
    task = {
        "lotteries": frame.head(50)[["x1", "x2", "p"]].to_numpy().T.tolist(),
        "ce": frame["ce"].to_numpy().reshape(PEOPLE, -1).tolist(),
        "priors": model.priors,
        "start": start,
    }
    with tempfile.TemporaryDirectory() as name:
        compare([specification(frame, Path(name))], "prospect_textbook.py", task, SETTINGS, options.seeds)
        scaling(Path(name))


if __name__ == "__main__":
    main()

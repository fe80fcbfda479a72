"""A panel mixture under NUTS, beside the textbook PyMC model. It takes about ten minutes on two cores.

usage: python benchmarks/mixture.py [--seeds 1 2 3]

The data is simulated: 5,000 people of three overlapping types, in three waves.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from harness import compare, start_of

import bayesrisk as br

SETTINGS = {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": 0.8}
WAVES = ["y1", "y2", "y3"]
WEIGHT = np.array([0.25, 0.45, 0.3])
MU = np.array([[-1.0, -1.1, -0.9], [0.0, 0.1, 0.2], [1.0, 1.2, 1.4]])
SIGMA = np.array([[0.9, 0.8, 0.9], [0.5, 0.5, 0.6], [0.7, 0.6, 0.7]])


def simulated(people: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    types = rng.choice(len(WEIGHT), people, p=WEIGHT)
    return pd.DataFrame(rng.normal(MU[types], SIGMA[types]), columns=WAVES)


def specification(frame: pd.DataFrame, folder: Path) -> str:
    frame.to_csv(folder / "panel.csv", index=False)
    keys = {"family": "mixture", "data": {"path": "panel.csv", "outcome": WAVES}, "model": {"components": 3}}
    (folder / "spec.toml").write_text(tomli_w.dumps(keys))
    return str(folder / "spec.toml")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    frame = simulated(5000)
    model = br.PanelMixture(frame, outcome=WAVES, components=3)
    task = {"y": frame.to_numpy().tolist(), "waves": WAVES, "priors": model.priors, "start": start_of(model)}
    with tempfile.TemporaryDirectory() as name:
        compare([specification(frame, Path(name))], "mixture_textbook.py", task, SETTINGS, parser.parse_args().seeds)


if __name__ == "__main__":
    main()

"""``bayesrisk fit`` beside textbook PyMC scripts and Stan, on the same data, priors, start, settings and cores.

usage: python benchmarks/nuts.py [NAME ...] [--seeds 1 2 3] [--no-stan]

Each side first runs with empty caches, a peer only briefly. Then each runs once for each seed, in turns. It takes
hours on two cores. A name is a bundled example, a specification, or one that ``simulated.specification`` knows.
"""

import argparse
import importlib.util
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from harness import fit, header, measure, row
from simulated import VARIANTS, specification
from tasks import task_of

from bayesrisk.cli.specification import read_specification

EXAMPLES = ("market-wu-lee", "travel", "lotteries", "wages-types", "options")
HIERARCHIES = ("lottery-choices", "electricity-random", "electricity-correlated")
WITH_STAN = ("market-wu-lee", *VARIANTS, "prospect-179", "lottery-choices")
BRIEFLY = {"chains": 2, "draws": 10, "tune": 10}


def run(side: str, spec: str, task: dict, folder: Path) -> dict:
    labels = [label for cells in task["labels"].values() for label in cells]
    if side == "bayesrisk":
        keys = [part for key, value in task["settings"].items() for part in ("--set", f"sampling.{key}={value}")]
        found, table = fit(spec, folder, *keys, caches=folder / side), folder / "run/summary.csv"
        found["table"] = pd.read_csv(table, index_col=0).loc[labels]
    else:
        (folder / "task.json").write_text(json.dumps(task))
        script = Path(__file__).parent / ("stan/run.py" if side == "Stan" else f"textbook/{task['family']}.py")
        found = measure([sys.executable, str(script), str(folder / "task.json")], folder / side)
        found["table"] = pd.DataFrame(found["parameters"]).T
    ess = found["table"]["ess_bulk"].min()
    figures = {"ess": ess, "rate": ess / found["seconds"]["sampling"], **found["seconds"]}
    figures |= {key: found[key] for key in ("whole", "answer")}
    print(Path(spec).stem, side, task["settings"]["seed"], pd.Series(figures).round(1).to_dict(), file=sys.stderr)
    return figures | {"table": found["table"]}


def race(name: str, seeds: list[int], with_stan: bool) -> dict[str, pd.Series]:
    """Each side's medians, its first run's time, and the largest gap between its posterior means and ours."""
    sides = ["bayesrisk", "PyMC"]
    if with_stan and importlib.util.find_spec("httpstan"):
        sides.append("Stan")
    elif with_stan:
        print("Stan is left out: PyStan is not installed, and needs Python 3.12 or later.", file=sys.stderr)
    runs: dict[str, list[dict]] = {side: [] for side in sides}
    with tempfile.TemporaryDirectory() as folder:
        spec = specification(name, Path(folder))
        task = task_of(read_specification(spec).model)
        for seed in [0, *seeds]:
            task["settings"]["seed"] = seed
            for side in sides:
                settings = task["settings"] | (BRIEFLY if side != "bayesrisk" and not runs[side] else {})
                runs[side].append(run(side, spec, task | {"settings": settings}, Path(folder)))
    found = {}
    for side, (first, *later) in runs.items():
        pairs = [(a["table"], b["table"]) for a, b in zip(later, runs["bayesrisk"][1:], strict=True)]
        gaps = [((a["estimate"] - b["estimate"]) / np.hypot(a["mcse"], b["mcse"])).abs().max() for a, b in pairs]
        found[side] = pd.DataFrame(later).drop(columns="table").median()
        found[side]["first"], found[side]["gap"] = first["whole"], max(gaps)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*EXAMPLES, "mixture-5000", *HIERARCHIES])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--no-stan", action="store_true")
    options = parser.parse_args()
    races = {
        Path(name).stem: race(name, options.seeds, name in WITH_STAN and not options.no_stan) for name in options.names
    }
    pairs = [(name, side, runs["bayesrisk"], runs[side]) for name, runs in races.items() for side in list(runs)[1:]]

    header("Model", "Peer", "Sampling, s", "Least ESS", "ESS a second", "Advantage", "Gap")
    for name, side, a, b in pairs:
        both = (
            f"{a[key]:.{digits}f} / {b[key]:.{digits}f}" for key, digits in (("sampling", 1), ("ess", 0), ("rate", 0))
        )
        row(f"`{name}`", side, *both, f"**{a['rate'] / b['rate']:.1f}**", f"{b['gap']:.1f}")
    header(
        "Model", "Peer", "Whole run, s", "Advantage", "Our answer, s", "Advantage", "Our first run, s", "Times as long"
    )
    for name, side, a, b in pairs:
        whole = f"{a['whole']:.1f} / {b['whole']:.1f}", f"**{b['whole'] / a['whole']:.1f}**"
        answer = f"{a['answer']:.1f}", f"**{b['whole'] / a['answer']:.1f}**"
        row(f"`{name}`", side, *whole, *answer, f"{a['first']:.1f}", f"{a['first'] / a['whole']:.1f}")


if __name__ == "__main__":
    main()

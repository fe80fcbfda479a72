"""``bayesrisk fit market`` beside the textbook script: the same data, priors, start, settings and cores.

usage: python benchmarks/garch.py [--seeds 1 2 3]

Each is first run once with an empty PyTensor cache and an empty Numba cache, and then once for each seed, in turns.
It prints a Markdown table of medians. It needs a Unix, and takes about ten minutes on two cores.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.optimise import climb

SETTINGS = {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": 0.95}


def textbook_task() -> dict:
    """The returns, and the point that our own chains start from, which the textbook script gets for free."""
    model = br.MixtureGarch(br.dataset("us_market"), excess="Mkt-RF", riskfree="RF", units="percent")
    with warnings.catch_warnings(action="ignore"):
        estimate = model.estimate()
    surface = PosteriorSurface(model._problem, model._priors, jacobian=True)
    centre = climb(surface, surface.near(model._problem.likelihood().coordinates(estimate.parameters)))[1]
    start = {name: value.tolist() for name, value in surface.parameters(centre).items()}
    return {"returns": model.returns.tolist(), "start": start}


def measure(command: list[str], caches: Path) -> dict:
    """Run a command that prints JSON, and add its wall time and peak memory."""
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": str(caches)}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        whole = time.perf_counter() - began
        out.seek(0)
        errors.seek(0)
        if status:
            raise SystemExit(f"{' '.join(command)} failed:\n{errors.read()}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        return json.load(out) | {"whole": whole, "megabytes": megabytes}


def ours(scratch: Path, seed: int) -> dict:
    keys = [part for key, value in SETTINGS.items() for part in ("--set", f"sampling.{key}={value}")]
    options = ["--seed", str(seed), "--out", str(scratch / "run"), "--overwrite", "--json", *keys]
    run = measure([sys.executable, "-m", "bayesrisk", "fit", "market", *options], scratch / "ours")
    return run | {"table": pd.read_csv(scratch / "run/summary.csv", index_col=0).loc[list(run["parameters"])]}


def textbook(scratch: Path, seed: int, task: dict) -> dict:
    (scratch / "task.json").write_text(json.dumps(task | {"settings": SETTINGS | {"seed": seed}}))
    script = Path(__file__).with_name("garch_textbook.py")
    run = measure([sys.executable, str(script), str(scratch / "task.json")], scratch / "textbook")
    return run | {"table": pd.DataFrame(run["parameters"]).T}


def figures(run: dict) -> dict[str, float]:
    ess = run["table"]["ess_bulk"].min()
    return {
        "Effective draws a second, worst parameter": ess / run["seconds"]["sampling"],
        "Effective draws, worst parameter": ess,
        "Sampling, seconds": run["seconds"]["sampling"],
        "Compilation, seconds": run["seconds"]["compile"],
        "Whole command, seconds": run["whole"],
        "Peak memory, MB": run["megabytes"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    seeds, task = parser.parse_args().seeds, textbook_task()
    pairs = []
    with tempfile.TemporaryDirectory() as name:
        for seed in [0, *seeds]:
            pairs.append((ours(Path(name), seed), textbook(Path(name), seed, task)))
            print(f"seed {seed}:", *(np.round(list(figures(run).values()), 1) for run in pairs[-1]), file=sys.stderr)
    first, *later = pairs
    mine, theirs = (pd.DataFrame(map(figures, runs)).median() for runs in zip(*later, strict=True))
    mine["Whole command with empty caches, seconds"] = first[0]["whole"]
    theirs["Whole command with empty caches, seconds"] = first[1]["whole"]

    print("| | bayesrisk | textbook | advantage |\n|---|---:|---:|---:|")
    for row in mine.index:
        ratio = mine[row] / theirs[row] if row.startswith("Effective") else theirs[row] / mine[row]
        print(f"| {row} | {mine[row]:.1f} | {theirs[row]:.1f} | {ratio:.1f} |")
    gaps = [
        ((a["table"]["estimate"] - b["table"]["estimate"]) / np.hypot(a["table"]["mcse"], b["table"]["mcse"])).abs()
        for a, b in later
    ]
    print(f"\nThe posterior means differ by at most {np.max(gaps):.1f} Monte Carlo standard errors.")


if __name__ == "__main__":
    main()

"""``bayesrisk fit`` beside a textbook script: the same data, priors, start, settings and cores.

Each is first run once with an empty PyTensor cache and an empty Numba cache, and then once for each seed, in turns.
The result is a Markdown table of medians. It needs a Unix.
"""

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

from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.model import Model
from bayesrisk.inference.optimise import climb

# A process inherits its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print("\\n", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def start_of(model: Model) -> dict:
    """The point that our own chains start from, which the textbook script gets for free."""
    with warnings.catch_warnings(action="ignore"):
        estimate = model.estimate()
    surface = PosteriorSurface(model._problem.bayesian, model._priors, jacobian=True)
    centre = climb(surface, surface.near(model._problem.likelihood().coordinates(estimate.parameters)))[1]
    return {name: value.tolist() for name, value in surface.parameters(centre).items()}


def measure(command: list[str], caches: Path | None = None) -> dict:
    """Run a command that prints JSON, and add its wall time and peak memory. By default it has the usual caches."""
    own = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": str(caches)}
    environment = os.environ | (own if caches else {})
    began = time.perf_counter()
    ran = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True, env=environment)
    whole = time.perf_counter() - began
    if ran.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{ran.stderr}")
    megabytes = int(ran.stderr.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return json.loads(ran.stdout) | {"whole": whole, "megabytes": megabytes}


def ours(scratch: Path, arguments: list[str], settings: dict) -> dict:
    keys = [part for key, value in settings.items() for part in ("--set", f"sampling.{key}={value}")]
    options = ["--out", str(scratch / "run"), "--overwrite", "--json", *keys]
    run = measure([sys.executable, "-m", "bayesrisk", "fit", *arguments, *options], scratch / "ours")
    return run | {"table": pd.read_csv(scratch / "run/summary.csv", index_col=0).loc[list(run["parameters"])]}


def textbook(scratch: Path, script: str, task: dict) -> dict:
    (scratch / "task.json").write_text(json.dumps(task))
    command = [sys.executable, str(Path(__file__).with_name(script)), str(scratch / "task.json")]
    run = measure(command, scratch / "textbook")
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


def compare(arguments: list[str], script: str, task: dict, settings: dict, seeds: list[int]) -> None:
    """``arguments`` are those of ``bayesrisk fit``. The script gets the task, with the settings, as a JSON file."""
    pairs = []
    with tempfile.TemporaryDirectory() as name:
        for seed in [0, *seeds]:
            seeded = settings | {"seed": seed}
            pairs.append(
                (ours(Path(name), arguments, seeded), textbook(Path(name), script, task | {"settings": seeded}))
            )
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

"""Maximum likelihood on large choice data: time beside xlogit, and peak memory. It takes about five minutes.

usage: python benchmarks/regret_large.py [--cases 100000] [--large 1000000]

Each case has 5 alternatives and 5 continuous attributes, so no choice set repeats.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xlogit
from harness import measure

import bayesrisk as br

NAMES = [f"x{m}" for m in range(5)]
KEYS = {"case": "case", "alternative": "alternative", "choice": "chosen", "attributes": NAMES}


def simulated(cases: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(cases, 5, 5))
    utility = x @ [1.0, -0.5, 0.25, -1.0, 0.5] + rng.gumbel(size=(cases, 5))
    case = np.repeat(np.arange(cases), 5)
    columns = {"person": case // 10, "case": case, "alternative": np.tile(np.arange(5), cases)}
    columns["chosen"] = (utility == utility.max(axis=1, keepdims=True)).ravel().astype(int)
    return pd.DataFrame(columns | dict(zip(NAMES, x.reshape(-1, 5).T, strict=True)))


def beside_xlogit(cases: int) -> None:
    """From a DataFrame to estimates with Hessian errors, checks of the data included. The first round warms both up."""
    times, gaps = [], []
    for seed in range(6):
        frame, began = simulated(cases, seed), time.perf_counter()
        table = br.RegretLogit(frame, **KEYS, rule="utility", constants=False).estimate().summary()
        between, peer = time.perf_counter(), xlogit.MultinomialLogit()
        peer.fit(frame[NAMES], frame["chosen"], NAMES, frame["alternative"], frame["case"], verbose=0)
        times.append((between - began, time.perf_counter() - between))
        gaps.append(np.abs(table["estimate"] - peer.coeff_).max())
    mine, theirs = map(statistics.median, zip(*times[1:], strict=True))
    print("| | bayesrisk | xlogit | advantage |\n|---|---:|---:|---:|")
    print(f"| Plain logit on {cases:,} cases, seconds | {mine:.2f} | {theirs:.2f} | {theirs / mine:.1f} |")
    print(f"\nThe estimates differ by at most {max(gaps):.0e}.\n")


def memory(cases: int) -> None:
    """The whole command, with constants and clustered errors, from reading the file to saving the run."""
    print(f"| {cases:,} cases | seconds | peak memory, MB |\n|---|---:|---:|")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "--write", name, "--large", str(cases)], check=True)
        (scratch / "spec.toml").write_text(tomli_w.dumps({"family": "regret", "data": KEYS | {"person": "person"}}))
        for rule, file in (("utility", "a.parquet"), ("utility", "a.csv"), ("classic", "a.csv"), ("mu", "a.csv")):
            options = ["--data", str(scratch / file), "--set", f"model.rule={rule}", "--out", str(scratch / "run")]
            command = [sys.executable, "-m", "bayesrisk", "fit", str(scratch / "spec.toml"), "--method", "ml"]
            run = measure([*command, *options, "--overwrite", "--json"], scratch)
            if run["diagnostics"]["verdict"] != "ok":
                raise SystemExit(json.dumps(run["diagnostics"]))
            print(f"| `{rule}` from {file[2:]} | {run['whole']:.0f} | {run['megabytes']:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--large", type=int, default=1_000_000)
    parser.add_argument("--write", type=Path, help="Only write the large sample to this folder.")
    options = parser.parse_args()
    if options.write:
        frame = simulated(options.large, 0)
        frame.to_parquet(options.write / "a.parquet")
        frame.to_csv(options.write / "a.csv", index=False)
    else:
        beside_xlogit(options.cases)
        memory(options.large)


if __name__ == "__main__":
    main()

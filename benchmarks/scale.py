"""Time and memory of the whole command under NUTS, for each family's example and for ten times its data.

usage: python benchmarks/scale.py

Each example is fitted first, which also fills the caches. Its estimates are the truth of the larger data.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import measure

import bayesrisk as br

COMMAND = [sys.executable, "-m", "bayesrisk"]


def larger(example: str, size: int, scratch: Path) -> list[str]:
    """The options that fit so many simulated observations."""
    data = scratch / "data.csv"
    if example != "options":
        simulate = [*COMMAND, "simulate", str(scratch / "run"), "--size", str(size), "--out", str(data), "--overwrite"]
        subprocess.run(simulate, check=True, capture_output=True)
        return ["--data", str(data)]
    market = br.simulate_options(size, strikes=20, spread=0.04, seed=1)
    market.quotes.to_csv(data, index=False)
    market.settlement.to_csv(scratch / "levels.csv", index=False)
    return ["--data", str(data), "--set", f"data.settlement.path={json.dumps(os.fspath(scratch / 'levels.csv'))}"]


def main() -> None:
    print("| Example | Observations | Seconds | Peak MB | Verdict |\n|---|---:|---:|---:|---|")
    for example in ("market", "travel", "lotteries", "wages", "options"):
        with tempfile.TemporaryDirectory() as name:
            fit = [*COMMAND, "fit", example, "--out", f"{name}/run", "--overwrite", "--json"]
            size = 10 * measure(fit)["n_observations"]
            run = measure([*fit, *larger(example, size, Path(name))])
        verdict = run["diagnostics"]["verdict"].partition(":")[0]
        figures = f"{run['n_observations']:,} | {run['whole']:.0f} | {run['megabytes']:.0f}"
        print(f"| `{example}` | {figures} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()

"""This checkout beside a release: the first run, a later one, and effective draws a second. It needs the git history.

usage: python benchmarks/release.py [EXAMPLE ...] [--release COMMIT] [--seeds 1 2 ...]

Each side has caches of its own. It first runs once with them empty, and then once for each seed.
The sides take turns to go first.
"""

import argparse
import compileall
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from harness import header, measure, row

CHECKOUT = Path(__file__).resolve().parents[1]
_PROGRAM = "import sys; sys.path.insert(0, sys.argv.pop(1)); from bayesrisk.cli import main; main()"


def run(source: Path, example: str, seed: int, folder: Path) -> dict[str, float]:
    fit = ["fit", example, "--seed", str(seed), "--out", str(folder / "run"), "--overwrite", "--json"]
    found = measure([sys.executable, "-c", _PROGRAM, str(source), *fit], folder / f"caches of {source.name}")
    return {"whole": found["whole"], "rate": found["diagnostics"]["min_ess_bulk"] / found["seconds"]["sampling"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=["market", "travel", "lotteries", "wages", "options"])
    parser.add_argument("--release", default="4d13beb")
    parser.add_argument("--seeds", type=int, nargs="+", default=list(range(1, 9)))
    options = parser.parse_args()
    header("Example", "First run, s", "Ratio", "Whole command, s", "Ratio", "ESS a second", "Ratio")
    with tempfile.TemporaryDirectory() as name:
        (release := Path(name, options.release)).mkdir()
        archive = subprocess.run(["git", "archive", options.release], cwd=CHECKOUT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=release, check=True)
        compileall.compile_dir(release / "bayesrisk", quiet=1)
        for example in options.examples:
            runs: dict[Path, list[dict[str, float]]] = {CHECKOUT: [], release: []}
            for turn, seed in enumerate([0, *options.seeds]):
                for source in list(runs)[:: (-1) ** turn]:
                    runs[source].append(run(source, example, seed, Path(name)))
            now, then = ({"first": side[0]["whole"], **pd.DataFrame(side[1:]).median()} for side in runs.values())
            cells = [
                (f"{now[key]:.{digits}f} / {then[key]:.{digits}f}", f"**{now[key] / then[key]:.2f}**")
                for key, digits in (("first", 1), ("whole", 1), ("rate", 0))
            ]
            row(f"`{example}`", *cells[0], *cells[1], *cells[2])


if __name__ == "__main__":
    main()

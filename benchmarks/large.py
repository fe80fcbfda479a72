"""The whole command on large data, with its peak memory. It takes about seven minutes on two cores.

usage: python benchmarks/large.py
"""

import tempfile
from pathlib import Path

from harness import fit, header, row
from simulated import specification

FITS = [
    ("regret-1000000", "ML, `utility`", ["--method", "ml", "--set", "model.rule=utility"]),
    ("regret-1000000", "ML, `classic`", ["--method", "ml"]),
    ("regret-1000000", "ML, `mu`", ["--method", "ml", "--set", "model.rule=mu"]),
    ("mixture-500000", "ML", ["--method", "ml"]),
    ("prospect-1790", "NUTS", []),
]


def main() -> None:
    header("Data", "Fit", "Seconds", "Peak MB", "Verdict")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        specs = {data: specification(data, folder) for data in dict.fromkeys(data for data, _, _ in FITS)}
        for data, label, options in FITS:
            fit(specification(f"{data.partition('-')[0]}-100", folder), folder, *options)  # fills the caches
            run = fit(specs[data], folder, *options)
            row(f"`{data}`", label, f"{run['whole']:.0f}", f"{run['megabytes']:.0f}", run["diagnostics"]["verdict"])


if __name__ == "__main__":
    main()

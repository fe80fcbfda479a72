"""What power-scaling and the report cost, beside the sampling of the fit that they describe.

usage: python benchmarks/workflow.py

It takes about five minutes on two cores.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLES = ("market", "travel", "lotteries", "lottery-choices", "wages", "options")
ALLOWED = 15.0  # seconds, or the fit's own if those are more

# In a new process, so that importing PyMC and the plotting libraries counts too.
_SCRIPT = """
import sys, time, bayesrisk
fit, began = bayesrisk.load(sys.argv[1]), time.perf_counter()
fit.sensitivity()
fit.report(sys.argv[1] + "/report.html")
print(time.perf_counter() - began)
"""


def output(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout


def main() -> None:
    print("| Example | Sampling, seconds | Power-scaling and report, seconds | Share of what is allowed | Report, MB |")
    print("|---|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as name:
        for example in EXAMPLES:
            run = f"{name}/{example}"
            sampling = json.loads(output("-m", "bayesrisk", "fit", example, "--out", run, "--json"))["seconds"][
                "sampling"
            ]
            seconds, size = float(output("-c", _SCRIPT, run)), Path(run, "report.html").stat().st_size / 1e6
            share = seconds / max(sampling, ALLOWED)
            print(f"| `{example}` | {sampling:.1f} | {seconds:.1f} | {share:.2f} | {size:.1f} |")


if __name__ == "__main__":
    main()

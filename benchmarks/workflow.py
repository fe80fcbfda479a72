"""Where the time of a whole command goes, with warm caches. It takes about three minutes on two cores.

usage: python benchmarks/workflow.py
"""

import statistics
import sys
import tempfile
from pathlib import Path

from harness import fit, header, measure, row

EXAMPLES = ("market", "travel", "lotteries", "lottery-choices", "wages", "options")

_IMPORTS = "import gc; gc.disable(); import nutpie, pymc, numba, matplotlib.figure, h5netcdf; gc.freeze(); print({})"
# In a new process, so that importing PyMC and the plotting libraries counts too.
_REPORT = """
import sys, time, bayesrisk
fit, began = bayesrisk.load(sys.argv[1]), time.perf_counter()
fit.sensitivity()
fit.report(sys.argv[1] + "/report.html")
print('{"seconds": %f}' % (time.perf_counter() - began))
"""


def main() -> None:
    imports = statistics.median(measure([sys.executable, "-c", _IMPORTS])["whole"] for _ in range(5))
    print(f"Starting Python and importing the libraries takes {imports:.1f} s.")
    header("Example", "Whole, s", "Sampling, s", "Rest of the fit, s", "Peak MB", "Report, MB", "From Python, s")
    with tempfile.TemporaryDirectory() as name:
        for example in EXAMPLES:
            fit(example, Path(name))
            run = fit(example, Path(name))
            seconds, alone = run["seconds"], measure([sys.executable, "-c", _REPORT, f"{name}/run"])["seconds"]
            times = run["whole"], seconds["sampling"], seconds["total"] - seconds["sampling"] - seconds["compile"]
            sizes = f"{run['megabytes']:.0f}", f"{Path(name, 'run/report.html').stat().st_size / 1e6:.1f}"
            row(f"`{example}`", *(f"{part:.1f}" for part in times), *sizes, f"{alone:.1f}")


if __name__ == "__main__":
    main()

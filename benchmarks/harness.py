"""Whole commands in new processes, with their wall time and peak memory. It needs a Unix."""

import compileall
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import bayesrisk

compileall.compile_dir(Path(bayesrisk.__file__).parent, quiet=1)  # as pip does, unless the installation is editable

# A process inherits its parent's peak memory, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print("\\n", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def measure(command: list[str], caches: Path | None = None) -> dict:
    """Run a command that prints JSON, and add its wall time and peak memory. By default it has the usual caches."""
    own = {"PYTENSOR_FLAGS": f"base_compiledir={caches}", "NUMBA_CACHE_DIR": str(caches)}
    own["XDG_CACHE_HOME"] = str(caches)  # Stan's, and the list of fonts
    environment = os.environ | (own if caches else {})
    began = time.perf_counter()
    ran = subprocess.run([sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True, env=environment)
    whole = time.perf_counter() - began
    if ran.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{ran.stderr}")
    megabytes = int(ran.stderr.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return json.loads(ran.stdout) | {"whole": whole, "megabytes": megabytes}


def fit(spec: str, folder: Path, *options: str, caches: Path | None = None) -> dict:
    """``bayesrisk fit``, into the folder's ``run``."""
    arguments = [spec, "--out", str(folder / "run"), "--overwrite", "--json", *options]
    return measure([sys.executable, "-m", "bayesrisk", "fit", *arguments], caches)


def header(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n|---|{'---:|' * (len(columns) - 1)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)

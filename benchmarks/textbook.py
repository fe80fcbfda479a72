"""What the textbook scripts share: their task, nutpie, and the summary. It does not import bayesrisk."""

import inspect
import itertools
import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import arviz as az
import numpy as np
import nutpie
import pymc as pm

# The mass matrix that most of our families use, under its name in either version of nutpie.
_RENAMED = "adaptation" in inspect.signature(nutpie.sample).parameters
LOW_RANK = {"adaptation": "low_rank"} if _RENAMED else {"low_rank_modified_mass_matrix": True}


def read_task() -> dict:
    task = json.loads(Path(sys.argv[1]).read_text())
    return task | {"start": {name: np.array(value) for name, value in task["start"].items()}}


def sample(build: Callable[[], pm.Model], start: dict, settings: dict) -> tuple[dict[str, np.ndarray], dict]:
    """The draws, shaped (chain, draw, ...), and the seconds taken."""
    began = time.perf_counter()
    compiled = nutpie.compile_pymc_model(build(), initial_points=start, jitter_rvs=set())
    ready = time.perf_counter()
    trace = nutpie.sample(compiled, **settings, progress_bar=False)
    seconds = {"compile": ready - began, "sampling": time.perf_counter() - ready}
    return {name: values.to_numpy() for name, values in trace.posterior.data_vars.items()}, seconds


def report(draws: Mapping[str, np.ndarray], labels: Mapping[str, Sequence[Sequence]], seconds: dict) -> None:
    """Print JSON, under bayesrisk's labels. ``labels`` name the further axes of each variable that is wanted."""
    summary = {}
    for name, axes in labels.items():
        cells = np.moveaxis(draws[name].reshape(*draws[name].shape[:2], -1), 2, 0)
        for index, cell in zip(itertools.product(*axes), cells, strict=True):
            figures = {"estimate": float(cell.mean()), "mcse": az.mcse(cell).item(), "ess_bulk": float(az.ess(cell))}
            summary[f"{name}[{', '.join(map(str, index))}]"] = figures
    print(json.dumps({"seconds": seconds, "parameters": summary}))

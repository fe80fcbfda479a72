"""What the textbook scripts share: their task, nutpie, and the summary. None of them imports bayesrisk.

usage: python SCRIPT.py TASK.json

A task holds the data, the priors, the start and the sampler's settings. Timings and a summary are printed as JSON.
"""

import inspect
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import nutpie
import pymc as pm

Draws = dict[str, np.ndarray]


def read_task() -> dict:
    task = json.loads(Path(sys.argv[1]).read_text())
    return task | {part: {name: np.array(value) for name, value in task[part].items()} for part in ("data", "start")}


def prior(task: dict, name: str) -> Any:
    arguments = dict(task["priors"][name])
    kind, shape = arguments.pop("dist"), task["start"][name].shape
    return getattr(pm, kind)(name, **{key: np.full(shape, value) for key, value in arguments.items()})


def run(build: Callable[[dict], pm.Model], task: dict, relabel: Callable[[Draws], Draws] = dict) -> None:
    """Where classes are far apart, the chains keep the labels that they start with."""
    settings = task["settings"]
    if task["low_rank"]:  # under its name in either version of nutpie
        renamed = "adaptation" in inspect.signature(nutpie.sample).parameters
        settings |= {"adaptation": "low_rank"} if renamed else {"low_rank_modified_mass_matrix": True}
    began, model = time.perf_counter(), build(task)
    start = {variable.name: task["start"][variable.name] for variable in model.free_RVs}
    compiled = nutpie.compile_pymc_model(model, initial_points=start, jitter_rvs=set())
    ready = time.perf_counter()
    trace = nutpie.sample(compiled, **settings, progress_bar=False)
    seconds = {"compile": ready - began, "sampling": time.perf_counter() - ready}

    draws, summary = relabel({name: trace.posterior[name].to_numpy() for name in task["labels"]}), {}
    for name, labels in task["labels"].items():
        cells = np.moveaxis(draws[name].reshape(*draws[name].shape[:2], -1), 2, 0)
        for label, cell in zip(labels, cells, strict=True):
            summary[label] = {"estimate": cell.mean(), "mcse": az.mcse(cell).item(), "ess_bulk": float(az.ess(cell))}
    print(json.dumps({"seconds": seconds, "parameters": summary}))

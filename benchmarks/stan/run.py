"""A textbook script's task, sampled by Stan. It does not import bayesrisk.

usage: python run.py TASK.json

Sampling time is the sum of Stan's own clocks over the cores, so PyStan's slow transfer of draws does not count.
"""

import contextlib
import json
import os
import re
import sys
import time
from pathlib import Path

import numpy as np
import stan
from arviz_stats.base import array_stats


def inputs(task: dict) -> tuple[str, dict, dict]:
    """The program's name, its data and the start."""
    data, start = {name: np.array(value) for name, value in task["data"].items()}, task["start"]
    if task["family"] == "garch":
        variant = "-gjr" if "leverage" in start else "-switching" if "transition" in start else ""
        return f"garch{variant}", {"T": len(data["returns"]), "y": data["returns"]}, start
    if "deviation" in start:
        x, (people, trials) = data["amounts"], data["response"].shape
        tasks = {"amounts": x, "probabilities": data["probabilities"], "best": x.max((1, 2)), "worst": x.min((1, 2))}
        arrays = {name: np.array([values] * people) for name, values in tasks.items()}
        start["deviations"] = np.transpose(start.pop("deviation")).tolist()
        return "prospect-people", arrays | {"N": people, "T": trials, "choice": data["response"].astype(int)}, start
    (x1, x2), p = data["amounts"][:, 0].T, data["probabilities"][:, 0, 0]
    columns = {"x1": x1, "x2": x2, "p": p, "ce": data["response"]}
    arrays = {name: np.array([values[..., x1 > 0], values[..., x1 < 0]]) for name, values in columns.items()}
    variances = np.transpose(start.pop("variance")).tolist()
    sizes = dict(zip("NL", arrays["ce"].shape[1:], strict=True))
    return "prospect", arrays | sizes, start | {"variances": variances}


def main() -> None:
    task = json.loads(Path(sys.argv[1]).read_text())
    (program, data, start), settings, began = inputs(task), task["settings"], time.perf_counter()
    chains, lengths = settings["chains"], {"num_samples": settings["draws"], "num_warmup": settings["tune"]}
    with contextlib.redirect_stdout(sys.stderr):
        model = stan.build(Path(__file__).with_name(f"{program}.stan").read_text(), data, settings["seed"] + 1)
        seconds = {"compile": time.perf_counter() - began}
        fit = model.sample(num_chains=chains, **lengths, delta=settings["target_accept"], init=[start] * chains)
    clocks = [float(re.search(rb"([\d.]+) seconds \(Total\)", output)[1]) for output in fit.stan_outputs]
    seconds["sampling"] = sum(clocks) / min(chains, len(os.sched_getaffinity(0)))

    draws = {name: fit[name].reshape(len(labels), -1, chains).swapaxes(1, 2) for name, labels in task["labels"].items()}
    if task["family"] == "garch":
        exchanged = draws["mu"][0] > draws["mu"][1]  # which reverses the cells, of a transition matrix too
        draws = {name: np.where(exchanged, cells[::-1], cells) for name, cells in draws.items()}
    summary = {
        label: {
            "estimate": cell.mean(),
            "mcse": float(array_stats.mcse(cell, method="mean")),
            "ess_bulk": float(array_stats.ess(cell, method="bulk")),
        }
        for name, labels in task["labels"].items()
        for label, cell in zip(labels, draws[name], strict=True)
    }
    print(json.dumps({"seconds": seconds, "parameters": summary}))


if __name__ == "__main__":
    main()

"""The record of where the starts ended, and what a user should hear about it."""

import numpy as np
import xarray as xr

from bayesrisk.arrays import Draws, Point, as_draws, pick
from bayesrisk.errors import listing
from bayesrisk.inference.em import Optimum
from bayesrisk.inference.likelihood import Objective
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.relabel import sort_classes

RIVAL = 3.0  # log-likelihood points


def to_dataset(problem: Problem, objective: Objective, optima: list[Optimum]) -> xr.Dataset:
    layout = problem.parameters
    rows = np.vstack([layout.flatten(as_draws(objective.parameters(optimum.x))) for optimum in optima])
    points = layout.to_dataset(sort_classes(problem, layout.unflatten(rows)), optimum=np.arange(1, len(optima) + 1))
    return points.assign(
        objective=("optimum", [optimum.value for optimum in optima]),
        starts=("optimum", [optimum.starts for optimum in optima]),
        collapsed=("optimum", [optimum.collapsed for optimum in optima]),
    )


def examine(problem: Problem, likelihood: Objective, best: Optimum, method: str) -> list[str]:
    """What the family has to say about the best optimum of the likelihood, with classes under their final labels."""
    return [] if best.collapsed else problem.examine(_labelled(problem, likelihood, best), method)


def objection(problem: Problem, likelihood: Objective, best: Optimum, reported: Draws) -> str | None:
    """The family's verdict on a fit that makes no sense, if it has one."""
    estimate = {name: np.asarray(reported[name].mean(axis=0)) for name in problem.parameters.dims}
    return None if best.collapsed else problem.objection(_labelled(problem, likelihood, best), estimate)


def _labelled(problem: Problem, likelihood: Objective, optimum: Optimum) -> Point:
    return pick(sort_classes(problem, as_draws(likelihood.parameters(optimum.x))), 0)


def examine_mode(problem: Problem, mode: Point, likelihood: Objective, best: Optimum) -> list[str]:
    return [] if best.collapsed else problem.examine_mode(mode, likelihood.parameters(best.x))


def cautions(optima: list[Optimum], method: str, *, rivals: bool = True) -> list[str]:
    """Warnings about any rivals, collapsed optima, and a best optimum that no second start confirmed."""
    best, total = optima[0], sum(optimum.starts for optimum in optima)
    measure = "log posterior" if method == "map" else "log-likelihood"
    doubt = "The chains began at the best, and may miss the others" if method == "nuts" else "They fit almost as well"
    notes = []
    close = [other for other in optima[1:] if not other.collapsed and best.value - other.value < RIVAL]
    if rivals and close:
        notes.append(
            f"The best optimum, with {measure} {best.value:.2f}, has close rivals at "
            f"{listing((f'{rival.value:.2f}' for rival in close), limit=4)}. {doubt}: "
            "compare them in the table of optima."
        )
    if higher := sum(other.starts for other in optima[1:] if other.collapsed and other.value > best.value):
        notes.append(
            f"{higher} of {total} starts reached a higher {measure} only by collapsing a class onto a few "
            "observations, and were discarded. Look for outliers and tied values in the data."
        )
    if best.starts == 1 < total:
        notes.append(f"Only one of {total} starts reached the best optimum, so a better may exist. Raise 'starts'.")
    return notes

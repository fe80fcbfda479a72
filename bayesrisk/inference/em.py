"""The EM driver: many starts, plain or annealed EM, then quasi-Newton, and a record of where each start ended."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.likelihood import Likelihood, Objective
from bayesrisk.inference.optimise import climb, scan
from bayesrisk.inference.shares import draw_classes

_MOST_STEPS = 100
_ANNEALED_STEPS = 10
_SWITCH = 0.5  # EM hands over to quasi-Newton once a step gains less log-likelihood than this
_SAME = 0.005  # optima closer than this in log-likelihood count as one

# Unless told how many, the search adds rounds of starts until several have reached the best optimum.
_ROUND, _ONE_CLASS_ROUND, _MOST_STARTS, _CONFIRMATIONS = 40, 10, 160, 3


@dataclass(frozen=True)
class Optimum:
    value: float
    x: Array
    collapsed: bool
    starts: int = 1


def search(likelihood: Likelihood, starts: int | None, algorithm: str, seed: np.random.SeedSequence) -> list[Optimum]:
    """The distinct optima, best first, with collapsed ones last."""
    if likelihood.scanned:
        peaks = scan(likelihood, max(starts or 0, likelihood.scanned))
        return distinct(Optimum(value, x, not np.isfinite(value), points) for value, x, points in peaks)
    optima: list[Optimum] = []
    starts, done, explored = starts or (1 if likelihood.concave else None), 0, -np.inf
    usual = _ROUND if likelihood.classes > 1 else _ONE_CLASS_ROUND
    while True:
        for stream in seed.spawn(starts or (usual // 4 + 1 if likelihood.costly else usual)):
            rng = np.random.default_rng(stream)
            annealed = algorithm == "annealed" or (algorithm == "both" and done % 2 == 1)
            x = likelihood.start(rng if done else None)
            if likelihood.classes > 1:
                x = em(likelihood, anneal(likelihood, x, rng) if annealed else x)[0]
            optima.append(finish(likelihood, x))
            done += 1
        optima = distinct(optima)
        while not optima[0].collapsed and optima[0].value > explored + _SAME:
            explored, optima = optima[0].value, _explore(likelihood, optima)
        confirmed = not optima[0].collapsed and optima[0].starts >= _CONFIRMATIONS
        if starts or confirmed or done >= _MOST_STARTS:
            return optima


def _explore(likelihood: Likelihood, optima: list[Optimum]) -> list[Optimum]:
    """Climb from the best optimum's neighbours. They are no independent starts, so a better end inherits its count."""
    best, *others = optima
    ends = [replace(finish(likelihood, x), starts=0) for x in likelihood.neighbours(best.x)]
    first, *rest = distinct([replace(best, starts=0), *ends])
    return distinct([replace(first, starts=best.starts), *rest, *others])


def em(likelihood: Likelihood, x: Array) -> tuple[Array, list[float]]:
    """EM steps until they slow down. Returns the coordinates and the log-likelihood at each step."""
    value, memberships = likelihood.expect(x)
    trace = [value]
    while len(trace) <= _MOST_STEPS and np.isfinite(value):
        x = likelihood.maximise(x, memberships)
        value, memberships = likelihood.expect(x)
        trace.append(value)
        if trace[-1] - trace[-2] < _SWITCH:
            break
    return x, trace


def anneal(likelihood: Likelihood, x: Array, rng: np.random.Generator) -> Array:
    """Simulated-annealing EM (Celeux and Diebolt): memberships pass gradually from random draws to expectations."""
    classes = np.arange(likelihood.classes)[:, None]
    for temperature in np.linspace(1, 0, _ANNEALED_STEPS, endpoint=False):
        value, memberships = likelihood.expect(x)
        if not np.isfinite(value):
            break
        drawn = draw_classes(memberships, rng) == classes
        candidate = likelihood.maximise(x, temperature * drawn + (1 - temperature) * memberships)
        if not likelihood.collapsed(candidate):
            x = candidate
    return x


def finish(objective: Objective, x: Array) -> Optimum:
    value, x = climb(objective, x)
    return Optimum(value, x, not np.isfinite(value) or objective.collapsed(x))


def distinct(ends: Iterable[Optimum]) -> list[Optimum]:
    """Merge the ends that are the same optimum. Best first, with collapsed ones last."""
    optima: list[Optimum] = []
    for end in sorted(ends, key=lambda end: (end.collapsed, -end.value)):
        if optima and optima[-1].collapsed == end.collapsed and not optima[-1].value - end.value >= _SAME:
            optima[-1] = replace(optima[-1], starts=optima[-1].starts + end.starts)
        else:
            optima.append(end)
    return optima

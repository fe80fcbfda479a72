"""What a peer is handed of one of our models: its checked data, its priors, and the point where our chains start."""

import warnings
from typing import Any

import numpy as np

from bayesrisk.arrays import Point, as_draws, pick
from bayesrisk.families.options import spline
from bayesrisk.families.regret.kernel import UTILITY
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.model import Model
from bayesrisk.inference.posterior import locate, search
from bayesrisk.inference.relabel import sort_classes
from bayesrisk.inference.settings import Estimation


def start_of(model: Model) -> Point:
    problem, seed = model._problem.bayesian, np.random.SeedSequence(0)
    with warnings.catch_warnings(action="ignore"):
        surface = PosteriorSurface(problem, model._priors, jacobian=True)
        centre = locate(problem, model._priors, surface, search(problem, Estimation.check({}), seed)).centre
    return pick(sort_classes(problem, as_draws(surface.parameters(centre))), 0)


def task_of(model: Model) -> dict:
    problem, start = model._problem.bayesian, start_of(model)
    layout, sampled_scales = problem.parameters, "xi" in problem.paths.dims
    if sampled_scales:  # which we integrate out. With hundreds of parameters, a low-rank mass matrix does worse.
        start["variance"] = problem.derive_paths(as_draws(start))["xi"][0] ** 2
    return {
        "family": problem.family,
        "data": {name: np.asarray(values).tolist() for name, values in _DATA[problem.family](problem).items()},
        "priors": model.priors,
        "start": {name: values.tolist() for name, values in start.items()},
        "labels": {name: [c for c in layout.labels_of(name) if c not in problem.fixed_labels] for name in layout.dims},
        "low_rank": problem.low_rank and not sampled_scales,
        "settings": {"chains": 4, "draws": 1000, "tune": 1000, "target_accept": problem.target_accept},
    }


def _regret(problem: Any) -> dict:
    choices, tastes = problem.choices, problem.tastes
    rows = choices.offered_rows().reshape(choices.n_cases, -1)
    return {
        "x": choices.x.T[rows],
        "choice": choices.chosen[rows].argmax(axis=1),
        "person": choices.case_person,
        "felt": (tastes.rules[:, None] != UTILITY) & (tastes.role != 0),
        **{name: getattr(tastes, name) for name in ("with_constant", "random", "lognormal")},
    }


def _prospect(problem: Any) -> dict:
    """By task, with each lottery's outcome of larger size first; and the answers by person and task."""
    answers = problem.answers
    by_task = np.lexsort(
        (*answers.amounts.reshape(len(answers), -1).T, *answers.probabilities[..., 0].T, answers.person)
    )
    rows = by_task.reshape(len(answers.people), -1)
    order = np.argsort(-np.abs(answers.amounts[rows[0]]), axis=2, kind="stable")
    lotteries = {name: getattr(answers, name)[rows[0]] for name in ("amounts", "probabilities")}
    lotteries = {name: np.take_along_axis(values, order, axis=2) for name, values in lotteries.items()}
    return lotteries | {"response": answers.response[rows], "traits": problem.tastes.traits(answers)}


def _options(problem: Any) -> dict:
    grid, count = problem.distributions, problem.weighting.knots
    shape = {"knots": spline.knots(count), "walk": spline.walk(count)}
    return {"log_returns": np.log(problem.returns), "edges": grid.edges, "mass": grid.mass, **shape}


_DATA = {
    "garch": lambda problem: {"returns": problem.y},
    "regret": _regret,
    "prospect": _prospect,
    "mixture": lambda problem: {"y": problem.units.y.T},
    "options": _options,
}

"""Prospect theory as a PyMC model, with classes and error scales integrated out."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.prospect import graph, kernel
from bayesrisk.families.prospect.simulate import respond
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched

if TYPE_CHECKING:
    from bayesrisk.families.prospect.problem import ProspectProblem


def build(variables: Variables, problem: "ProspectProblem") -> Any:
    """Classes are not ordered here. Draws are sorted afterwards."""
    tastes, (observed,) = problem.tastes, problem.observed().values()
    layout = problem.parameters | problem.latent
    with new_model(layout, observed.indexes) as model:
        point = {name: _variable(variables, tastes, name) for name in problem.parameters.dims}
        theta = _theta(variables, tastes, point)
        if tastes.varying:
            dims = layout.dims["deviation"]
            deviation = pm.Normal("deviation", shape=layout.shape("deviation"), dims=dims)
            if not variables.reusable:
                pm.Deterministic("person_parameter", tastes.of_people(theta, point, deviation, pt), dims=dims)
            theta = tastes.personal(theta, point, deviation, pt)
        # All of a person's answers are one observation, so that the log-likelihood is by person.
        likelihood = _Likelihood(variables, problem)
        pm.CustomDist(
            str(observed.name),
            theta,
            np.zeros(observed.shape[1]),
            logp=likelihood.logp,
            random=likelihood.random,
            signature="(cell),(task)->(task)",
            dtype=observed.dtype.name,
            observed=variables.data("answers", np.nan_to_num(observed.to_numpy())),  # PyMC would impute a NaN
            dims=observed.dims,
        )
    return model


def _variable(variables: Variables, tastes: Tastes, name: str) -> Any:
    if name == "share":
        return variables.simplex(name)
    return variables.bounded(name) if tastes.is_signed(name) else variables.bounded(name, 0)


def _theta(variables: Variables, tastes: Tastes, point: dict[str, Any]) -> Any:
    """The fixed values and the parameters in one vector, from which theta takes its cells."""
    parts, source, size = (
        [variables.data("template", tastes.template)],
        np.arange(len(tastes.template)),
        len(tastes.template),
    )
    for name, value in point.items():
        if name in tastes.cells:
            source[tastes.cells[name][0]] = size + tastes.cells[name][1]
            parts.append(value.ravel())
            size += tastes.catalogue.values[name].size
    return pt.concatenate(parts)[variables.data("source", source)]


class _Likelihood:
    """The observed variable's density and generator. Choices count the lotteries from 0."""

    def __init__(self, variables: Variables, problem: "ProspectProblem") -> None:
        self._variables, self._problem = variables, problem

    def logp(self, observed: Any, theta: Any, _: Any) -> Any:
        variables, problem = self._variables, self._problem
        tastes, answers, tasks = problem.tastes, problem.answers, problem.personal_tasks
        theta = unbatched(theta, 1)
        response = observed[answers.person, answers.tasks]
        if tastes.keys.engine == "graph":
            return graph.log_likelihood(theta, response, tastes, answers)
        responses: Any = tasks.listed(response)
        if variables.reusable:  # the answers are the data's, so lay them out once
            responses = [variables.data(f"responses_{n}", a) for n, a in enumerate(tasks.responses(answers.response))]
        arrays = (variables.data(name, array) for name, array in tasks.design._asdict().items())
        return kernel_terms(kernel, theta, *responses, *arrays)

    def random(self, theta: Array, *_: Any, rng: Any = None, size: Any = None) -> Array:
        problem, answers = self._problem, self._problem.answers
        response = respond(np.array(theta.ravel()), problem.tastes, answers, problem.personal_tasks, rng)
        return answers.by_person(response, -1 if answers.are_choices else np.nan).to_numpy()

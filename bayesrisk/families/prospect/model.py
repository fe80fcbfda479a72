"""Prospect theory as a PyMC model, with classes and error scales integrated out."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.prospect import given, graph, sweep
from bayesrisk.families.prospect.design import offers_of
from bayesrisk.families.prospect.observations import Responses
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.families.prospect.simulate import respond
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched
from bayesrisk.parameters.layout import NOTHING
from bayesrisk.people.deviations import DEVIATION


def build(variables: Variables, setup: Prospect) -> Any:
    """Classes are not ordered here. Draws are sorted afterwards."""
    tastes, deviations, (observed,) = setup.tastes, setup.tastes.deviations, Responses(setup).dataset().values()
    with new_model(variables.layout | (deviations.layout() if deviations else NOTHING), observed.indexes) as model:
        point = variables.point()
        theta = variables.theta(tastes.packing, point)
        if deviations:
            deviation, dims = deviations.variable(), deviations.layout().dims[DEVIATION]
            if tastes.classes == 1 and not variables.reusable:
                pm.Deterministic(
                    "person_parameter", tastes.variation.of_people(theta, point, deviation, pt)[0], dims=dims
                )
            theta = tastes.personal(theta, point, deviation, setup.personal_tasks.design, pt)
        # All of a person's answers are one observation, so that the log-likelihood is by person.
        likelihood = _Likelihood(variables, setup)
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


class _Likelihood:
    """The observed variable's density and generator. Lotteries and intervals are counted from 0."""

    def __init__(self, variables: Variables, setup: Prospect) -> None:
        self._variables, self._setup = variables, setup

    def logp(self, observed: Any, theta: Any, _: Any) -> Any:
        variables, setup = self._variables, self._setup
        tastes, answers, tasks = setup.tastes, setup.answers, setup.personal_tasks
        theta = unbatched(theta, 1)
        response = observed[answers.person, answers.tasks]
        offers = partial(offers_of, answers, tastes, tasks.first, tasks.design)
        if tastes.keys.engine == "graph":
            return graph.log_likelihood(theta, response, tastes, answers, offers(), tasks.task)
        responses: Any = tasks.listed(response)
        if variables.reusable:  # the answers are the data's, so lay them out once
            responses = [variables.data(f"responses_{n}", a) for n, a in enumerate(tasks.responses(answers.response))]
        arrays = (variables.data(name, array) for name, array in tasks.design._asdict().items())
        if tastes.needs_graph:
            predicted, usual = graph.predictions(tastes, theta, *offers()), theta[: len(tastes.packing.template)]
            return kernel_terms(given, pt.concatenate([usual, predicted.ravel()]), *responses, *arrays)
        return kernel_terms(sweep, theta, *responses, *arrays)

    def random(self, theta: Array, *_: Any, rng: Any = None, size: Any = None) -> Array:
        setup, answers = self._setup, self._setup.answers
        response = respond(np.array(theta.ravel()), setup.tastes, answers, setup.personal_tasks, rng)
        return answers.by_person(response, np.nan if answers.are_stated else -1).to_numpy()

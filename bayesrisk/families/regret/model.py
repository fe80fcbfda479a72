"""The regret logit as a PyMC model, and its likelihood as a readable graph."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.raise_op import Assert

from bayesrisk.arrays import Array
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.simulate import choose
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched

if TYPE_CHECKING:
    from bayesrisk.families.regret.problem import RegretProblem


def attribute_regret(rule: str, beta: Any, difference: Array, shape: Any, sign: Array) -> Any:
    """The regret at a rival that has ``difference`` more of an attribute: equations (1) and (4) to (7)."""
    z = beta * difference
    match rule:
        case "classic":
            return pt.softplus(z)
        case "generalized":  # log(gamma + exp(z))
            return pt.log(shape) + pt.softplus(z - pt.log(shape))
        case "mu":
            return shape * pt.softplus(z / shape)
    return z * (sign * difference > 0)


def log_probabilities(rule: str, taste: Any, x: Array, label: Array, tastes: Tastes) -> Any:
    """Equation (2) for each case and slot. ``x`` adds an axis for attributes, and ``label`` is -1 in an empty slot.

    ``taste`` is one row of theta for all cases, or a row for each.
    """
    offered, size = label >= 0, x.shape[2]
    beta, shape = taste[:, None, BETA : BETA + size], taste[0, SHAPE]
    felt = (tastes.role != 0) & (rule != "utility")
    value = 0 if felt.all() else (beta * (x * ~felt)).sum(axis=2)
    if felt.any():
        rivals = offered[:, None, :] & ~np.eye(label.shape[1], dtype=bool)
        regrets = attribute_regret(rule, beta[:, None], x[:, None] - x[:, :, None], shape, tastes.role)
        factor = 2 / offered.sum(axis=1, keepdims=True) if tastes.keys.size_correction else 1
        value -= factor * (regrets * (rivals[..., None] & felt)).sum(axis=(2, 3))
    if tastes.keys.constants:
        value += (1 if rule == "utility" else -1) * taste[0, BETA + size :][label]
    return pt.special.log_softmax(pt.where(offered, value, np.float64(-1e300)), axis=1)


def build(variables: Variables, problem: "RegretProblem") -> Any:
    """Classes are not ordered here. Draws are sorted by share afterwards."""
    tastes, observed = problem.tastes, problem.observed()["choice"]
    layout = problem.parameters | problem.latent
    with new_model(layout, observed.indexes) as model:
        theta = _theta(variables, tastes)
        if len(tastes.random):
            sigma, dims = variables.bounded("sigma", 0), layout.dims["deviation"]
            deviation = pm.Normal("deviation", shape=layout.shape("deviation"), dims=dims)
            coefficients = tastes.vary(theta[0, BETA + tastes.random], sigma, deviation, pt)
            if not variables.reusable:
                pm.Deterministic("person_beta", coefficients, dims=dims)
            theta = pt.repeat(theta, problem.choices.n_people, axis=0)[:, BETA + tastes.random].set(coefficients)
        # All of a person's choices are one observation, so that the log-likelihood is by person.
        panel, likelihood = observed.ndim == 2, _Likelihood(variables, problem)
        pm.CustomDist(
            "choice",
            theta,
            *([np.zeros(observed.shape[1])] if panel else []),
            logp=likelihood.logp,
            random=likelihood.random,
            signature="(row,column),(task)->(task)" if panel else "(row,column)->()",
            dtype="int64",
            observed=variables.data("choices", observed.to_numpy().astype(np.int64)),
            dims=observed.dims,
        )
    return model


def _theta(variables: Variables, tastes: Tastes) -> Any:
    """The parameters in one vector, from which theta takes its cells. The others are a 1 or a 0."""
    source = np.zeros((tastes.classes, tastes.width), dtype=np.int64)
    source[:, :BETA], values = 1, [pt.as_tensor(np.array([0.0, 1.0]))]
    for name, cells in tastes.cells.items():
        value = variables.simplex(name) if name == "share" else variables.bounded(name, *tastes.ranges.get(name, ()))
        values.append(value.ravel())
        block = source[np.ix_(*cells)]
        source[np.ix_(*cells)] = source.max() + 1 + np.arange(block.size).reshape(block.shape)
    return pt.concatenate(values)[source.ravel()].reshape(source.shape)


class _Likelihood:
    """The observed variable's density and generator. Its values count the alternatives' labels from 0."""

    def __init__(self, variables: Variables, problem: "RegretProblem") -> None:
        self._variables, self._problem = variables, problem

    def logp(self, observed: Any, theta: Any, *_: Any) -> Any:
        variables, problem = self._variables, self._problem
        tastes, choices, sets = problem.tastes, problem.choices, problem.personal_sets
        theta = unbatched(theta, 2)
        if variables.reusable and tastes.keys.engine == "kernel":  # the choices are the data's, so look them up once
            chosen = variables.data("chosen", sets.chosen(choices))
        else:
            rows = _slots(choices)
            label = np.where(rows >= 0, choices.row_alternative[rows], -1)
            answers = observed if observed.ndim == 1 else observed[choices.case_person, choices.tasks]
            picked = pt.eq(answers[:, None], label) & (label >= 0)
            picked = Assert("A chosen alternative is not on offer")(picked, picked.any(axis=1).all())
            if tastes.keys.engine == "graph":
                x = np.where(rows >= 0, choices.x[:, rows], 0).transpose(1, 2, 0)
                return self._graph(theta, picked, x, label)
            chosen = (picked * sets.column[rows].astype(np.int64)).sum(axis=1)
        arrays = tastes.rules, choices.case_person.astype(np.int64), *sets.arrays
        rules, *others = (variables.data(f"sets_{n}", array) for n, array in enumerate(arrays))
        return kernel_terms(kernel, theta, rules, chosen, *others)

    def _graph(self, theta: Any, picked: Any, x: Array, label: Array) -> Any:
        tastes, choices = self._problem.tastes, self._problem.choices
        by_class = []
        for k, rule in enumerate(tastes.rule_names):
            taste = theta[choices.case_person] if len(tastes.random) else theta[k : k + 1]
            cases = pt.where(picked, log_probabilities(rule, taste, x, label, tastes), 0).sum(axis=1)
            by_class.append(pt.log(theta[k, SHARE]) + pt.zeros(choices.n_people)[choices.case_person].inc(cases))
        return by_class[0] if len(by_class) == 1 else pt.logsumexp(pt.stack(by_class), axis=0)

    def random(self, theta: Array, *_: Any, rng: Any = None, size: Any = None) -> Array:
        problem = self._problem
        theta = np.array(theta.reshape(theta.shape[-2:]))
        rows = choose(theta, problem.tastes.rules, problem.choices, problem.personal_sets, rng)
        return problem.choices.answers(rows).to_numpy().astype(np.int64)


def _slots(choices: Choices) -> Array:
    """The rows on offer in each case, padded with -1."""
    rows = np.full((choices.n_cases, choices.sizes.max()), -1)
    rows[np.arange(rows.shape[1]) < choices.sizes[:, None]] = choices.offered_rows()
    return rows

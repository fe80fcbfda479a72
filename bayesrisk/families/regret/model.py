"""The regret logit as a PyMC model, and its likelihood as a readable graph."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.raise_op import Assert

from bayesrisk.arrays import Array
from bayesrisk.families.regret import panel, sweep
from bayesrisk.families.regret.kernel import BETA, SHAPE, SHARE
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.simulate import choose
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched
from bayesrisk.inference.functions import CustomFunction
from bayesrisk.parameters.layout import NOTHING
from bayesrisk.people.classes import mixed
from bayesrisk.people.deviations import DEVIATION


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


def own_regret(
    function: CustomFunction, theta: Any, rows: Array, columns: Array, differences: Array, counted: Array
) -> Any:
    """Each place's regret under a user's rule, summed over the ``counted`` rivals and attributes.

    At a tie, where a rule may have a cusp, it is not asked for its slope in beta. The rule is given plain vectors,
    since older PyTensor can take a quarter of an hour to work out the shapes of arguments that broadcast.
    """
    cases, places = counted.shape[:2]
    total = pt.zeros(cases * places)
    for tie in (False, True):
        case, place, rival, attribute = np.nonzero(counted & ((differences == 0) == tie))
        if len(case):
            row = rows[case]
            beta, own = theta[row, BETA + attribute], [theta[:, column][row] for column in columns]
            d = differences[case, place, rival, attribute]
            total = total[case * places + place].inc(function.graph(d, disconnected_grad(beta) if tie else beta, *own))
    return total.reshape((cases, places))


def within_nest(value: Any, members: Array, scale: Any) -> Any:
    """The values whose plain logit is the nested one: a member's log probability within its nest, plus the nest's
    inclusive value.
    """
    counted = members | ~members.any(axis=1, keepdims=True)  # a case with no member keeps its values
    scaled = pt.where(counted, scale * value, np.float64(-1e300))
    largest = disconnected_grad(scaled.max(axis=1, keepdims=True))
    log_sum = largest + pt.log(pt.exp(scaled - largest).sum(axis=1, keepdims=True))
    return pt.where(members, scale * value - log_sum + log_sum / scale, value)


def log_probabilities(k: int, theta: Any, rows: Array, x: Array, label: Array, tastes: Tastes) -> Any:
    """Equation (2) under class k's rule, for each case and each place in its set.

    ``x`` adds an axis for attributes, and ``label`` is -1 in an empty place. ``rows`` says which row of theta holds
    each case's tastes.
    """
    rule = tastes.rule_names[k]
    offered, size = label >= 0, x.shape[2]
    beta, shape = theta[:, BETA : BETA + size][rows][:, None], theta[int(rows[0]), SHAPE]
    felt = (tastes.role != 0) & (rule != "utility")
    value = 0 if felt.all() else (beta * (x * ~felt)).sum(axis=2)
    if felt.any():
        rivals = offered[:, None, :] & ~np.eye(label.shape[1], dtype=bool)
        differences = x[:, None] - x[:, :, None]
        if tastes.rules[k] in tastes.functions:
            function, columns = tastes.functions[tastes.rules[k]]
            counted = rivals[..., None] & felt & offered[..., None, None]
            regret = own_regret(function, theta, rows, columns, differences, counted)
        else:
            regrets = attribute_regret(rule, beta[:, None], differences, shape, tastes.role)
            regret = (regrets * (rivals[..., None] & felt)).sum(axis=(2, 3))
        value -= regret * (2 / offered.sum(axis=1, keepdims=True) if tastes.keys.size_correction else 1)
    if tastes.labelled:
        value += (1 if rule == "utility" else -1) * theta[rows[:, None], BETA + size + label.clip(min=0)]
    for n, column in enumerate(tastes.scale_columns):
        value = within_nest(value, offered & (tastes.nest[label] == n), theta[int(rows[0]), int(column)])
    return pt.special.log_softmax(pt.where(offered, value, np.float64(-1e300)), axis=1)


def build(variables: Variables, setup: Regret) -> Any:
    """Classes are not ordered here. Draws are sorted by share afterwards."""
    tastes, observed = setup.tastes, setup.choices.answers(setup.choices.chosen_rows)
    deviations = tastes.deviations
    with new_model(variables.layout | (deviations.layout() if deviations else NOTHING), observed.indexes) as model:
        point = variables.point()
        theta = variables.theta(tastes.packing, point)
        deviation, classes = deviations.variable() if deviations else None, tastes.latent_classes
        if deviations and tastes.classes == 1 and not variables.reusable:
            own = tastes.variation.of_people(theta, point, deviation, pt)[0]
            pm.Deterministic("person_beta", own, dims=deviations.layout().dims[DEVIATION])
        theta = tastes.rows(theta, profiles := setup.personal_sets.profiles, point, deviation, pt)
        if classes.membership:
            effects = point[classes.effect][np.arange(tastes.classes).repeat(len(profiles.person))]
            theta = pt.concatenate([theta, effects], axis=1)
        # All of a person's choices are one observation, so that the log-likelihood is by person.
        by_person, likelihood = observed.ndim == 2, _Likelihood(variables, setup)
        pm.CustomDist(
            "choice",
            theta,
            *([np.zeros(observed.shape[1])] if by_person else []),
            logp=likelihood.logp,
            random=likelihood.random,
            signature="(row,column),(task)->(task)" if by_person else "(row,column)->()",
            dtype="int64",
            observed=variables.data("choices", observed.to_numpy().astype(np.int64)),
            dims=observed.dims,
        )
    return model


class _Likelihood:
    """The observed variable's density and generator. Its values count the alternatives' labels from 0."""

    def __init__(self, variables: Variables, setup: Regret) -> None:
        self._variables, self._setup = variables, setup

    def logp(self, observed: Any, theta: Any, *_: Any) -> Any:
        variables, setup = self._variables, self._setup
        tastes, choices, sets = setup.tastes, setup.choices, setup.personal_sets
        theta = unbatched(theta, 2)
        as_graph = tastes.functions or tastes.keys.engine == "graph"
        if variables.reusable and not as_graph:  # the choices are the data's, so look them up once
            if setup.panel:
                return kernel_terms(panel, theta, *map(variables.data, setup.panel._fields, setup.panel))
            chosen = variables.data("chosen", sets.chosen(choices))
        else:
            rows = choices.places()
            label = np.where(rows >= 0, choices.row_alternative[rows], -1)
            answers = observed if observed.ndim == 1 else observed[choices.case_person, choices.tasks]
            picked = pt.eq(answers[:, None], label) & (label >= 0)
            picked = Assert("A chosen alternative is not on offer")(picked, picked.any(axis=1).all())
            if as_graph:
                x = np.where(rows >= 0, choices.x[:, rows], 0).transpose(1, 2, 0)
                return self._graph(theta, picked, x, label)
            chosen = (picked * sets.column[rows].astype(np.int64)).sum(axis=1)
        arrays = tastes.rules, choices.case_person.astype(np.int64), setup.traits, *sets.arrays
        rules, *others = (variables.data(f"sets_{n}", array) for n, array in enumerate(arrays))
        return kernel_terms(sweep, theta, rules, chosen, *others)

    def _graph(self, theta: Any, picked: Any, x: Array, label: Array) -> Any:
        tastes, choices, sets = self._setup.tastes, self._setup.choices, self._setup.personal_sets
        size, by_class = len(sets.profiles.person), []
        for k in range(tastes.classes):
            rows = k * size + sets.chooser[sets.case_set]
            cases = pt.where(picked, log_probabilities(k, theta, rows, x, label, tastes), 0).sum(axis=1)
            by_class.append(pt.zeros(choices.n_people)[choices.case_person].inc(cases))
        if len(by_class) == 1:
            return by_class[0]
        firsts = theta[size * np.arange(tastes.classes)]
        return mixed(pt.stack(by_class), firsts[:, SHARE], firsts[:, tastes.columns.width :], self._setup.traits)

    def random(self, theta: Array, *_: Any, rng: Any = None, size: Any = None) -> Array:
        setup, tastes, classes = self._setup, self._setup.tastes, self._setup.tastes.latent_classes
        theta, effects = np.hsplit(theta.reshape(theta.shape[-2:]), [tastes.columns.width])
        firsts = slice(None, None, len(theta) // tastes.classes)
        shares = tastes.shares({classes.share: theta[firsts, SHARE], classes.effect: effects[firsts]}, setup.traits)
        rows = choose(np.array(theta, order="C"), shares, tastes, setup.choices, setup.personal_sets, rng)
        return setup.choices.answers(rows).to_numpy().astype(np.int64)

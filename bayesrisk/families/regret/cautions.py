"""What a user should hear about the maximum of the likelihood."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrisk.arrays import Point
from bayesrisk.errors import InputError, listing
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.identification import name_columns
from bayesrisk.families.regret.population import unit_likelihoods
from bayesrisk.families.regret.separation import separating

if TYPE_CHECKING:
    from bayesrisk.families.regret.problem import RegretProblem

_MEMBER = 1e-4  # the probability below which a person's choices do not count towards a class


def examine(problem: "RegretProblem", maximum: Point, method: str) -> list[str]:
    tastes, theta = problem.tastes, problem.theta(maximum)
    notes = _separation(problem, theta, method)
    beta, labels = maximum["beta"].ravel(), np.array(problem.parameters.labels_of("beta"))
    contrary = (tastes.rules[:, None] == kernel.PURE) & (beta.reshape(tastes.classes, -1) * tastes.role < 0)
    if contrary.any():
        notes.append(
            f"The likelihood is highest where {listing(labels[contrary.ravel()])} has the opposite of its declared "
            "sign, and there the pure rule does not describe regret. Check 'positive' and 'negative'."
        )
    if problem.weighted and tastes.classes == 1 and tastes.ranges:
        notes.append("The likelihood-ratio tests hold only if the weights count repeated, independent cases.")
    if tastes.classes > 1 and problem.choices.n_people == problem.n_observations:
        notes.append("Each person made one choice, so classes are hard to tell apart. In a panel, set 'person'.")
    if len(tastes.random) and problem.choices.n_people == problem.n_observations:
        notes.append("Each person made one choice, so 'sigma' rests mostly on its prior. In a panel, set 'person'.")
    return notes


def _separation(problem: "RegretProblem", theta: np.ndarray, method: str) -> list[str]:
    tastes, choices, notes = problem.tastes, problem.choices, []
    members = np.ones((1, choices.n_people))
    if tastes.classes > 1:
        members = unit_likelihoods(theta, tastes, choices, problem.sets)[1]
    for k, membership in enumerate(members):
        counted = (membership[choices.case_person] > _MEMBER) & (choices.case_weights > 0)
        if not counted.any():
            continue
        if not len(columns := separating(tastes, theta, k, choices.of_cases(counted), problem.spread)):
            continue
        finding = (
            f"Perfect separation{f' in class {k + 1}' if tastes.classes > 1 else ''}: no choice goes against "
            f"{name_columns(tastes, columns)}, so the likelihood keeps rising as "
            f"{'those coefficients grow' if len(columns) > 1 else 'that coefficient grows'} in size."
        )
        if columns.max() >= len(tastes.attributes):
            finding += " An alternative that is never or always chosen does this to constants."
        if method != "ml":
            notes.append(f"{finding} Only the prior holds them back, so their sizes depend on it.")
        elif tastes.classes > 1:
            notes.append(f"{finding} Their sizes and errors mean nothing. Use fewer classes, or sample the posterior.")
        else:
            raise InputError(f"{finding} There is no ML estimate. Remove the cause, or sample the posterior.")
    return notes

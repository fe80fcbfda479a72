"""What a user should hear about the maximum of the likelihood."""

import numpy as np

from bayesrisk.arrays import Point
from bayesrisk.errors import InputError, listing
from bayesrisk.families.regret import hypotheses, kernel
from bayesrisk.families.regret.identification import check_people, name_columns
from bayesrisk.families.regret.population import History
from bayesrisk.families.regret.separation import separating
from bayesrisk.families.regret.setup import Regret
from bayesrisk.people.integral import identification

_MEMBER = 1e-4  # the probability below which a person's choices do not count towards a class


def examine(setup: Regret, maximum: Point, method: str) -> list[str]:
    tastes, theta = setup.tastes, setup.tastes.packing.theta(maximum)
    notes = _differences(setup, method) + _separation(setup, maximum, method)
    beta, free = theta[:, kernel.BETA :][:, : len(tastes.role)], tastes.free_coefficients()[:, : len(tastes.role)]
    labels = np.resize(tastes.parameters.whole.labels_of("beta"), beta.size)
    contrary = (tastes.rules[:, None] == kernel.PURE) & free & (beta * tastes.role < 0)
    if contrary.any():
        named = listing(dict.fromkeys(labels[contrary.ravel()]))
        notes.append(
            f"The likelihood is highest where {named} has the opposite of its declared "
            "sign, and there the pure rule does not describe regret. Check 'positive' and 'negative'."
        )
    if method == "ml" and hypotheses.has_published_tests(setup):
        notes.append(
            "Read the tests that are marked 'clustered'. The same tests without that mark are randregret's, which take "
            "all choices as independent."
        )
    if tastes.classes > 1 and setup.choices.n_people == setup.choices.n_cases:
        remedy = "In a panel, set 'person'." if setup.choices.people is None else "Check the column of 'person'."
        notes.append(f"Each person made one choice, so classes are hard to tell apart. {remedy}")
    return notes


def _differences(setup: Regret, method: str) -> list[str]:
    tastes, choices = setup.tastes, setup.choices
    if tastes.deviations and method == "ml":
        check_people(choices, "With random coefficients")
    if "sigma" not in tastes.parameters.layout.dims:
        return []
    sizes, sets = {"people": choices.n_people, "answers": choices.n_cases}, tastes.sets(choices, by_traits=True)
    moments = sets.x.shape[1] - len(sets.chooser)
    n_free, named = tastes.parameters.n_free, choices.people is not None
    return identification.examine("'sigma'", **sizes, moments=moments, n_free=n_free, method=method, named=named)


def _separation(setup: Regret, maximum: Point, method: str) -> list[str]:
    tastes, choices, notes, theta = setup.tastes, setup.choices, [], setup.tastes.packing.theta(maximum)
    members = np.ones((1, choices.n_people))
    if tastes.classes > 1:
        members = History(tastes, choices, setup.sets)(maximum, None)[1]
    for k, membership in enumerate(members):
        counted = (membership[choices.case_person] > _MEMBER) & (choices.case_weights > 0)
        if not counted.any():
            continue
        if not len(columns := separating(tastes, theta, k, choices.of_cases(counted))):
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

"""People's choices, as the integral over their own coefficients takes them."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret import points
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import LOG_PROBABILITY
from bayesrisk.families.regret.rules import OwnRules
from bayesrisk.families.regret.tastes import Tastes


class Choosers:
    """The built-in rules have a kernel for many points. A user's rule takes all people at one point after another."""

    def __init__(self, tastes: Tastes, choices: Choices) -> None:
        self._tastes, self._sets = tastes, tastes.sets(choices, personal=True)
        self.person, self.covariates, _ = self._sets.profiles
        self.divisible, self._most = not tastes.functions, int(choices.sizes.max())
        self._chosen, self._case_person = self._sets.chosen(choices), choices.case_person

        profile, rows = self._sets.chooser[self._sets.case_set], choices.offered_rows()
        order, case = np.argsort(profile, kind="stable"), choices.row_case[rows]
        rows, sizes = rows[np.lexsort((~choices.chosen[rows], case, profile[case]))], choices.sizes[order]
        self._cases = points.Cases(
            x=np.ascontiguousarray((choices.x[:, rows] - choices.x[:, choices.chosen_rows[choices.row_case[rows]]]).T),
            label=choices.row_alternative[rows].astype(np.int64),
            first_rows=np.r_[0, sizes.cumsum()].astype(np.int64),
            first_cases=np.r_[0, np.bincount(profile).cumsum()].astype(np.int64),
            person=self.person.astype(np.int64),
            factor=2 / sizes if tastes.keys.size_correction else np.ones(len(sizes)),
            role=tastes.role,
            nest=tastes.nest,
        )

    def at(self, own: Array, people: slice) -> tuple[Array, Array]:
        tastes = self._tastes
        coefficients = np.ascontiguousarray(tastes.columns.coefficients(own))
        if self.divisible:
            first = int(np.searchsorted(self.person, people.start))
            logs, slopes = points.at_points(coefficients, tastes.rules, first, self._most, tuple(self._cases))
        else:
            logs, slopes = self._point_by_point(coefficients)
        return logs, tastes.columns.pull(slopes, own)

    def _point_by_point(self, coefficients: Array) -> tuple[Array, Array]:
        tastes, sets = self._tastes, self._sets
        assert isinstance(tastes.engine, OwnRules)
        counts = np.bincount(self._chosen, minlength=sets.x.shape[1]).astype(float)
        logs = np.empty((tastes.classes, self.person[-1] + 1, coefficients.shape[3]))
        slopes = np.empty(coefficients.shape)
        for k, r in np.ndindex(len(logs), logs.shape[2]):
            rule = int(tastes.rules[k])
            table = tastes.engine.tabulate(theta := np.ascontiguousarray(coefficients[:, k, :, r].T), 0, rule, sets)
            logs[k, :, r] = np.bincount(self._case_person, table[LOG_PROBABILITY, self._chosen])
            slopes[:, k, :, r] = tastes.engine.gradient(theta[0], table, rule, counts, sets).T
        return logs, slopes

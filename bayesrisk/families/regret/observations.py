"""The choices, for comparison and checks."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.simulate import choose
from bayesrisk.inference.observations import Observations, spread_of_means

if TYPE_CHECKING:
    from bayesrisk.families.regret.problem import RegretProblem

_MOST_ATTRIBUTES, _MOST_ALTERNATIVES = 4, 3


class ChosenRows(Observations):
    def __init__(self, problem: "RegretProblem") -> None:
        self._problem, self.outcomes, self.units = problem, problem.choices.chosen_rows, problem.people

    def _theta(self, point: Point) -> Array:
        tastes, theta = self._problem.tastes, self._problem.theta(point)
        return tastes.personal(theta, point["sigma"], point["deviation"]) if len(tastes.random) else theta

    @cached_property
    def _data(self) -> tuple[Array, ...]:
        problem, choices, sets = self._problem, self._problem.choices, self._problem.personal_sets
        return problem.tastes.rules, sets.chosen(choices), choices.case_person.astype(np.int64), *sets.arrays

    def terms(self, point: Point) -> Array:
        return kernel.terms(self._theta(point), *self._data)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        problem = self._problem
        return choose(self._theta(point), problem.tastes.rules, problem.choices, problem.personal_sets, rng)

    @cached_property
    def _kinds(self) -> dict[str, Array]:
        """Masks of rows: those at an attribute's low end in their case, at no end, and the commonest alternatives."""
        choices, kinds = self._problem.choices, {}
        rows, between = choices.offered_rows(), choices.offered.copy()
        for n, (name, x) in enumerate(zip(choices.attributes, choices.x, strict=True)):
            low, high = (end.reduceat(x[rows], choices.starts)[choices.row_case] for end in (np.minimum, np.maximum))
            if n < _MOST_ATTRIBUTES:
                kinds[f"lowest {name}"] = (x == low) & (low < high)
            between &= (low == high) | ((low < x) & (x < high))
        if between.any():  # where regret and utility differ most
            kinds["a compromise"] = between
        for code in np.argsort(-np.bincount(choices.row_alternative[rows]), kind="stable")[:_MOST_ALTERNATIVES]:
            kinds[f"alternative {choices.alternatives[code]}"] = choices.row_alternative == code
        return kinds

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        choices, weights = self._problem.choices, self._problem.choices.case_weights
        found = {f"chose {name}": weights @ mask[outcomes] / weights.sum() for name, mask in self._kinds.items()}
        if 1 < choices.n_people < choices.n_cases:
            name, mask = next(iter(self._kinds.items()))
            chosen, same = choices.row_alternative[outcomes], np.diff(choices.case_person) == 0
            found[f"sd of people, {name}"] = spread_of_means(mask[outcomes], choices.case_person)
            found["repeated the last choice"] = np.mean(np.diff(chosen)[same] == 0)
        return found

    def replaced(self, outcomes: Array) -> "RegretProblem":
        problem = self._problem
        chosen = np.bincount(outcomes, minlength=len(problem.choices.chosen)) > 0
        return type(problem)(problem.data.assign(chosen=("row", chosen)), problem.data_keys, problem.model_keys)

    def identity(self) -> dict[str, Array]:
        """Attributes are part of the model, so they may differ."""
        choices = self._problem.choices
        return {
            "choices": choices.alternatives.astype(str).to_numpy()[choices.row_alternative[self.outcomes]],
            "choice sets": choices.sizes,
            "weights": choices.case_weights,
        }

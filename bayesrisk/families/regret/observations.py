"""The choices, for comparison and checks."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.families.regret import panel
from bayesrisk.families.regret.estimate import log_likelihood
from bayesrisk.families.regret.population import History
from bayesrisk.families.regret.setup import Regret
from bayesrisk.families.regret.simulate import choose
from bayesrisk.inference.observations import Observations, spread_of_means
from bayesrisk.people.deviations import DEVIATION

_MOST_ATTRIBUTES, _MOST_ALTERNATIVES = 4, 3


class ChosenRows(Observations):
    def __init__(self, setup: Regret) -> None:
        self._setup, self.outcomes, self.units = setup, setup.choices.chosen_rows, setup.people
        self.size = setup.choices.n_cases

    @cached_property
    def _history(self) -> History:
        return History(self._setup.tastes, self._setup.choices, self._setup.personal_sets)

    def terms(self, point: Point) -> Array:
        setup = self._setup
        if setup.panel:
            rows = setup.tastes.rows_at(point, setup.personal_sets.profiles, point.get(DEVIATION))
            return panel.terms(rows, *setup.panel)
        return self._history(point, point.get(DEVIATION))[0]

    def log_likelihood(self, point: Point) -> float:
        return log_likelihood(self._setup, point)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        setup, tastes, sets = self._setup, self._setup.tastes, self._setup.personal_sets
        rows = tastes.rows_at(point, sets.profiles, point.get(DEVIATION))
        return choose(rows, tastes.shares(point, setup.traits), tastes, setup.choices, sets, rng)

    def dataset(self) -> xr.Dataset:
        return self._setup.choices.answers(self.outcomes).to_dataset(name="choice")

    @cached_property
    def _kinds(self) -> dict[str, Array]:
        """Masks of rows: those at an attribute's low end in their case, at no end, and the commonest alternatives."""
        choices, kinds = self._setup.choices, {}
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
        choices, weights = self._setup.choices, self._setup.choices.case_weights
        found = {f"chose {name}": weights @ mask[outcomes] / weights.sum() for name, mask in self._kinds.items()}
        if 1 < choices.n_people < choices.n_cases:
            name, mask = next(iter(self._kinds.items()))
            chosen, same = choices.row_alternative[outcomes], np.diff(choices.case_person) == 0
            found[f"sd of people, {name}"] = spread_of_means(mask[outcomes], choices.case_person)
            found["repeated the last choice"] = np.mean(np.diff(chosen)[same] == 0)
        return found

    def identity(self) -> dict[str, Array]:
        """Attributes are part of the model, so they may differ."""
        choices = self._setup.choices
        return {
            "choices": choices.alternatives.astype(str).to_numpy()[choices.row_alternative[self.outcomes]],
            "choice sets": choices.sizes,
            "weights": choices.case_weights,
        }

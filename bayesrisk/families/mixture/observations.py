"""The panel's values, for comparison and checks."""

import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.mixture import kernel, simulate
from bayesrisk.families.mixture.units import present
from bayesrisk.inference.observations import Observations, correlation, shape

if TYPE_CHECKING:
    from bayesrisk.families.mixture.problem import MixtureProblem

_FEWEST_PAIRS = 10


class Values(Observations):
    def __init__(self, problem: "MixtureProblem") -> None:
        self._problem, self.outcomes = problem, problem.units.y
        self.units = problem.people[np.unique(problem.units.person)]
        self.term_units = problem.places[0] if problem.units.overlap else None

    def terms(self, point: Point) -> Array:
        return kernel.terms(self._problem.theta(point), self.outcomes)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return simulate.draw(self._problem.theta(point), self.outcomes, rng)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        values = present(outcomes)
        found = shape(values) | dict(
            zip(("5% quantile", "95% quantile"), np.quantile(values, [0.05, 0.95]), strict=True)
        )
        for lag in sorted({1, len(outcomes) - 1} - {0}):
            changes = present(outcomes[lag:] - outcomes[:-lag])
            if len(changes) >= _FEWEST_PAIRS:
                found[f"correlation at lag {lag}"] = correlation(outcomes[lag:], outcomes[:-lag])
            if len(changes) >= _FEWEST_PAIRS and lag == 1:
                found |= {f"{name} of changes": shape(changes)[name] for name in ("sd", "kurtosis")}
        return found

    def replaced(self, outcomes: Array) -> "MixtureProblem":
        replica = copy.copy(self._problem)
        replica.units = replace(replica.units, y=outcomes)
        return replica

    def identity(self) -> dict[str, Array]:
        lag = np.array(self._problem.model_keys.lag)
        return {"values": self.outcomes, "modelled waves, since only one has 'rho' (give the other rho = 0)": lag}

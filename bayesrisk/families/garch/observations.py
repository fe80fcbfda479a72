"""The returns, for comparison and checks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.simulate import simulate_returns
from bayesrisk.inference.observations import Observations, correlation, shape

if TYPE_CHECKING:
    from bayesrisk.families.garch.problem import GarchProblem


class Returns(Observations):
    in_time = True

    def __init__(self, problem: "GarchProblem") -> None:
        self._problem, self.outcomes, self.units = problem, problem.y, problem.dates.rename("date")

    def terms(self, point: Point) -> Array:
        return kernel.terms(self._problem.theta(point), self.outcomes, self._problem.first)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return simulate_returns(self._problem.theta(point), self.outcomes, self._problem.first, len(self.outcomes), rng)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        sizes = np.abs(outcomes - outcomes.mean())
        return {
            "mean": outcomes.mean(),
            **shape(outcomes),
            "worst return": outcomes.min(),
            "autocorrelation": correlation(outcomes[1:], outcomes[:-1]),
            "autocorrelation of sizes": correlation(sizes[1:], sizes[:-1]),
            "autocorrelation of sizes, lag 10": correlation(sizes[10:], sizes[:-10]),
            "correlation with the next size": correlation(sizes[1:], outcomes[:-1]),
        }

    def replaced(self, outcomes: Array) -> "GarchProblem":
        problem = self._problem
        return type(problem)(problem.data.assign(returns=("date", outcomes)), problem.data_keys, problem.model_keys)

"""The returns, for comparison and checks."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from bayesrisk.arrays import Array, Point
from bayesrisk.families.options import physical
from bayesrisk.inference.observations import Observations, correlation

if TYPE_CHECKING:
    from bayesrisk.families.options.problem import OptionsProblem


class Returns(Observations):
    def __init__(self, problem: "OptionsProblem") -> None:
        self._problem, self.outcomes, self.units = problem, problem.returns, problem.expiries

    def terms(self, point: Point) -> Array:
        return self._problem.terms(point)

    def completed(self, estimate: Point) -> Point:
        return self._problem.with_weighting(estimate)

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return physical.draw(self._problem.distributions, self._problem.weighting, point, rng)

    @cached_property
    def _cdfs(self) -> Array:
        return np.cumsum(np.pad(self._problem.distributions.mass, ((0, 0), (1, 0))), axis=1)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        """PITs are the risk-neutral ones, which need no parameters. Scores are their normal quantiles."""
        distributions = self._problem.distributions
        rows = zip(np.log(outcomes), distributions.edges, self._cdfs, strict=True)
        pits = np.array([np.interp(*row) for row in rows])
        scores, widths = ndtri(pits.clip(1e-9, 1 - 1e-9)), distributions.edges[:, -1] - distributions.edges[:, 0]
        return {
            "mean return": outcomes.mean() - 1,
            "PITs below 5%": np.mean(pits < 0.05),
            "PITs above 95%": np.mean(pits > 0.95),
            "PITs in the middle half": np.mean(np.abs(pits - 0.5) < 0.25),
            "autocorrelation of scores": correlation(scores[1:], scores[:-1]),
            "size of scores against volatility": correlation(np.abs(scores), widths),
        }

    def replaced(self, outcomes: Array) -> "OptionsProblem":
        problem = self._problem
        data = problem.data.assign(level=problem.data["forward"] * outcomes)
        return type(problem)(data, problem.data_keys, problem.model_keys)

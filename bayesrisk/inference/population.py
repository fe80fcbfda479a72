"""What a Monte Carlo study draws its samples from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayesrisk.arrays import Draws, Point

if TYPE_CHECKING:
    from bayesrisk.inference.problem import Problem

Sample: TypeAlias = Callable[[Any], "Problem"]
"""One data set, as the problem that it poses under any keys of ``[model]``."""


class Population(ABC):
    model_keys: Any
    """Those of the true model."""
    point: Point
    size: int
    """Of a sample, unless another is asked for."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Sample: ...

    def losses(self, problem: "Problem", draws: Draws) -> dict[str, float]:
        """How far a fit is from the truth, in what is no single number."""
        return {}


class Template(Population):
    """A model at fixed parameters. Its data lends the design."""

    def __init__(self, problem: "Problem", point: Point) -> None:
        self._problem, self.point = problem, point
        self.model_keys, self.size = problem.model_keys, problem.n_observations

    def sample(self, size: int, rng: np.random.Generator) -> Sample:
        frame, problems = self._problem.simulate(self.point, rng, size), dict[str, "Problem"]()

        def under(keys: Any) -> "Problem":
            if repr(keys) not in problems:
                problems[repr(keys)] = self._problem.read_simulated(frame, keys)
            return problems[repr(keys)]

        return under

"""What a Monte Carlo study draws its samples from."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from bayesrisk.arrays import Draws, Point
from bayesrisk.inference.parts import Parts
from bayesrisk.inference.setup import Setup

Sample: TypeAlias = Callable[[Any], Setup]
"""One data set, as its setup under any keys of ``[model]``."""


class Population(ABC):
    model_keys: Any
    """The true model's keys of ``[model]``."""
    point: Point
    size: int
    """The size of a sample, unless another is asked for."""

    @abstractmethod
    def sample(self, size: int, rng: np.random.Generator) -> Sample: ...

    def losses(self, setup: Any, draws: Draws) -> dict[str, float]:
        """Measures of how far a fit is from the truth, by name, for things that are not one number, such as a curve."""
        return {}


class Template(Population):
    """A population that is a model at fixed parameters. The model's data lends the design."""

    def __init__(
        self, setup: Setup, assemble: Callable[[Any], Parts], read: Callable[..., Setup], point: Point
    ) -> None:
        """``read`` gives the setup of a simulated table under some keys of ``[model]``."""
        self._setup, self._assemble, self._read, self.point = setup, assemble, read, point
        self.model_keys, self.size = setup.model_keys, assemble(setup).observations.size

    def sample(self, size: int, rng: np.random.Generator) -> Sample:
        frame, setups = self._assemble(self._setup).simulator.table(self.point, rng, size), dict[str, Setup]()

        def under(keys: Any) -> Setup:
            if repr(keys) not in setups:
                setups[repr(keys)] = self._read(frame, keys)
            return setups[repr(keys)]

        return under

"""A simulated world whose truth is known, and how a family's default fit does in it."""

import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class Outcome(NamedTuple):
    """The headline of one fit, with its 95% interval, beside the truth."""

    truth: float
    estimate: float
    lower: float
    upper: float

    @property
    def covers(self) -> bool:
        return bool(self.lower <= self.truth <= self.upper)


@dataclass(frozen=True)
class World:
    title: str
    """What is true here, in a phrase that fits a table's cell."""
    quantity: str
    """The name of the headline."""
    simulate: Callable[[np.random.Generator], tuple[Any, float]]
    """Gives data and the true headline. It uses NumPy, SciPy and pandas, and nothing of bayesrisk."""
    fit: Callable[[Any, int], tuple[float, float, float]]
    """From the data and a seed: the estimate and the ends of its 95% interval, by the public interface."""
    method: str = "NUTS"
    replications: int = 100

    def replicate(self, number: int) -> Outcome:
        """One data set and its fit, which depend on the world's title and this number alone."""
        data, truth = self.simulate(np.random.default_rng([zlib.crc32(self.title.encode()), number]))
        with warnings.catch_warnings(action="ignore"):
            return Outcome(float(truth), *map(float, self.fit(data, number)))

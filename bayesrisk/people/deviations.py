"""People's own parameters: standard normal deviations, each times a spread, move them from the population's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Range

DEVIATION = "deviation"


@dataclass(frozen=True)
class Deviations:
    """Its methods serve arrays and graphs alike: ``xp`` is NumPy or ``pytensor.tensor``."""

    people: pd.Index
    labels: pd.Index
    """The cells of which each person has their own. Both indexes are named for their dimensions."""
    spreads: Sequence[tuple[str, int]]
    """For each of those, the parameter that holds its spread between people, and the cell within that."""

    def layout(self, name: str = DEVIATION) -> Layout:
        """That of a variable by (person, cell)."""
        coords = {str(index.name): index for index in (self.people, self.labels)}
        return Layout({name: tuple(coords)}, coords)

    def variable(self) -> Any:
        """Within a PyMC model."""
        import pymc as pm

        return pm.Normal(DEVIATION, shape=self.layout().shape(DEVIATION), dims=self.layout().dims[DEVIATION])

    def shifts(self, point: Mapping[str, Any], deviations: Any, xp: Any = np) -> Any:
        """Any number of people's deviations, times their spreads at a point."""
        return deviations * xp.stack([point[name].ravel()[cell] for name, cell in self.spreads])

    def draw(self, rng: np.random.Generator, people: int) -> Array:
        return rng.normal(size=(people, len(self.labels)))

    @property
    def none(self) -> dict[str, Array]:
        """Everyone at the population's values, where the sampler begins."""
        return {DEVIATION: np.zeros(self.layout().shape(DEVIATION))}


def moved(values: Any, shifts: Any, ranges: Sequence[Range], xp: Any = np) -> Any:
    """Values shifted so that they stay within their ranges, of which there is one for each place on the last axis.

    A shift adds to a value whose range has no end. With one end it acts on the log of the distance from that, and with
    two on the log odds.
    """
    lower, upper = np.array([(each.lower, each.upper) for each in ranges], dtype=float).T
    free, between = np.isinf(lower) & np.isinf(upper), np.isfinite(upper - lower)
    end = np.where(np.isfinite(lower), lower, np.where(free, 0.0, upper))
    growth = xp.exp(shifts * np.where(np.isfinite(lower), 1.0, -1.0 * ~free))
    distance = (values - end) * growth
    if between.any():
        distance = distance / (1 + (values - end) * (growth - 1) / np.where(between, upper - lower, np.inf))
    return end + distance + shifts * free

"""The data of each task: a window of the user's series, or a simulated sample."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import as_draws
from bayesrisk.errors import InputError
from bayesrisk.fits.family import Family
from bayesrisk.fits.model import ModelRecord
from bayesrisk.fits.population import Population, Sample
from bayesrisk.inference.relabel import sort_classes
from bayesrisk.workflow.study.keys import MonteCarloKeys, RollingKeys


class Samples(ABC):
    """The samples of a study's tasks. Tasks come in runs of ``per_cell``, within which all samples have one shape."""

    total: int
    per_cell: int
    followed: tuple[str, ...] = ()
    """The default quantities, if those are not all."""

    @abstractmethod
    def labels(self, task: int) -> dict[str, Any]:
        """The first columns of the task's row."""

    @abstractmethod
    def stream(self, task: int) -> tuple[int, ...]:
        """What sets the task's random numbers apart. It stays the same in a study with more tasks."""

    @abstractmethod
    def sample(self, task: int, rng: np.random.Generator) -> Sample: ...

    def population(self, task: int) -> Population | None:
        return None


class Windows(Samples):
    """Rolling windows: one for each date with a whole window before it. The date itself is not in its window."""

    def __init__(self, model: ModelRecord, keys: RollingKeys) -> None:
        observations = model.parts.observations
        if model.family.rolling is None:
            raise InputError(
                f"The data of the {model.family.name} family is not a series in time, so it has no rolling study. Fit "
                "parts of it with 'where'."
            )
        if keys.window >= observations.size:
            raise InputError(
                f"'study.window' is {keys.window}, but the data has only {observations.size} observations. Choose "
                "a shorter window."
            )
        self._setup, self._rolling, self._window = model.setup, model.family.rolling, keys.window
        self.followed = self._rolling.followed
        self._ends = range(keys.window, observations.size, keys.step)
        self.total = self.per_cell = len(self._ends)
        self._dates = observations.units.astype(str)

    def labels(self, task: int) -> dict[str, Any]:
        end = self._ends[task]
        return {"date": self._dates[end], "first": self._dates[end - self._window], "last": self._dates[end - 1]}

    def stream(self, task: int) -> tuple[int, ...]:
        return (self._ends[task],)

    def sample(self, task: int, rng: np.random.Generator) -> Sample:
        setup, end = self._setup, self._ends[task]
        return partial(type(setup), self._rolling.window(setup.data, slice(end - self._window, end)), setup.data_keys)


class Replications(Samples):
    """Simulated samples, replicated for each design and size.

    Designs share their random numbers, which sharpens a comparison between them.
    """

    def __init__(self, populations: Mapping[str, Population], keys: MonteCarloKeys) -> None:
        self._populations, self.per_cell = populations, keys.replications
        self._cells = [
            (name, size) for name, each in populations.items() for size in dict.fromkeys(keys.sizes or [each.size])
        ]
        self.total = self.per_cell * len(self._cells)

    def labels(self, task: int) -> dict[str, Any]:
        design, size = self._cells[task // self.per_cell]
        return {"design": design, "size": size, "replication": task % self.per_cell + 1}

    def stream(self, task: int) -> tuple[int, ...]:
        return self.labels(task)["size"], task % self.per_cell

    def sample(self, task: int, rng: np.random.Generator) -> Sample:
        return self.population(task).sample(self.labels(task)["size"], rng)

    def population(self, task: int) -> Population:
        return self._populations[self.labels(task)["design"]]


def truth(family: Family, population: Population, sample: Sample) -> pd.Series:
    """The true value of each quantity, by label. A derived one may depend on the sample, as a next variance does."""
    parts = family.assemble(sample(population.model_keys))
    return parts.quantities(sort_classes(parts.labelling, as_draws(population.point))).iloc[0]

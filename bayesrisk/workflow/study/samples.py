"""The data of each task: a window of the user's series, or a simulated sample."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import as_draws
from bayesrisk.errors import InputError
from bayesrisk.inference.population import Population, Sample
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.relabel import sort_classes
from bayesrisk.workflow.study.keys import MonteCarloKeys, RollingKeys


class Samples(ABC):
    """Tasks come in runs of ``per_cell``, within which all samples have one shape."""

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
    """One for each date that has so many before it. The date itself is not in its window."""

    def __init__(self, problem: Problem, keys: RollingKeys) -> None:
        if not problem.followed:
            raise InputError(
                f"The data of the {problem.family} family is not a series in time, so it has no rolling study. Fit "
                "parts of it with 'where'."
            )
        if keys.window >= problem.n_observations:
            raise InputError(
                f"'study.window' is {keys.window}, but the data has only {problem.n_observations} observations. Choose "
                "a shorter window."
            )
        self._problem, self._window, self.followed = problem, keys.window, problem.followed
        self._ends = range(keys.window, problem.n_observations, keys.step)
        self.total = self.per_cell = len(self._ends)
        self._dates = problem.observations.units.astype(str)

    def labels(self, task: int) -> dict[str, Any]:
        end = self._ends[task]
        return {"date": self._dates[end], "first": self._dates[end - self._window], "last": self._dates[end - 1]}

    def stream(self, task: int) -> tuple[int, ...]:
        return (self._ends[task],)

    def sample(self, task: int, rng: np.random.Generator) -> Sample:
        problem, end = self._problem, self._ends[task]
        return partial(type(problem), problem.window(slice(end - self._window, end)), problem.data_keys)


class Replications(Samples):
    """For each design and size. Designs share their random numbers, which sharpens a comparison between them."""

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


def truth(population: Population, sample: Sample) -> pd.Series:
    """By label. What is derived may depend on the sample, as a GARCH's next variance does."""
    problem = sample(population.model_keys)
    return problem.quantities(sort_classes(problem, as_draws(population.point))).iloc[0]

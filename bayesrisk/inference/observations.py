"""A model's outcomes and their likelihood, as comparison, predictive checks and calibration need them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Point


class Observations(ABC):
    """A model's observed outcomes and their likelihood.

    Outcomes are one array, in a form of the family's own. All else in the data is the design, which stays.
    """

    outcomes: Array
    size: int
    """The number of observations, as BIC counts them."""
    units: pd.Index
    """What cross-validation leaves out, such as people. Its name is the noun for one of them."""
    labelled: bool = True
    """Whether those labels come from the data, and are not mere positions."""
    term_units: Array | None = None
    """The unit of each term of the likelihood, if some units have several."""
    in_time: bool = False
    """Whether each unit's term is conditional on those before it."""

    @abstractmethod
    def terms(self, point: Point) -> Array:
        """The terms of the PyMC model's log-likelihood, at a point that includes any latent variables."""

    @abstractmethod
    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        """New outcomes, simulated from the model at a point."""

    @abstractmethod
    def statistics(self, outcomes: Array) -> dict[str, Any]:
        """What a model of this family should reproduce, by name. The names depend on the design alone."""

    @abstractmethod
    def dataset(self) -> xr.Dataset:
        """The values of the PyMC model's observed variables, which are ArviZ's ``observed_data`` group."""

    def log_likelihood(self, point: Point) -> float:
        """What maximum likelihood maximises, at a point that has no latent variables."""
        return float(self.terms(point).sum())

    def completed(self, estimate: Point) -> Point:
        """An estimate, with what ``draw`` needs and maximum likelihood has concentrated out."""
        return estimate

    def identity(self) -> dict[str, Array]:
        """What fits must share for their likelihoods to compare, each under a plural noun for messages."""
        return {"observations": self.outcomes}

    def pointwise(self, point: Point) -> Array:
        """The log-likelihood of each unit."""
        terms = self.terms(point)
        return terms if self.term_units is None else np.bincount(self.term_units, terms)


def shape(values: Array) -> dict[str, Any]:
    centred = values - values.mean()
    squares = centred**2
    variance = squares.mean()
    return {
        "sd": np.sqrt(variance),
        "skewness": np.mean(squares * centred) / variance**1.5,
        "kurtosis": np.mean(squares**2) / variance**2,
    }


def correlation(first: Array, second: Array) -> Any:
    """Pearson's correlation, over the pairs in which both values are known."""
    known = ~np.isnan(first + second)
    a, b = (values[known] - values[known].mean() for values in (first, second))
    return a @ b / np.sqrt((a @ a) * (b @ b))


def spread_of_means(values: Array, people: Array) -> Any:
    """The standard deviation between people of each one's mean."""
    counts = np.bincount(people)
    return np.std(np.bincount(people, values)[counts > 0] / counts[counts > 0])

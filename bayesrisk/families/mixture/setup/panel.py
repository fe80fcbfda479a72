"""What the family's two models share: the panel's units, their waves and their types."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, pick
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data import censoring
from bayesrisk.families.mixture.data.units import Units
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.loops.types_kernel import WEIGHT
from bayesrisk.inference.setup import Setup
from bayesrisk.parameters.declared import Parameters
from bayesrisk.people.classes import Classes
from bayesrisk.tables.covariates import Covariates

OPTIONAL = ("weight", "weight_effect", "rho", "person_sigma", "persistent_sigma", "effect", "between_effect")
"""The parameters that only some models have. A prior for one that is absent gets a note, and no error."""


class Panel(Setup, ABC):
    data_keys: DataKeys
    model_keys: ModelKeys
    parameters: Parameters
    periods: pd.Index
    """The waves in which each type has a mean and a standard deviation of its own."""
    rows: Array
    """Their positions among the waves."""
    lag = 0
    """How many waves the likelihood conditions on."""

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        window, limits = data_keys.window, None
        if "lower" in data:
            limits = censoring.modelled(np.array([data["lower"], data["upper"]]), data_keys.log)
        self.units = Units.of(data["value"].to_numpy(), window, limits)
        self.people: pd.Index = data.indexes["person"].rename("person" if data_keys.person else "row")
        self.noun = "windows" if window else "people" if data_keys.has_periods or data_keys.person else "rows"
        self.waves: pd.Index = (pd.Index(np.arange(1, window + 1)) if window else data.indexes["wave"]).rename("period")
        if "rho" in (model_keys.fixed or {}):
            raise InputError("'fixed' names rho, which has a key of its own. Set 'rho' to that number.")

        traits = Covariates.from_variable(data["traits"]) if "traits" in data else Covariates.none(len(self.people))
        components = Classes(model_keys.components, "component", "weight")
        self.components, self.notes = components.with_membership(traits, model_keys.membership)
        self._traits = self.components.traits(traits)

    @abstractmethod
    def expect(self, point: Point, index: Array | None = None) -> tuple[Array, Array]:
        """Each unit's log-likelihood, and its memberships with a row for each component; by default for all units."""

    @abstractmethod
    def draw(self, point: Point, rng: np.random.Generator, index: Array | None = None) -> Array:
        """New values for these units, by default all, with their gaps, limits and controls."""

    @abstractmethod
    def populations(self, draws: Draws) -> Array:
        """For each draw, the normal mixture that each period's cross-section is, as ``theta.split`` reads it."""

    @abstractmethod
    def modelled(self, draws: Draws) -> Array:
        """The values that those mixtures describe, by (period, unit), at the mean of the draws."""

    @property
    def traits(self) -> Array:
        """The covariates of membership less their means, with a row for each unit."""
        return self._traits[self.units.person]

    def weights(self, point: Point, units: Units | None = None) -> Array:
        """Each unit's probabilities before its values are seen, by (component, unit)."""
        traits = self.traits if units is None else self._traits[units.person]
        return np.exp(self.components.log_shares(self.parameters.constants | point, traits))

    def with_shares_of_all(self, thetas: Array, draws: Draws) -> Array:
        """The draws' thetas, with each weight set to the component's share of all units, whatever their traits."""
        if self.components.membership:
            thetas[..., WEIGHT] = [self.weights(pick(draws, n)).mean(axis=1) for n in range(len(thetas))]
        return thetas

    @property
    def clusters(self) -> Array | None:
        if "cluster" not in self.data and not self.units.overlap:
            return None
        groups = self.data["cluster"].to_numpy()[self.units.person] if "cluster" in self.data else self.units.person
        return np.unique(groups, return_inverse=True)[1]

    @property
    def index(self) -> pd.Index:
        """A label for each unit."""
        return self.units.index(self.people, self.data.indexes["wave"] if self.data_keys.window else None)

    @property
    def places(self) -> tuple[Array, Array]:
        """Each unit's person among those who have units, and its window."""
        return np.unique(self.units.person, return_inverse=True)[1], self.units.start

    def by_person(self, y: Array) -> xr.DataArray:
        """Values of the units, with a row for each person. What a person lacks is NaN."""
        people, waves = self.people[np.unique(self.units.person)], self.data.indexes["wave"]
        coords = {"person": people, "start": waves[: len(waves) - len(self.waves) + 1], "wave": self.waves}
        values = np.full([len(index) for index in coords.values()], np.nan)
        values[self.places] = y.T
        array = xr.DataArray(values, {dim: index.to_numpy() for dim, index in coords.items()}, name="outcome")
        absent = ["start"] * (self.data_keys.window is None) + ["wave"] * (not self.data_keys.has_periods)
        return array.squeeze(absent, drop=True)

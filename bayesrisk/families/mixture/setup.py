"""The mixture for a panel: its units and its parameters."""

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, pick
from bayesrisk.errors import InputError
from bayesrisk.families.mixture import censoring, starts
from bayesrisk.families.mixture.kernel import MU, RHO, WEIGHT
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.oddities import spread
from bayesrisk.families.mixture.theta import split
from bayesrisk.families.mixture.units import Units, innovations, present
from bayesrisk.inference.setup import Setup
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import POSITIVE, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes
from bayesrisk.tables.covariates import Covariates


class Standard:
    """The data's own scale: each wave's median, a usual rho, and each period's spread at that rho."""

    def __init__(self, y: Array, rho: float | str | None, components: int) -> None:
        self.medians = np.array([np.median(wave) if len(wave) else 0.0 for wave in map(present, y)])
        self.centred = y - self.medians[:, None]
        self.rho = starts.pooled_rho(self.centred) if isinstance(rho, str) else rho
        periods = [present(values) for values in innovations(self.centred, self.rho)]
        measure = spread if components > 1 else np.std  # one component has to cover any outlier
        self.unit = np.array([(measure(values) if len(values) else 0.0) or 1.0 for values in periods])


class Mixture(Setup):
    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        window, panel = data_keys.window, data_keys.has_periods
        censoring.refuse_exact_uses(data_keys, model_keys)
        limits = (
            censoring.modelled(np.array([data["lower"], data["upper"]]), data_keys.log) if "lower" in data else None
        )
        self.units = Units.of(data["value"].to_numpy(), window, limits)
        self.people: pd.Index = data.indexes["person"].rename("person" if data_keys.person else "row")
        self.noun = "windows" if window else "people" if panel or data_keys.person else "rows"
        self.waves: pd.Index = (pd.Index(np.arange(1, window + 1)) if window else data.indexes["wave"]).rename("period")
        self.periods = self.waves[model_keys.lag :]
        if not len(self.periods):
            raise InputError("'rho' needs at least two waves, and there is one. Remove it, or use more waves.")
        if "rho" in (model_keys.fixed or {}):
            raise InputError("'fixed' names rho, which has a key of its own. Set 'rho' to that number.")

        traits = Covariates.from_variable(data["traits"]) if "traits" in data else Covariates.none(len(self.people))
        components = Classes(model_keys.components, "component", "weight")
        self.components, notes = components.with_membership(traits, model_keys.membership)
        self._traits = self.components.traits(traits)
        self.standard = Standard(self.units.y, model_keys.rho, model_keys.components)
        coords = self.components.coords | {"period": self.periods}
        declared = Parameters(self._declared(), coords, self.components.values, ("weight", "weight_effect", "rho"))
        self.parameters, self.notes = restricted(declared, model_keys, [self.components.dim])
        self.notes += notes
        self.packing = self.packing_of(self.parameters, model_keys.rho)

    def settled(self) -> dict[str, str]:
        return {"process": "types"}

    def _declared(self) -> dict[str, Parameter]:
        """Priors are Richardson and Green's, from the range of the values. An unknown rho may be 0 or 1 for that."""
        keys, y, unit = self.model_keys, self.units.y, self.standard.unit
        values = np.array([innovations(y, rho) for rho in ((0.0, 1.0) if keys.rho == "estimate" else (keys.rho,))])
        low, high = (
            float(end(present(values.ravel()), initial=start)) for end, start in ((np.min, np.inf), (np.max, -np.inf))
        )
        width, panel = (high - low if high > low else 1.0), self.data_keys.has_periods
        dims = self.components.dims + ("period",) * panel
        each = self.components.declared(1.0) | {
            "mu": Parameter(
                dims, Prior("Normal", {"mu": (low + high) / 2, "sigma": width}), size=unit if panel else unit[0]
            ),
            "sigma": Parameter(dims, Prior("RichardsonGreen", {"alpha": 2.0, "g": 0.2, "h": 10 / width**2}), POSITIVE),
        }
        if keys.rho == "estimate":  # a step in it moves each mean by the level of the wave before
            size = unit.min() / max(np.nanmedian(np.abs(y)), unit.min())
            each["rho"] = Parameter((), Prior("Normal", {"mu": 0.0, "sigma": 1.0}), size=size)
        return each

    def packing_of(self, parameters: Parameters, rho: float | str | None) -> Packing:
        template = np.ones((self.components.count, MU + 2 * len(self.periods)))
        template[:, RHO] = 0.0 if isinstance(rho, str) else rho or 0.0
        places = np.arange(template.size).reshape(template.shape)
        weight, mu, sigma = split(places)
        mu, sigma = (mu, sigma) if self.data_keys.has_periods else (mu[:, 0], sigma[:, 0])
        return Packing(parameters, template, {"weight": weight, "mu": mu, "sigma": sigma, "rho": places[:, RHO]})

    @property
    def traits(self) -> Array:
        """The covariates of membership less their means, with a row for each unit."""
        return self._traits[self.units.person]

    def expect(self, point: Point, units: Units | None = None) -> tuple[Array, Array]:
        """Each unit's log-likelihood, and its memberships with a row for each component; by default for all units."""
        units = self.units if units is None else units
        found = units.sample.expect(self.packing.theta(point))[:2]
        return self.components.tilted(self.parameters.constants | point, self._traits[units.person], *found)

    def weights(self, point: Point, units: Units | None = None) -> Array:
        """Each unit's probabilities before its values are seen, by (component, unit)."""
        traits = self.traits if units is None else self._traits[units.person]
        return np.exp(self.components.log_shares(self.parameters.constants | point, traits))

    def populations(self, draws: Draws) -> Array:
        """A theta for each draw, in which a weight is the component's share of all units, whatever their traits."""
        thetas = self.packing.pack(draws)
        if self.components.membership:
            thetas[..., WEIGHT] = [self.weights(pick(draws, n)).mean(axis=1) for n in range(len(thetas))]
        return thetas

    def rho(self, theta: Array) -> float | None:
        """None for the model in levels."""
        return float(theta[0, RHO]) if self.model_keys.lag else None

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

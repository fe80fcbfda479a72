"""The mixture of types alone, for a panel or a cross-section: its parameters and their priors."""

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data import censoring
from bayesrisk.families.mixture.data import simulated as simulate
from bayesrisk.families.mixture.data.units import innovations, present
from bayesrisk.families.mixture.data.unusual_values import spread
from bayesrisk.families.mixture.estimate import starts
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.loops.types_kernel import MU, RHO
from bayesrisk.families.mixture.parameters.theta import split
from bayesrisk.families.mixture.setup.panel import OPTIONAL, Panel
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import POSITIVE, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import restricted


class Standard:
    """The data's own scale: each wave's median, a usual rho, and each period's spread at that rho."""

    def __init__(self, y: Array, rho: float | str | None, components: int) -> None:
        self.medians = np.array([np.median(wave) if len(wave) else 0.0 for wave in map(present, y)])
        self.centred = y - self.medians[:, None]
        self.rho = starts.pooled_rho(self.centred) if isinstance(rho, str) else rho
        periods = [present(values) for values in innovations(self.centred, self.rho)]
        measure = spread if components > 1 else np.std  # one component has to cover any outlier
        self.unit = np.array([(measure(values) if len(values) else 0.0) or 1.0 for values in periods])


class Mixture(Panel):
    """The mixture of types alone, in which a person's waves are independent given the type; or a cross-section's."""

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        censoring.refuse_exact_uses(data_keys, model_keys)
        super().__init__(data, data_keys, model_keys)
        self.lag = model_keys.lag
        self.rows, self.periods = np.arange(self.lag, len(self.waves)), self.waves[self.lag :]
        if not len(self.periods):
            raise InputError("'rho' needs at least two waves, and there is one. Remove it, or use more waves.")
        self.standard = Standard(self.units.y, model_keys.rho, model_keys.components)
        coords = self.components.coords | {"period": self.periods}
        declared = Parameters(self._declared(), coords, self.components.values, OPTIONAL)
        self.parameters, notes = restricted(declared, model_keys, [self.components.dim])
        self.notes = notes + self.notes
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

    def expect(self, point: Point, index: Array | None = None) -> tuple[Array, Array]:
        units = self.units if index is None else self.units.take(index)
        found = units.sample.expect(self.packing.theta(point))[:2]
        return self.components.tilted(self.parameters.constants | point, self._traits[units.person], *found)

    def draw(self, point: Point, rng: np.random.Generator, index: Array | None = None) -> Array:
        units = self.units if index is None else self.units.take(index)
        return simulate.draw(self.packing.theta(point), self.weights(point, units), units, rng)

    def populations(self, draws: Draws) -> Array:
        return self.with_shares_of_all(self.packing.pack(draws), draws)

    def modelled(self, draws: Draws) -> Array:
        return innovations(self.units.y, self.rho(self.packing.pack(draws).mean(axis=0)))

    def rho(self, theta: Array) -> float | None:
        """None for the model in levels."""
        return float(theta[0, RHO]) if self.model_keys.lag else None

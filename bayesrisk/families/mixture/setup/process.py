"""The earnings process of one panel: its grid of waves, its regressors and its parameters."""

from abc import ABC
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data.grid import Grid
from bayesrisk.families.mixture.data.lags import Lags
from bayesrisk.families.mixture.data.regressors import Regressors
from bayesrisk.families.mixture.data.waves import is_even
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.likelihood import Wave, process_graph
from bayesrisk.families.mixture.loops.layouts import process_design
from bayesrisk.families.mixture.loops.process_kernel import MU
from bayesrisk.families.mixture.parameters.process import SCALES, declare
from bayesrisk.families.mixture.parameters.theta import WEIGHT, CrossSections, ProcessTheta
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.people.design import Design

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


class Process(Panel, ABC):
    """y[i, t] = controls[i, t] . effect + means[i] . between_effect + mu[k, t] + a[i] + z[i, t] + e[i, t]."""

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        if self.seen.sum(axis=0).max() < 2:
            raise InputError(
                "Nobody has values in two waves, so nothing shows what is permanent. Check 'person'. For a mixture of "
                "each wave's values alone, set 'process' to \"types\"."
            )
        self.grid = Grid.of(self._times(), self.seen)
        self.rows, self.periods = self.grid.periods, self.waves[self.grid.periods]
        controls = Regressors.of(self._controls(), self.seen, self.cases.weights(), self.grid.detrended)
        self.regressors = controls.with_person_means(self.seen, self.cases.weights())
        self.variance = float(np.nanvar(self.least_squares(self.outcomes)[1]))
        """The variance of the residuals of least squares, which is the scale of the priors and of the search."""
        design = self.waves, self.grid, self.regressors
        self._parameters, notes = declare(model_keys, self.components, self.outcomes, *design, self.variance**0.5)
        self.notes += notes
        self.heterogeneity = self._by_type(self._packing())

    def settled(self) -> dict[str, Any]:
        return {"process": "persistent"}

    @property
    def parameters(self) -> Parameters:
        """The parameters as a user knows them. The packing has their fixed values as ``for_kernel`` gives them."""
        return self._parameters

    def _times(self) -> Array:
        times, window = self.data["time"].to_numpy(), self.data_keys.window
        if window and not is_even(times):
            raise InputError(
                "The waves are unevenly spaced, so the windows would differ in length. Remove 'window': the earnings "
                "process takes each person's waves as they come."
            )
        return np.arange(window) * np.diff(times).mean() if window else times

    @cached_property
    def lags(self) -> Lags:
        return Lags(self.grid, self.seen, self.cases)

    def least_squares(self, y: Array) -> tuple[Array, Array]:
        """The regressors' effects by least squares beside the periods, and the residuals with NaN for a gap."""
        detrended = np.where(self.seen, self.grid.detrended(y, self.seen), np.nan)
        effects = self.regressors.least_squares(detrended)
        return effects, self.regressors.net(detrended, effects)

    def for_kernel(self, values: Mapping[str, Any], step: Any = None) -> dict[str, Any]:
        """Parameters as theta holds them: variances for standard deviations, and the rho of one usual step."""
        powers = dict.fromkeys(SCALES, 2) | {"rho": self.grid.step if step is None else step}
        return {name: value ** powers[name] if name in powers else value for name, value in values.items()}

    def from_kernel(self, values: Point) -> Point:
        """The inverse of ``for_kernel``."""
        powers = dict.fromkeys(SCALES, 0.5) | {"rho": 1 / self.grid.step}
        return values | {name: np.asarray(np.abs(values[name]) ** powers[name]) for name in powers if name in values}

    def _packing(self) -> Packing:
        width, controls = MU + 2 * len(self.periods) + len(self.waves), len(self.regressors.controls)
        template = np.zeros((self.components.count, width + len(self.regressors.x)))
        template[:, WEIGHT] = 1.0
        at = self.named(np.arange(template.size).reshape(template.shape))
        places = {
            "weight": at.weight,
            "mu": at.mu,
            "sigma": at.transitory,
            "person_sigma": at.person,
            "persistent_sigma": at.persistent,
            "rho": at.rho,
            "period_effect": at.wave_effect[self.grid.shifted],
            "effect": at.effect[:controls],
            "between_effect": at.effect[controls:],
        }
        parameters = self.parameters
        return Packing(parameters.changed(parameters.each, self.for_kernel(parameters.values)), template, places)

    def named(self, theta: Any) -> ProcessTheta:
        return ProcessTheta.of(theta, len(self.waves), len(self.periods))

    def theta(self, point: Point) -> Array:
        return super().theta(self.for_kernel(point))

    def thetas(self, draws: Draws) -> ProcessTheta:
        """The parameters of each draw, in which a weight is the type's share of all units, whatever their traits."""
        return self.named(self._with_shares(self.heterogeneity.packing.pack(self.for_kernel(draws)), draws))

    def variables(self, variables: "Variables") -> tuple[Any, dict[str, Any]]:
        from bayesrisk.families.mixture.parameters.variables import variable

        point = {name: variable(variables, self.parameters, name) for name in self.parameters.each}
        step = variables.data("step", np.array(self.grid.step))
        return variables.theta(self.heterogeneity.packing, self.for_kernel(point, step)), point

    def by_wave(self, theta: ProcessTheta) -> tuple[Any, Any]:
        """The types' means and transitory variances by (..., type, wave)."""
        basis = self.grid.basis.T
        return theta.mu @ basis + theta.wave_effect[..., None, :], theta.transitory @ basis

    def design_of(self, y: Any, xp: Any = np) -> Design:
        return process_design(y, self.units.limits, self.regressors.x, self.grid.gaps, self.grid.basis)

    def graph(self, profile_values: Any, observed: Any) -> Any:
        theta, y = self.named(profile_values[:, 0]), self._by_unit(observed)
        waves = Wave(*self.by_wave(theta), theta.persistent, theta.rho**self.grid.gaps)
        values = self.regressors.net(y, theta.effect)
        return process_graph(theta.person, waves, values, self.seen, self.units.side_of(y))

    def draw(self, profile_values: Array, classes: Array, rng: np.random.Generator) -> Array:
        """The new values have the data's gaps, limits and controls."""
        theta = self.named(profile_values[:, 0])
        (mu, transitory), z = self.by_wave(theta), rng.standard_normal(self.outcomes.shape)
        for t, carry in enumerate(theta.rho ** self.grid.gaps[1:], 1):
            z[t] = carry * z[t - 1] + np.sqrt(1 - carry**2) * z[t]
        y = self.regressors.net(rng.normal(mu.T[:, classes], np.sqrt(transitory.T[:, classes])), -theta.effect)
        y += rng.normal(0, np.sqrt(theta.person[classes])) + np.sqrt(theta.persistent[classes]) * z
        return self.units.as_observed(y)

    def class_key(self, draws: Draws) -> Array:
        return self.components.increasing(self.parameters, ["mu", "sigma", "persistent_sigma", "person_sigma"])(draws)

    def cross_sections(self, draws: Draws) -> CrossSections:
        thetas = self.thetas(draws)
        mu, transitory = (each[..., self.rows] for each in self.by_wave(thetas))
        return CrossSections(thetas.weight, mu, np.sqrt((thetas.person + thetas.persistent)[..., None] + transitory))

    def modelled(self, draws: Draws) -> Array:
        return self.regressors.net(self.outcomes, self.thetas(draws).effect.mean(axis=0))[self.rows]

"""The earnings process of one panel: its grid of waves, its regressors and its parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data.controls import fitted_values
from bayesrisk.families.mixture.data.grid import Grid
from bayesrisk.families.mixture.data.regressors import Regressors
from bayesrisk.families.mixture.data.units import Units
from bayesrisk.families.mixture.data.waves import is_even
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.loops import process_kernel as sweep
from bayesrisk.families.mixture.loops.process_kernel import MU, PERSON, RHO, SHOCK, WEIGHT
from bayesrisk.families.mixture.parameters import theta as cross_section
from bayesrisk.families.mixture.parameters.process import SCALES, declare, least_squares
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.families.mixture.setup.types import Mixture
from bayesrisk.inference.setup import Setup
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.tables.covariates import Covariates

_NONE = np.empty((0, 0))


class Process(Panel):
    """y[i, t] = controls[i, t] . effect + means[i] . between_effect + mu[k, t] + a[i] + z[i, t] + e[i, t]."""

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.seen = ~np.isnan(self.units.y)
        if self.seen.sum(axis=0).max() < 2:
            raise InputError(
                "Nobody has values in two waves, so nothing shows what is permanent. Check 'person'. For a mixture of "
                "each wave's values alone, set 'process' to \"types\"."
            )
        self.grid = Grid.of(self._times(), self.seen)
        self.rows, self.periods = self.grid.periods, self.waves[self.grid.periods]
        self.regressors = Regressors.of(self._controls(), self.seen, self.grid)
        self.variance = float(np.nanvar(least_squares(self.units.y, self.grid, self.regressors)[2]))
        """That of the residuals of least squares, which is the scale of the priors and of the search."""
        self.parameters, notes = declare(self, self.grid, self.regressors, self.variance**0.5)
        self.notes += notes
        self.packing = self._packing()
        self._gaps, self._basis = self.grid.gaps, self.grid.basis

    def settled(self) -> dict[str, Any]:
        return {"process": "persistent"}

    def with_defaults(self, defaults: Mapping[str, Any]) -> Setup:
        return self.types_alone() if "model.process" in defaults and self.model_keys.process is None else self

    def types_alone(self) -> Mixture:
        """The model of ``process = "types"`` for the same data, which takes the controls out by least squares."""
        data = self.data.drop_vars("time")
        if "controls" in data:
            values = data["value"].to_numpy()
            fitted, seen = values.copy(), ~np.isnan(values)
            fitted[seen] = fitted_values(Covariates.from_variable(data["controls"]), values[seen])
            data = data.assign(value=data["value"] - fitted, fitted=(data["value"].dims, fitted))
        return Mixture(data, self.data_keys, self.model_keys.model_copy(update={"process": "types"}))

    def _times(self) -> Array:
        times, window = self.data["time"].to_numpy(), self.data_keys.window
        if window and not is_even(times):
            raise InputError(
                "The waves are unevenly spaced, so the windows would differ in length. Remove 'window': the earnings "
                "process takes each person's waves as they come."
            )
        return np.arange(window) * np.diff(times).mean() if window else times

    def _controls(self) -> Covariates:
        """With a row for each value of the units."""
        if "controls" not in self.data:
            return Covariates.none(int(self.seen.sum()))
        step, unit = np.nonzero(self.seen)
        row = np.isfinite(self.data["value"].to_numpy()).cumsum().reshape(self.data["value"].shape) - 1
        controls = Covariates.from_variable(self.data["controls"])
        return controls.rows(row[self.units.person[unit], self.units.start[unit] + step])

    def for_kernel(self, values: Mapping[str, Any], step: Any = None) -> dict[str, Any]:
        """Parameters as theta holds them: variances for standard deviations, and the rho of one usual step."""
        powers = dict.fromkeys(SCALES, 2) | {"rho": self.grid.step if step is None else step}
        return {name: value ** powers[name] if name in powers else value for name, value in values.items()}

    def from_kernel(self, values: Point) -> Point:
        powers = dict.fromkeys(SCALES, 0.5) | {"rho": 1 / self.grid.step}
        return values | {name: np.asarray(np.abs(values[name]) ** powers[name]) for name in powers if name in values}

    def _packing(self) -> Packing:
        periods, controls = len(self.periods), len(self.regressors.controls)
        noise, wave, effect = sweep.columns(len(self.waves), periods)
        template = np.zeros((self.components.count, effect + len(self.regressors.x)))
        template[:, WEIGHT] = 1.0
        at = np.arange(template.size).reshape(template.shape)
        places = {
            "weight": at[:, WEIGHT],
            "mu": at[:, MU:noise],
            "sigma": at[:, noise:wave],
            "person_sigma": at[:, PERSON],
            "persistent_sigma": at[:, SHOCK],
            "rho": at[:1, RHO],
            "period_effect": at[0, wave + self.grid.shifted],
            "effect": at[0, effect : effect + controls],
            "between_effect": at[0, effect + controls :],
        }
        parameters = self.parameters
        return Packing(parameters.changed(parameters.each, self.for_kernel(parameters.values)), template, places)

    def theta(self, point: Point) -> Array:
        return self.packing.theta(self.for_kernel(point))

    def thetas(self, draws: Draws) -> Array:
        """A theta for each draw, in which a weight is the type's share of all units, whatever their traits."""
        return self.with_shares_of_all(self.packing.pack(self.for_kernel(draws)), draws)

    def by_wave(self, thetas: Array) -> tuple[Array, Array]:
        """The types' means and transitory variances by (..., type, wave), of one theta or of a stack."""
        noise, wave, effect = sweep.columns(*self._basis.shape)
        mu = thetas[..., MU:noise] @ self._basis.T + thetas[..., :1, wave:effect]
        return mu, thetas[..., noise:wave] @ self._basis.T

    def effects(self, thetas: Array) -> Array:
        """Of the controls, and then of their person means."""
        return thetas[..., 0, sweep.columns(*self._basis.shape)[2] :]

    def arrays(self, index: Array | None = None) -> tuple[Array, ...]:
        """The kernel's data, for all units or for some."""
        units, x = self.units, self.regressors.x
        if index is not None:
            units, x = units.take(index), x.take(index, axis=2)
        return units.y, np.empty((0, 0, 0)) if units.limits is None else units.limits, x, self._gaps, self._basis

    def expect(self, point: Point, index: Array | None = None) -> tuple[Array, Array]:
        traits = self.traits if index is None else self.traits[index]
        log_shares = self.components.log_shares(self.parameters.constants | point, traits)
        return sweep.sweep(self.theta(point), log_shares, np.empty(0), _NONE, *self.arrays(index))[:2]

    def draw(self, point: Point, rng: np.random.Generator, index: Array | None = None) -> Array:
        units = self.units if index is None else self.units.take(index)
        x = self.regressors.x if index is None else self.regressors.x.take(index, axis=2)
        return self.draw_at(self.theta(point), self.weights(point, units), units, x, rng)

    def draw_at(self, theta: Array, weights: Array, units: Units, x: Array, rng: np.random.Generator) -> Array:
        """New values for units with these regressors, and with these probabilities by (type, unit)."""
        types, (mu, noise) = draw_classes(weights, rng), self.by_wave(theta)
        shock = rng.standard_normal(units.y.shape)
        for t, carry in enumerate(theta[0, RHO] ** self._gaps[1:], 1):
            shock[t] = carry * shock[t - 1] + np.sqrt(1 - carry**2) * shock[t]
        y = rng.normal(mu.T[:, types], np.sqrt(noise.T[:, types])) + np.tensordot(self.effects(theta), x, 1)
        y += rng.normal(0, np.sqrt(theta[types, PERSON])) + np.sqrt(theta[types, SHOCK]) * shock
        return np.where(np.isnan(units.y), np.nan, y if units.limits is None else y.clip(*units.limits))

    def populations(self, draws: Draws) -> Array:
        thetas = self.thetas(draws)
        mu, noise = (each[..., self.rows] for each in self.by_wave(thetas))
        lasting = thetas[..., PERSON] + thetas[..., SHOCK]
        return cross_section.join(thetas[..., WEIGHT], mu, np.sqrt(lasting[..., None] + noise), 0.0)

    def modelled(self, draws: Draws) -> Array:
        effects = self.effects(self.thetas(draws)).mean(axis=0)
        return np.asarray(self.units.y - np.tensordot(effects, self.regressors.x, 1))[self.rows]

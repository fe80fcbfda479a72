"""The mixture of types alone, for a panel or a cross-section."""

from abc import ABC
from typing import Any, Self

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Draws
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data.regressors import Regressors
from bayesrisk.families.mixture.data.units import innovations
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.likelihood import types_graph
from bayesrisk.families.mixture.loops.layouts import types_design
from bayesrisk.families.mixture.parameters.theta import CrossSections, TypesTheta
from bayesrisk.families.mixture.parameters.types import Scale, declare
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.packing import Packing
from bayesrisk.people.design import Design


class Types(Panel, ABC):
    """Given the type k, and independently over periods, y[t] - rho y[t-1] ~ Normal(mu[k, t], sd sigma[k, t]).

    The values y are the residuals of least squares on any controls. That would be biased if some are censored, so the
    mean then has the further term controls[t] . effect, and there is no rho.
    """

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        if data_keys.censored and model_keys.lag:
            raise InputError(
                "'rho' would take a censored value as the exact lag of the next, and so bias the persistence. Remove "
                "'rho', or 'censored'. A panel's default 'process' takes both keys."
            )
        super().__init__(data, data_keys, model_keys)
        self.lag = model_keys.lag
        self.rows, self.periods = np.arange(self.lag, len(self.waves)), self.waves[self.lag :]
        if not len(self.periods):
            raise InputError("'rho' needs at least two waves, and there is one. Remove it, or use more waves.")
        self.regressors = Regressors.of(self._controls(), self.seen, self.cases.weights())
        self.scale = self.scale_at(model_keys.rho)
        periods = self.periods if data_keys.has_periods else None
        parameters, notes = declare(model_keys, self.components, periods, self.regressors, self.scale)
        self.notes = notes + self.notes
        self.heterogeneity = self._by_type(self.packing_of(parameters, model_keys.rho))

    def settled(self) -> dict[str, str]:
        return {"process": "types"}

    def scale_at(self, rho: float | str | None) -> Scale:
        return Scale(self.outcomes, self.regressors, rho, self.components.count)

    def packing_of(self, parameters: Parameters, rho: float | str | None) -> Packing:
        """The places of these parameters in theta, which holds ``rho`` if that is a number."""
        ones, effect = np.ones((self.components.count, len(self.periods))), np.zeros(len(self.regressors.x))
        template = TypesTheta(1.0, 0.0 if isinstance(rho, str) else rho or 0.0, ones, ones, effect).joined()
        places = self.named(np.arange(template.size).reshape(template.shape))
        if not self.data_keys.has_periods:
            places = places._replace(mu=places.mu[:, 0], sigma=places.sigma[:, 0])
        return Packing(parameters, template, places._asdict())

    def named(self, theta: Any) -> TypesTheta:
        return TypesTheta.of(theta, len(self.periods))

    def thetas(self, draws: Draws) -> TypesTheta:
        """The parameters of each draw, in which a weight is the type's share of all units, whatever their traits."""
        return self.named(self._with_shares(self.heterogeneity.packing.pack(draws), draws))

    def design_of(self, y: Any, xp: Any = np) -> Design:
        return types_design(y, self.units.side_of(y), self.regressors.x[:, self.lag :], self.lag, xp)

    def centred_design(self, centres: Array) -> Design:
        """The design of the values less a number for each wave."""
        y, side = self.outcomes - centres[:, None], self.units.side_of(self.outcomes)
        return types_design(y, side, self.regressors.x[:, self.lag :], self.lag)

    def graph(self, profile_values: Any, observed: Any) -> Any:
        theta, y = self.named(profile_values[:, 0]), self._by_unit(observed)
        values = innovations(self.regressors.net(y, theta.effect), theta.rho if self.lag else None)
        return types_graph(theta.mu, theta.sigma, values, self.counted, self.units.side_of(y))

    @property
    def counted(self) -> Array:
        """By (period, unit), whether a value is part of the likelihood. With rho, it needs the wave before."""
        return self.seen[1:] & self.seen[:-1] if self.lag else self.seen

    def draw(self, profile_values: Array, classes: Array, rng: np.random.Generator) -> Array:
        """The new values have the data's gaps and limits. Waves that the likelihood conditions on stay as they are."""
        theta, y = self.named(profile_values[:, 0]), self.outcomes
        shocks = rng.normal(theta.mu.T[:, classes], theta.sigma.T[:, classes])
        if not self.lag:
            return self.units.as_observed(self.regressors.net(shocks, -theta.effect))
        new = y.copy()
        for t, shock in enumerate(shocks, 1):
            new[t] = np.where(np.isnan(y[t] + y[t - 1]), y[t], theta.rho * new[t - 1] + shock)
        return new

    def with_outcomes(self, outcomes: Array) -> Self:
        other = super().with_outcomes(outcomes)
        other.scale = other.scale_at(self.model_keys.rho)
        return other

    def class_key(self, draws: Draws) -> Array:
        return self.components.increasing(self.parameters, ["mu", "sigma"])(draws)

    def cross_sections(self, draws: Draws) -> CrossSections:
        thetas = self.thetas(draws)
        return CrossSections(thetas.weight, thetas.mu, thetas.sigma)

    def modelled(self, draws: Draws) -> Array:
        theta = self.named(self.heterogeneity.packing.pack(draws).mean(axis=0))
        return innovations(self.regressors.net(self.outcomes, theta.effect), theta.rho if self.lag else None)

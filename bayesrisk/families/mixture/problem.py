"""The mixture bound to a panel: what the shared code needs from this family."""

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import entr

from bayesrisk.arrays import Array, Draws, Point, as_draws, count, times_drawn
from bayesrisk.errors import InputError
from bayesrisk.families.mixture import cautions, data, describe, kernel, simulate, variance
from bayesrisk.families.mixture.estimate import VANISHED, MixtureLikelihood
from bayesrisk.families.mixture.guess import guess
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.observations import Values
from bayesrisk.families.mixture.results import MixtureEstimate, MixturePosterior
from bayesrisk.families.mixture.theta import Packing, split
from bayesrisk.families.mixture.units import Units, innovations
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem
from bayesrisk.results.layout import Layout
from bayesrisk.tables import Table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


class MixtureProblem(Problem):
    family = "mixture"
    data_keys_type, model_keys_type = DataKeys, ModelKeys
    estimate_type, posterior_type = MixtureEstimate, MixturePosterior
    mode_starts = 6  # the prior on the variances can favour another optimum than the likelihood does
    low_rank = True

    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        size, window, panel = model_keys.components, data_keys.window, data_keys.has_periods
        self.units = Units.of(data["value"].to_numpy(), window)
        self.people: pd.Index = data.indexes["person"].rename("person" if data_keys.person else "row")
        self.noun = "windows" if window else "people" if panel or data_keys.person else "rows"
        self.waves: pd.Index = (pd.Index(np.arange(1, window + 1)) if window else data.indexes["wave"]).rename("period")
        self.periods = self.waves[model_keys.lag :]
        if not len(self.periods):
            raise InputError("'rho' needs at least two waves, and there is one. Remove it, or use more waves.")

        self.class_dims = ("component",) if size > 1 else ()
        cell = self.class_dims + ("period",) * panel
        dims: dict[str, tuple[str, ...]] = {"weight": self.class_dims} if size > 1 else {}
        dims |= {"mu": cell, "sigma": cell} | ({"rho": ()} if model_keys.rho == "estimate" else {})
        self.parameters = Layout(dims, {"component": pd.Index(np.arange(1, size + 1)), "period": self.periods})
        self.packing = Packing(self.parameters, model_keys)
        self.n_observations, self.n_parameters = len(self.units), len(self.parameters.labels) - (size > 1)
        if size > 1:
            self.derived = Layout(dict.fromkeys(variance.PARTS, ()), {})
            self.ranges = {"weight": (0.0, 1.0)}
        self.title = describe.title(self)

    guess = staticmethod(guess)  # type: ignore[assignment]

    @classmethod
    def read(cls, table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
        return data.read(table, keys, bool(model_keys.lag))

    def check(self) -> list[str]:
        return cautions.check(self)

    @property
    def scales(self) -> dict[str, float | Array]:  # type: ignore[override]
        """A step in rho moves each mean by the level of the wave before, which may be many spreads."""
        unit, height = self.likelihood().unit, np.nanmedian(np.abs(self.units.y))
        return {"mu": unit if self.data_keys.has_periods else unit[0], "rho": unit.min() / max(height, unit.min())}

    def describe_data(self) -> dict[str, str]:
        return describe.data(self)

    def describe_model(self) -> list[str]:
        return describe.model(self)

    def default_priors(self) -> dict[str, Prior]:
        """Richardson and Green's, from the range of the values. If rho is unknown, that covers rho = 0 and rho = 1."""
        rhos = (0.0, 1.0) if self.model_keys.rho == "estimate" else (self.model_keys.rho,)
        values = np.array([innovations(self.units.y, rho) for rho in rhos])
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        return {
            "weight": Prior("Dirichlet", {"a": 1.0}),
            "mu": Prior("Normal", {"mu": (low + high) / 2, "sigma": high - low}),
            "sigma": Prior("RichardsonGreen", {"alpha": 2.0, "g": 0.2, "h": 10 / (high - low) ** 2}),
            "rho": Prior("Normal", {"mu": 0.0, "sigma": 1.0}),
        }

    def build(self, variables: "Variables") -> Any:
        from bayesrisk.families.mixture.model import build

        return build(variables, self)

    def likelihood(self) -> MixtureLikelihood:
        return MixtureLikelihood(self.units.y, self.packing)

    def theta(self, point: Point) -> Array:
        return self.packing.pack(as_draws(point))[0]

    def check_point(self, point: Point) -> None:
        weight, _, sigma = split(self.theta(point))
        if (weight <= 0).any() or abs(weight.sum() - 1) > 1e-6:
            raise InputError(f"The weights are {weight.tolist()}. Make each positive, and their sum 1.")
        if (sigma <= 0).any():
            raise InputError(f"A sigma is {sigma.min():g}. Make each positive.")

    def log_likelihood(self, point: Point) -> float:
        return float(kernel.total(self.theta(point), self.units.y)[0])

    def examine_result(self, draws: Draws) -> list[str]:
        return cautions.overlap(self) * (count(draws) > 1) + cautions.small_components(self, draws)

    def explain_collapse(self, point: Point) -> str:
        return cautions.collapse(self, point)

    @property
    def clusters(self) -> Array | None:
        if "cluster" not in self.data and not self.units.overlap:
            return None
        groups = self.data["cluster"].to_numpy()[self.units.person] if "cluster" in self.data else self.units.person
        return np.unique(groups, return_inverse=True)[1]

    def class_key(self, draws: Draws) -> Array:
        return split(self.packing.pack(draws))[1].mean(axis=2)

    def memberships_by_draw(self, draws: Draws, units: Array) -> Iterator[Array]:
        y = self.units.take(units).y
        return (kernel.expect(theta, y)[1] for theta in self.packing.pack(draws))

    def singular(self, draws: Draws) -> Array:
        return (split(self.packing.pack(draws))[2] < VANISHED * self.likelihood().unit).any(axis=(1, 2))

    def derive(self, draws: Draws) -> Draws:
        return dict(zip(self.derived.dims, variance.overall(self.packing.pack(draws)).T, strict=False))

    def criteria(self, log_likelihood: float | None, point: Point) -> dict[str, float | None]:
        """ICL is BIC plus twice the entropy of the memberships."""
        usual = super().criteria(log_likelihood, point)
        if usual["bic"] is None:
            return usual | {"icl": None}
        return usual | {"icl": usual["bic"] + 2 * float(entr(kernel.expect(self.theta(point), self.units.y)[1]).sum())}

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

    @property
    def observations(self) -> Values:
        return Values(self)

    def observed(self) -> xr.Dataset:
        return self.by_person(self.units.y).to_dataset()

    def simulate(self, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
        """The data's units in turn lend their gaps, their controls, and the waves that are conditioned on."""
        units = self.units.take(np.arange(size or len(self.units)) % len(self.units))
        return simulate.to_frame(units, simulate.draw(self.theta(point), units.y, rng), self.data, self.data_keys)

    def resample(self, point: Point, rng: np.random.Generator) -> Self:
        """Draw people or clusters with replacement."""
        groups = np.arange(len(self.units)) if self.clusters is None else self.clusters
        times, replica = times_drawn(int(groups.max()) + 1, rng)[groups], copy.copy(self)
        replica.units = self.units.take(np.arange(len(groups)).repeat(times))
        return replica

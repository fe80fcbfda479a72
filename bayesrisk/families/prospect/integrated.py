"""The problem of MAP and NUTS, in which each xi is integrated out and recovered afterwards."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, as_draws, count, pick
from bayesrisk.families.prospect import cautions, kernel, people, priors
from bayesrisk.families.prospect.keys import DataKeys, ModelKeys
from bayesrisk.families.prospect.problem import ProspectProblem
from bayesrisk.inference.relabel import sort_classes


class IntegratedProblem(ProspectProblem):
    """Its parameters include those of the population of xi. Its maximum likelihood is still that of the other."""

    mode_starts = 12

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.parameters, self.fixed = self.tastes.layout | self.tastes.hyperparameters, self.tastes.fixed
        self.scales = priors.scales(self.tastes, self.tastes.traits(self.answers))

    @property
    def bayesian(self) -> Self:
        return self

    def examine_mode(self, mode: Point, maximum: Point) -> list[str]:
        if not self.class_dims:
            return []
        by_mode = self.memberships(as_draws(mode), np.arange(self.n_units))[0]
        return cautions.other_classes(by_mode, self.likelihood().at(maximum)[1], "xi" in self.paths.dims)

    def complete(self, maximum: Point) -> Point:
        """Classes are sorted first, since the prior of ``share_effect`` is relative to the first."""
        tastes, point = self.tastes, pick(sort_classes(self, as_draws(maximum)), 0)
        starts: dict[str, Array | float] = {
            f"{name}_sigma": 0.3 * (tastes.unit(name) if tastes.is_added(name) else 1) for name, _ in tastes.varying
        }
        if "xi" in self.paths.dims:
            # The inverse gamma's own fit to the ML scales, in a closed approximation.
            precisions = np.where(self.group_sizes > 0, self.likelihood().at(point)[2], np.nan) ** -2.0
            mean = np.nanmean(precisions, axis=0)
            gap = (np.log(mean) - np.nanmean(np.log(precisions), axis=0)).clip(min=0.02)
            starts |= {"xi_scale": mean**-0.5, "xi_df": (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (6 * gap)}
        for name in starts.keys() & point.keys():
            values = tastes.catalogue.values[name]
            point[name] = np.where(np.isnan(values), starts[name], values).reshape(values.shape)
        return point | {name: np.zeros(self.latent.shape(name)) for name in self.latent.dims}

    @cached_property
    def _data(self) -> tuple[kernel.Arrays, kernel.Arrays]:
        return self.observations.data

    def _given(self, theta: Array) -> tuple[Array, ...]:
        """Memberships by (class, person), and sums of squares by (class, group)."""
        return kernel.sweep(np.empty(0), theta, *self._data)[2:]

    def memberships_by_draw(self, draws: Draws, units: Array) -> Iterator[Array]:
        return (self._given(theta)[0][:, units] for theta in self.tastes.thetas(draws))

    def derive_paths(self, draws: Draws, dtype: type = float, rng: np.random.Generator | None = None) -> Draws:
        """With a generator, xi is drawn from its exact conditional. Without one, 1 / xi^2 is near its mean."""
        tastes, sizes = self.tastes, self.group_sizes
        paths: Draws = {name: np.empty((count(draws), *self.paths.shape(name)), dtype) for name in self.paths.dims}
        for n, theta in enumerate(self.tastes.thetas(draws) if paths else ()):
            memberships, sums = self._given(theta)
            found, errors = {"membership": memberships.T}, tastes.sections(theta)[4]
            if "xi" in paths and rng is not None:
                found["xi"] = people.draw_xi(errors, sizes, people.draw_squares(memberships, sums, rng), rng)
            elif "xi" in paths:
                squares = (memberships[..., None] * sums.reshape(len(sums), *sizes.shape)).sum(axis=0)
                a, b = people.conditional(errors, sizes, squares)
                found["xi"] = np.sqrt(b / a)
            if tastes.varying:
                found["person_parameter"] = tastes.of_people(theta, pick(draws, n), draws["deviation"][n])
            for name, values in paths.items():
                values[n] = found[name].reshape(values.shape[1:])
        return paths

    def sample_paths(self, draws: Draws, rng: np.random.Generator) -> Draws:
        return self.derive_paths(draws, np.float32, rng)

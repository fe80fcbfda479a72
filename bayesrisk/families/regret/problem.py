"""A regret logit bound to choices: what the shared code needs from this family."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, as_draws, times_drawn
from bayesrisk.errors import InputError
from bayesrisk.families.regret import cautions, data, describe, hypotheses, identification, objections, simulate
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.estimate import LEAST_MU, RegretLikelihood
from bayesrisk.families.regret.guess import guess
from bayesrisk.families.regret.keys import DataKeys, ModelKeys
from bayesrisk.families.regret.observations import ChosenRows
from bayesrisk.families.regret.population import unit_likelihoods
from bayesrisk.families.regret.results import RegretEstimate, RegretPosterior
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.quadrature import nodes
from bayesrisk.results.layout import Layout
from bayesrisk.tables import Table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_LIKELIHOOD_NODES = 4096


class RegretProblem(Problem):
    family = "regret"
    data_keys_type, model_keys_type = DataKeys, ModelKeys
    estimate_type, posterior_type = RegretEstimate, RegretPosterior

    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.choices = choices = Choices.from_dataset(data)
        self.tastes = tastes = Tastes(model_keys, choices)
        self.sets = tastes.sets(choices)
        self.spread, within = identification.check(tastes, choices, self.sets)

        self.title, self.parameters, self.ranges = describe.title(tastes), tastes.layout, tastes.ranges
        self.n_observations, self.n_parameters = choices.n_cases, len(tastes.layout.labels) - (tastes.classes > 1)
        self.scales, self.weighted = {"beta": 1 / self.spread}, choices.weight is not None
        self.low_rank = not len(tastes.random)
        if tastes.classes > 1:
            self.class_dims = ("latent_class", *(f"{name}_class" for name in tastes.ranges))
        if len(tastes.random):
            self.axes = {"beta": np.linalg.inv(np.linalg.cholesky(within).T)}
            dims = (self.people.name, "random_attribute")
            coords = {**tastes.layout.coords, dims[0]: self.people}
            self.latent, self.paths = Layout({"deviation": dims}, coords), Layout({"person_beta": dims}, coords)

    guess = staticmethod(guess)  # type: ignore[assignment]

    @classmethod
    def read(cls, table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
        choices, notes = data.read(table, keys)
        return choices.to_dataset(), notes

    @property
    def people(self) -> pd.Index:
        """The labels of those who have tastes of their own: people, or cases where the data names none."""
        choices = self.choices
        return pd.Index(choices.case_label, name="case") if choices.people is None else choices.people.rename("person")

    @cached_property
    def personal_sets(self) -> Sets:
        """The sets under the PyMC model, in which random coefficients differ between people."""
        return self.tastes.sets(self.choices, personal=True) if len(self.tastes.random) else self.sets

    def describe_data(self) -> dict[str, str]:
        weights = f", weighted by {self.data_keys.weight}" if self.weighted else ""
        source, attributes = f"{self.data.attrs['source']}{weights}", list(self.data_keys.attribute_columns)
        return describe.data(self.choices, source, len(self.sets.owner), attributes)

    def describe_model(self) -> list[str]:
        return describe.equations(self.tastes)

    def default_priors(self) -> dict[str, Prior]:
        """A usual difference in an attribute may move the log odds by several units."""
        tastes = self.tastes
        sigma = np.where(tastes.lognormal, 1.0, 2.5 / self.spread[tastes.random])
        return {
            "beta": Prior("Normal", {"mu": 0.0, "sigma": (5 / self.spread).tolist()}),
            "constant": Prior("Normal", {"mu": 0.0, "sigma": 5.0}),
            "gamma": Prior("LogitNormal", {"mu": 0.0, "sigma": 1.4}),
            "mu": Prior("LogNormal", {"mu": 0.0, "sigma": 1.5}),
            "share": Prior("Dirichlet", {"a": 2.0}),
            "sigma": Prior("HalfNormal", {"sigma": sigma.tolist()}),
        }

    def build(self, variables: "Variables") -> Any:
        from bayesrisk.families.regret.model import build

        if self.weighted:
            raise InputError(
                "Case weights are for maximum likelihood, since a weighted likelihood gives no posterior. "
                "Use the method 'ml', or remove the key 'weight'."
            )
        return build(variables, self)

    def likelihood(self) -> RegretLikelihood:
        return RegretLikelihood(self.tastes, self.choices, self.sets, self.spread)

    def theta(self, point: Point) -> Array:
        return self.tastes.pack(as_draws(point))[0]

    def check_point(self, point: Point) -> None:
        upper = self.model_keys.upper_mu
        rules: dict[str, tuple[str, Any]] = {
            "gamma": ("lie between 0 and 1", lambda v: (v >= 0) & (v <= 1)),
            "mu": (f"be positive, and at most 'upper_mu' = {upper:g}", lambda v: (v > 0) & (v <= upper)),
            "share": ("be positive, and sum to 1", lambda v: (v > 0) & (abs(v.sum() - 1) < 1e-6)),
            "sigma": ("be 0 or more", lambda v: v >= 0),
        }
        for name, (rule, holds) in rules.items():
            if name in point and not holds(point[name]).all():
                raise InputError(f"The parameter {name} = {point[name].tolist()} is out of range: it must {rule}.")

    def log_likelihood(self, point: Point) -> float:
        """Random coefficients are integrated out by quasi-Monte Carlo."""
        tastes, theta = self.tastes, self.theta(point)
        if not len(tastes.random):
            return self.likelihood().value(theta)
        types = tastes.personal(theta, point["sigma"], nodes(_LIKELIHOOD_NODES, len(tastes.random)))
        terms = unit_likelihoods(types, tastes, self.choices, self.sets)[0]
        return float(self.choices.case_weights[self.choices.first_cases] @ terms)

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        found = {}
        for name, (low, high) in self.ranges.items():
            for label, value in zip(self.parameters.labels_of(name), point[name].ravel(), strict=True):
                if value <= (LEAST_MU if name == "mu" else low) or value >= high:
                    found[f"{label} = {high if value >= high else low:g}"] = [label]
        return found

    def examine(self, maximum: Point, method: str) -> list[str]:
        return cautions.examine(self, maximum, method)

    def objection(self, maximum: Point, estimate: Point) -> str | None:
        return objections.objection(self, maximum, estimate)

    def complete(self, maximum: Point) -> Point:
        tastes = self.tastes
        if not self.latent.dims:
            return maximum
        sigma = np.where(tastes.lognormal, 0.5, 0.5 / self.spread[tastes.random])
        return maximum | {"sigma": sigma, "deviation": np.zeros(self.latent.shape("deviation"))}

    @property
    def clusters(self) -> Array | None:
        """The named clusters, or else the people."""
        choices = self.choices
        if choices.cluster is None and (choices.people is None or choices.n_people == 1):
            return None
        codes = choices.case_person if choices.cluster is None else choices.cluster
        return codes[choices.first_cases] if self.tastes.classes > 1 else codes

    @property
    def class_kinds(self) -> Array:
        return self.tastes.rules

    @property
    def n_units(self) -> int:
        return self.choices.n_people

    def class_key(self, draws: Draws) -> Array:
        return -draws["share"]

    def memberships_by_draw(self, draws: Draws, units: Array) -> Iterator[Array]:
        choices = self.choices.of_people(units)
        sets = self.sets if choices is self.choices else self.tastes.sets(choices)
        return (unit_likelihoods(theta, self.tastes, choices, sets)[1] for theta in self.tastes.pack(draws))

    def derive_paths(self, draws: Draws, dtype: type = float) -> Draws:
        if not self.paths.dims:
            return {}
        parts = draws["beta"][:, None, self.tastes.random], draws["sigma"][:, None], draws["deviation"]
        people: Array = np.empty(parts[2].shape, dtype)
        for n, draw in enumerate(zip(*parts, strict=True)):
            people[n] = self.tastes.vary(*draw)
        return {"person_beta": people}

    def estimate_tests(self, maximum: Point, covariance: pd.DataFrame) -> pd.DataFrame:
        return hypotheses.tests(self, maximum, covariance)

    @property
    def observations(self) -> ChosenRows:
        return ChosenRows(self)

    def observed(self) -> xr.Dataset:
        return self.choices.answers(self.choices.chosen_rows).to_dataset(name="choice")

    def simulate(self, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
        tastes, theta = self.tastes, self.theta(point)
        choices = simulate.resize(self.choices, size or self.n_observations)
        if len(tastes.random):
            theta = tastes.personal(theta, point["sigma"], rng.normal(size=(choices.n_people, len(tastes.random))))
        sets = tastes.sets(choices, personal=bool(len(tastes.random)))
        return simulate.to_frame(choices, simulate.choose(theta, tastes.rules, choices, sets, rng), self.data_keys)

    def resample(self, point: Point, rng: np.random.Generator) -> Self:
        """Draw clusters, people or cases with replacement. How often each was drawn becomes its weight."""
        choices = self.choices
        groups = choices.case_person if choices.cluster is None else choices.cluster
        groups = groups if groups.any() else np.arange(choices.n_cases)
        weight = choices.case_weights * times_drawn(int(groups.max()) + 1, rng)[groups]
        replica = copy.copy(self)
        replica.choices = replace(choices, weight=weight)
        return replica

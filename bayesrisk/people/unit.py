"""The base of a family that says only how one person answers. ``composed.py`` makes the rest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from bayesrisk import limits
from bayesrisk.arrays import Array, Point
from bayesrisk.errors import InputError
from bayesrisk.inference.graphs import Differentiable
from bayesrisk.inference.setup import Setup
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.packing import Packing
from bayesrisk.parameters.parameter import NOT_NEGATIVE, REAL, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import Names, RestrictionKeys, check_names, restricted
from bayesrisk.people.classes import Classes
from bayesrisk.people.deviations import CORRELATION, DEVIATION, Deviations, correlate, refuse_fixed_correlations
from bayesrisk.people.variation import Variation

SHARE = 0  # the column of theta that holds each class's share
OWN = "person_parameter"


class PeopleKeys(RestrictionKeys):
    classes: int = Field(1, ge=1)
    random: Names | None = None
    """The parameters of which each person has their own."""
    correlated: bool | Names = False

    def check_limits(self) -> None:
        limits.check_classes(self.classes, "classes")


class UnitModel(Setup, ABC):
    """The data's variable ``outcome`` has a row for each person, along the dimension ``person``.

    Theta has a row for each class, and a column for the share and for each cell of the unit's parameters. With random
    parameters it has an axis for people between those two.
    """

    title: str
    model_keys: PeopleKeys

    @abstractmethod
    def declared(self) -> dict[str, Parameter]:
        """One person's parameters. Their dimensions are among the data's coordinates."""

    @abstractmethod
    def log_likelihood(self, own: Mapping[str, Any], outcomes: Any) -> Any:
        """As a graph, each person's. Each parameter has a first axis with a row for each person, or one for all."""

    @abstractmethod
    def draw(self, own: Mapping[str, Array], rng: np.random.Generator) -> Array:
        """New outcomes, at parameters with a row for each person."""

    @abstractmethod
    def statistics(self, outcomes: Array) -> dict[str, Any]:
        """What the model should reproduce, by name."""

    @abstractmethod
    def to_frame(self, outcomes: Array) -> pd.DataFrame:
        """The user's table with these outcomes."""

    @abstractmethod
    def equations(self) -> list[str]:
        """One person's model, for the report."""

    def __init__(self, data: xr.Dataset, data_keys: Any, model_keys: PeopleKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.observed, self.people = data["outcome"], data.indexes["person"]
        self.outcomes, self.size = self.observed.to_numpy().astype(float), self.observed.size
        self.classes, own = Classes(model_keys.classes), self.declared()
        random = check_names("random", model_keys.random, list(own))
        coords = {str(dim): index for dim, index in data.indexes.items()} | self.classes.coords
        self._layout = Layout({name: parameter.dims for name, parameter in own.items()}, coords)
        self.width = 1 + len(self._layout.labels)
        self.columns = self._layout.unflatten(np.arange(1, self.width)[None])

        each = {name: replace(one, dims=self.classes.dims + one.dims) for name, one in own.items()}
        each |= self.classes.declared(2.0) | {f"{name}_sigma": _spread(each[name]) for name in random}
        others = ["share", CORRELATION, *(f"{name}_sigma" for name in own)]
        refuse_fixed_correlations(model_keys.fixed)
        parameters, notes = restricted(Parameters(each, coords, None, others), model_keys, [self.classes.dim])
        self.classes.check(parameters)
        cells = [(name, n) for name in random for n in range(self.columns[name].size)]
        deviations, names = self._deviations(parameters, cells), [name for name, _ in cells]
        self.deviations, self.parameters, more = correlate(deviations, parameters, model_keys.correlated, names)
        self.notes, first = notes + more, self.width * np.arange(self.classes.count)
        places = {name: np.add.outer(first, columns[0]) for name, columns in self.columns.items()}
        self.packing = Packing(self.parameters, np.ones((len(first), self.width)), places | {"share": first})

        self.variation = self._variation(own, cells)

        self.by_class = Differentiable(self.logs_by_class, (self.classes.count, self.width), self.outcomes.shape)
        self.by_person = Differentiable(self._logs_by_person, (len(self.people), self.width), self.outcomes.shape)

    def _deviations(self, parameters: Parameters, cells: list[tuple[str, int]]) -> Deviations | None:
        labels, spreads = [self._layout.labels_of(name)[n] for name, n in cells], []
        for name, n in cells:
            places = np.arange(parameters.values[f"{name}_sigma"].size).reshape(-1, self.columns[name].size)
            spreads.append((f"{name}_sigma", np.resize(places[:, n], self.classes.count)))
        index = pd.Index(labels, dtype=object, name="varying")
        return Deviations(self.people, index, spreads, ["normal"] * len(cells)) if cells else None

    def _variation(self, own: Mapping[str, Parameter], cells: list[tuple[str, int]]) -> Variation:
        ranges, deviation_of = [REAL] * self.width, np.full(self.width, -1)
        for cell, (name, n) in enumerate(cells):
            column = self.columns[name].flat[n]
            ranges[column], deviation_of[column] = own[name].range, cell
        base = np.arange(self.packing.template.size).reshape(-1, self.width).T
        tastes = {label: column for column, label in enumerate(self._layout.labels, 1)}
        effects, covariates = np.empty((*base.shape, 0), dtype=int), np.empty((len(self.people), 0))
        return Variation(base, effects, ranges, ranges, deviation_of, self.deviations, tastes, covariates)

    def named(self, theta: Any) -> dict[str, Any]:
        return {name: theta[:, cells[0]] for name, cells in self.columns.items()}

    def logs_by_class(self, theta: Any, outcomes: Any) -> Any:
        import pytensor.tensor as pt

        rows = (theta[k][None] for k in range(self.classes.count))
        return pt.stack([self.log_likelihood(self.named(row), outcomes) for row in rows])

    def _logs_by_person(self, theta: Any, outcomes: Any) -> Any:
        return self.log_likelihood(self.named(theta), outcomes)

    def personal(self, theta: Any, point: Mapping[str, Any], deviations: Any, xp: Any = np) -> Any:
        """Theta by (class, person, column)."""
        point = {**self.parameters.constants, **point}
        return self.variation.own(theta, point, self.variation.covariates, deviations, xp).transpose(1, 2, 0)

    def theta(self, point: Point) -> Array:
        theta = self.packing.theta(point)
        return self.personal(theta, point, point[DEVIATION]) if self.deviations else theta

    def check_size(self, size: int | None) -> None:
        if size not in (None, self.size):
            raise InputError(f"This model simulates the {self.size} observations of its data. Leave 'size' out.")

    @property
    def whole_title(self) -> str:
        kinds = [f"{self.classes.count} classes"] * bool(self.classes.dims) + ["random parameters"] * bool(
            self.deviations
        )
        return f"{self.title} with {' and '.join(kinds)}" if kinds else self.title

    def facts(self) -> dict[str, str]:
        return {"Source": self.data.attrs["source"], "Sample": f"{self.size} observations of {len(self.people)} people"}

    def all_equations(self) -> list[str]:
        lines = ["A person is in one class k, with probability share[k]."] * bool(self.classes.dims)
        lines += ["Deviations z ~ Normal(0, 1), times NAME_sigma, move a person's NAME."] * bool(self.deviations)
        lines += self.deviations.describe() if self.deviations else []
        return [*self.equations(), *lines, *self.model_keys.describe_restrictions()]


def _spread(parameter: Parameter) -> Parameter:
    """That between people: in the parameter's units if its range has no end, and else in logs or log odds."""
    size = float(np.mean(parameter.size)) if parameter.range == REAL else 1.0
    return Parameter(parameter.dims, Prior("HalfNormal", {"sigma": size}), NOT_NEGATIVE, usual=0.3 * size)

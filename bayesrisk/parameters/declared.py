"""All of a model's parameters."""

from collections.abc import Collection, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.errors import InputError, listing
from bayesrisk.parameters.correlations import are_possible
from bayesrisk.parameters.free_cells import FREE, FreeCells, find_originals
from bayesrisk.parameters.intercepts import Intercepts
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.parameter import Parameter


class Parameters:
    """The declarations of all of a model's parameters, with the cells that are fixed or shared.

    A cell is one number of a parameter, such as ``mu[2]``. A parameter whose cells are all fixed is a constant.

    A parameter of which classes share only some cells keeps its dimension of classes. One class's cell is then free,
    and the other classes' cells are copies of it.
    """

    def __init__(
        self,
        each: Mapping[str, Parameter],
        coords: Mapping[str, pd.Index],
        values: Mapping[str, Array] | None = None,
        other_names: Collection[str] = (),
        intercepts: Intercepts | None = None,
    ) -> None:
        """``values`` has the fixed cells, with NaN in the free ones.

        ``other_names`` are those of the family's other models. A prior for one of them gets a note, and no error.
        """
        self.each, self.coords, self.other_names = dict(each), coords, tuple(other_names)
        self.whole = Layout({name: parameter.dims for name, parameter in each.items()}, coords)
        """The layout of all parameters, constants included."""
        self.values = {name: (values or {}).get(name, np.full(self.whole.shape(name), np.nan)) for name in each}
        self.originals = {name: find_originals(self.values[name], each[name].shared_cells) for name in each}
        """For each cell, the flat position of the cell whose value it takes. That is its own, unless it is a copy."""
        self.intercepts = (intercepts or Intercepts()).with_copies(self.originals)
        cells = {name: self._free_cells(name) for name in each}
        free = {name: cells[name].free for name in each}
        self.layout = Layout({name: each[name].dims for name in each if free[name].any()}, coords)
        """The layout of the parameters that are estimated, wholly or in part."""
        self.constants = {name: self.values[name] for name in each if not free[name].any()}
        self.restricted = {name: cells[name] for name in self.layout.dims if not free[name].all()}
        """The free cells of each parameter of which some cells are fixed or are copies."""
        self.fixed = [name for name in self.restricted if not cells[name].estimated.all()]
        """The names of the parameters that are fixed in part."""
        self.shares = [name for name in self.layout.dims if each[name].range.sums_to_one]
        """The names of the parameters that sum to 1, or whose rows do."""
        sums = sum(free[name][..., 0].size for name in self.shares)
        self.n_free = sum(int(free[name].sum()) for name in self.layout.dims) - sums

    def _free_cells(self, name: str) -> FreeCells:
        values = self.values[name]
        room = 1 - np.nansum(values) if self.each[name].range.sums_to_one else 1.0
        return FreeCells(values, self.originals[name], room)

    def __contains__(self, name: str) -> bool:
        return name in self.each

    def __getitem__(self, name: str) -> Parameter:
        return self.each[name]

    def changed(self, each: Mapping[str, Parameter], values: Mapping[str, Array] | None = None) -> "Parameters":
        """A copy with other declarations. By default the same cells are fixed."""
        values = self.values if values is None else values
        return Parameters(each, self.coords, values, self.other_names, self.intercepts)

    def extended(self, name: str, parameter: Parameter, coords: Mapping[str, pd.Index]) -> "Parameters":
        """A copy with one more parameter, and the labels of its dimensions."""
        each, coords = self.each | {name: parameter}, {**self.coords, **coords}
        return Parameters(each, coords, self.values, self.other_names, self.intercepts)

    def variable(self, name: str) -> str:
        """The name of the random variable that has a parameter's prior in the PyMC model."""
        variable = self.intercepts.variable(name)
        return variable + FREE if name in self.restricted else variable

    def differs_by_class(self, name: str) -> bool:
        """Whether a parameter whose first dimension holds classes has a free cell that belongs to one class alone."""
        estimated = self.originals[name][np.isnan(self.values[name])]
        return bool((np.bincount(estimated) == 1).any())

    @cached_property
    def fixed_labels(self) -> list[str]:
        """The labels of the fixed cells of the parameters that are fixed in part."""
        labels = self.layout.labels_of
        return [labels(name)[n] for name in self.fixed for n in np.flatnonzero(~np.isnan(self.values[name]))]

    @property
    def logit_ranges(self) -> dict[str, tuple[float, float]]:
        return {name: self.each[name].ends for name in self.layout.dims if self.each[name].logit_intervals}

    def with_constants(self, draws: Draws) -> Draws:
        size = count(draws)
        return {name: np.broadcast_to(value, (size, *value.shape)) for name, value in self.constants.items()} | draws

    def check(self, point: Point) -> None:
        """Refuse values that are out of range, or that break the model's restrictions."""
        for name in (name for name in self.restricted if name in point):
            self._check_restrictions(name, point[name].ravel())
        for name in (name for name in self.layout.dims if name in point):
            values, allowed = point[name], self.each[name].range
            within = allowed.holds(values) | ~np.isnan(self.values[name])
            if not within.all() or (allowed.sums_to_one and np.abs(values.sum(axis=-1) - 1).max() > 1e-6):
                given = listing(f"{value:g}" for value in values.ravel())
                rule = f"{allowed.rule} in each row" if allowed.sums_to_one and values.ndim > 1 else allowed.rule
                raise InputError(f"The parameter {name} = {given} is out of range: it must {rule}.")
            if allowed.are_correlations and not are_possible(values):
                raise InputError(f"No population has all the values of {name} at once. Move some of them towards 0.")

    def _check_restrictions(self, name: str, given: Array) -> None:
        labels = np.array(self.layout.labels_of(name))
        values, originals = self.values[name].ravel(), self.originals[name].ravel()
        is_fixed = ~np.isnan(values)
        if not np.allclose(given[is_fixed], values[is_fixed], 1e-9, 1e-12):
            held = (f"{label} = {value:g}" for label, value in zip(labels[is_fixed], values[is_fixed], strict=True))
            raise InputError(f"This model fixes {listing(held)}. Give those values, or change the model.")
        if len(unequal := originals[~np.isclose(given, given[originals], 1e-9, 1e-12, equal_nan=True)]):
            found = (f"{labels[n]} = {given[n]:g}" for n in np.flatnonzero(originals == unequal[0]))
            raise InputError(
                f"The parameters have {listing(found)}, but 'same_in_classes' makes those equal. Give them one value, "
                "or change the model."
            )

"""Conversion between the parameters by name and theta, the one array from which a likelihood reads them."""

from collections.abc import Iterator, Mapping

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, as_draws, count
from bayesrisk.parameters.declared import Parameters


class Packing:
    """Where each cell of each parameter lies in theta.

    A cell that classes share has several places in theta. Fixed cells are part of the ``template``.

    Theta holds an intercept at the means of its covariates.
    """

    def __init__(self, parameters: Parameters, template: Array, places: Mapping[str, Array]) -> None:
        """``places`` are flat positions in theta, or -1 for none. A parameter's cells are broadcast to that shape."""
        self.parameters, self.template = parameters, np.array(template, dtype=float)
        self.places = places
        self.links: dict[str, tuple[Array, Array]] = {}
        """For each parameter that is estimated: its positions in theta, and the cell that each of those takes."""
        for name, target, cells in self._placed():
            values = parameters.values[name].ravel()[cells]
            self.template.flat[target[~np.isnan(values)]] = values[~np.isnan(values)]
            if name in parameters.layout.dims:
                self.links[name] = target, cells

    def _placed(self) -> Iterator[tuple[str, Array, Array]]:
        """Each parameter's name, its positions in theta, and the cell that each of those takes, which is no copy."""
        for name in (name for name in self.parameters.each if name in self.places):
            target = np.asarray(self.places[name])
            cells = np.broadcast_to(self.parameters.originals[name], target.shape)
            yield name, target[target >= 0], cells[target >= 0]

    def pack(self, draws: Draws) -> Array:
        """A theta for each draw. A parameter that the draws lack keeps the template's values."""
        size, draws = count(draws), self.parameters.intercepts.at_means(draws)
        thetas = self.template.reshape(1, -1).repeat(size, axis=0)
        for name, (target, cells) in self.links.items():
            if name in draws:
                thetas[:, target] = draws[name].reshape(size, -1)[:, cells]
        return thetas.reshape(size, *self.template.shape)

    def theta(self, point: Point) -> Array:
        return self.pack(as_draws(point))[0]

    def free(self, *, alone: bool = False) -> Array:
        """Which entries of theta are estimated; if asked, only those that share their cell with no other."""
        found = np.zeros(self.template.shape, dtype=bool)
        for name, (target, cells) in self.links.items():
            shared = np.bincount(cells)[cells] > 1
            found.flat[target] = np.isnan(self.parameters.values[name].ravel()[cells]) & ~(shared & alone)
        return found

    def unpack(self, theta: Array) -> Point:
        """The nearest parameters to any theta: a shared cell is the mean of its places, and a fixed one stays."""
        point = {}
        for name, (target, cells) in self.links.items():
            values = self.parameters.values[name]
            sums, places = (np.bincount(cells, each, values.size) for each in (theta.ravel()[target], None))
            means = sums / places.clip(min=1)
            point[name] = np.where(np.isnan(values), means[self.parameters.originals[name]], values)
        return self.parameters.intercepts.at_origin(point)

    @property
    def owners(self) -> dict[int, tuple[str, int]]:
        """The parameter's name and cell at each flat position in theta, constants included."""
        return {
            int(place): (name, int(cell))
            for name, target, cells in self._placed()
            for place, cell in zip(target, cells, strict=True)
        }

    @property
    def sources(self) -> Array:
        """For each entry of theta, its position in a vector of the template and then of each linked parameter."""
        sources, size = np.arange(self.template.size), self.template.size
        for name, (target, cells) in self.links.items():
            sources[target], size = size + cells, size + self.parameters.values[name].size
        return sources

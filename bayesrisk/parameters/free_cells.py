"""Parameters that have fewer free numbers than cells, because some cells are fixed or are shared between classes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrisk.arrays import Array

FREE = "_free"
"""In the PyMC model, such a parameter is a Deterministic, and its name with this suffix is the vector of free cells."""


def find_originals(values: Array, shared_cells: tuple[int, ...]) -> Array:
    """For each cell of a parameter, the flat position of the cell whose value it takes.

    That is its own position, except that a shared cell is a copy of the one in the first class that estimates it.
    ``values`` has NaN in each cell that is estimated. A class in which a shared cell is fixed keeps its fixed value.
    """
    originals = np.arange(values.size).reshape(values.shape)
    for cell in shared_cells:
        by_class = originals.reshape(len(values), -1)[:, cell]
        estimated = by_class[np.isnan(values.flat[by_class])]
        originals.flat[estimated] = estimated[:1]
    return originals


@dataclass(frozen=True)
class FreeCells:
    """The conversion between a parameter and the vector of its free cells, which is what its prior is for."""

    values: Array
    """The fixed values, in the parameter's shape, with NaN in each cell that is estimated."""
    originals: Array
    """For each cell, the flat position of the cell whose value it takes."""
    room: float = 1.0
    """The factor of the free vector. For shares, it is what the fixed ones leave over."""

    @cached_property
    def estimated(self) -> Array:
        """Which cells are not fixed."""
        return np.isnan(self.values)

    @cached_property
    def free(self) -> Array:
        """Which cells are neither fixed nor copies of another."""
        return np.asarray(self.estimated & (self.originals == np.arange(self.values.size).reshape(self.values.shape)))

    @cached_property
    def places(self) -> Array:
        """The position in the free vector of each cell that is estimated."""
        return np.searchsorted(np.flatnonzero(self.free), self.originals[self.estimated])

    def take(self, whole: Array) -> Array:
        """The free vector of one value of the parameter, or of each of its draws."""
        return whole[..., self.free] / self.room

    def fill(self, vectors: Array) -> Array:
        """Draws of the parameter, from draws of the free vector."""
        whole = np.repeat(self.values[None], len(vectors), axis=0)
        whole[:, self.estimated] = self.room * vectors[:, self.places]
        return whole

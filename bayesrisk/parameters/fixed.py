"""Parameters of which some cells are fixed."""

from dataclasses import dataclass

import numpy as np

from bayesrisk.arrays import Array

FREE = "_free"
"""In the PyMC model, such a parameter is a Deterministic, and its name with this suffix is the vector of free cells."""


@dataclass(frozen=True)
class Fixed:
    values: Array
    """In the parameter's shape, with NaN in each free cell."""
    room: float = 1.0
    """The factor of the free vector. For shares, it is what the fixed ones leave over."""

    @property
    def free(self) -> Array:
        return np.isnan(self.values)

    def take(self, whole: Array) -> Array:
        """The free vector of one value of the parameter."""
        return whole[self.free] / self.room

    def fill(self, vectors: Array) -> Array:
        """Draws of the parameter, from draws of the free vector."""
        whole = np.repeat(self.values[None], len(vectors), axis=0)
        whole[:, self.free] = self.room * vectors
        return whole

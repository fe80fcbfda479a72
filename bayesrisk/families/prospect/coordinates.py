"""The optimiser's coordinates, in which a taste is its value at the mean covariates."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.parameters.coordinates import Coordinates


class TasteCoordinates(Coordinates):
    """An effect's coordinate is for one standard deviation of its covariate. ``usual`` is expected value."""

    def __init__(self, tastes: Tastes) -> None:
        super().__init__(tastes.ml_packing)
        self._catalogue = tastes.catalogue

    def moved(self, x: Array, steps: Array) -> Array:
        """The tastes changed by these steps, which are relative wherever the taste ought to be positive."""
        x, head = x.copy(), x[: self.size]
        tastes = np.isin(self.names, self._catalogue.tastes)
        plain = self.logged | np.array([self._catalogue.is_added(name) for name in self.names])
        x[: self.size] = np.where(tastes, np.where(plain, head + steps, head * np.exp(steps)), head)
        return x.clip(self.lower, self.upper)

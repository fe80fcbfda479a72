"""The optimiser's coordinates: one for each free cell, each of the order of 1."""

import numpy as np

from bayesrisk.arrays import Array, Point
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.shares import LARGEST_LOGIT, from_logits, logit_gradient, to_logits
from bayesrisk.results.layout import Layout

LEAST_NOISE = 1e-4
_RANGES = {"curvature": (1e-3, 30.0), "gamma": (1e-3, 30.0), "noise": (LEAST_NOISE, 1e3)}
_WIDE = (1e-3, 1e3)
_LARGEST_EFFECT = 30.0


class Coordinates:
    """A taste's coordinate is its value at the mean covariates, in logs if it is positive.

    An effect's is for one standard deviation of its covariate. The free shares come last, as log odds against the first
    of them. The spreads of a hierarchical model count as 0.
    """

    def __init__(self, tastes: Tastes, traits: Array) -> None:
        self._tastes, values = tastes, tastes.catalogue.values
        names = [name for name in tastes.layout.dims if name in tastes.cells]
        self._layout = Layout({name: tastes.layout.dims[name] for name in names}, tastes.coords)
        self._whole = np.concatenate([values[name].ravel() for name in names])
        owner = np.repeat(names, [values[name].size for name in names])
        self._free, self._shares = (np.isnan(self._whole) & ((owner == "share") == side) for side in (False, True))
        self._room = 1 - np.nansum(self._whole[owner == "share"])
        self._first = first = {name: int(np.argmax(owner == name)) for name in names}
        self._target = np.concatenate([tastes.cells[name][0] for name in names])
        self._source = np.concatenate([first[name] + tastes.cells[name][1] for name in names])

        self.owner, self.labels = owner[self._free], np.array(self._layout.labels)[self._free]
        """The parameter and the label of each coordinate before the shares."""
        self.size = len(self.owner)
        self._logged = np.array([name in tastes.catalogue.tastes and tastes.is_positive(name) for name in self.owner])
        self._matrix = self._standardise(names, traits)[np.ix_(self._free, self._free)]
        ends = [self._ends(name) for name in self.owner] + [(-LARGEST_LOGIT, LARGEST_LOGIT)] * (self._shares.sum() - 1)
        self.lower, self.upper = np.array(ends).T

    def _standardise(self, names: list[str], traits: Array) -> Array:
        """The matrix from coordinates to cells, or to their logs."""
        tastes, values, matrix = self._tastes, self._tastes.catalogue.values, np.eye(len(self._whole))
        cells = {name: self._first[name] + np.arange(values[name].size) for name in names}
        mean, sd = tastes.person_covariates.mean(axis=0), tastes.covariate_spread
        for name in set(tastes.catalogue.tastes) & set(names):
            unit = 1.0 if tastes.is_positive(name) else tastes.unit(name)
            matrix[cells[name], cells[name]] = unit
            if f"{name}_effect" in names:
                effects = cells[f"{name}_effect"].reshape(-1, len(sd))
                matrix[effects, effects] = unit / sd
                matrix[tastes.catalogue.grid(name, cells[name])[..., None], effects] = -unit * mean / sd
        if "share_effect" in names:
            effects = cells["share_effect"].reshape(tastes.classes, -1)
            matrix[effects, effects] = 1 / traits.std(axis=0)
        return matrix

    def _ends(self, name: str) -> tuple[float, float]:
        if name.endswith("_effect"):
            return -_LARGEST_EFFECT, _LARGEST_EFFECT
        low, high = _RANGES.get(name, _WIDE)
        return (np.log(low), np.log(high)) if self._tastes.is_positive(name) else (-high, high)

    def _cells(self, x: Array) -> Array:
        cells, linear = self._whole.copy(), self._matrix @ x[: self.size]
        cells[self._free] = np.where(self._logged, np.exp(linear.clip(max=700)), linear)
        if len(x) > self.size:
            cells[self._shares] = self._room * from_logits(np.append(0, x[self.size :]))
        return cells

    def theta(self, x: Array) -> tuple[Array, Array]:
        """Theta, and the cells that ``chain`` needs."""
        theta, cells = self._tastes.template.copy(), self._cells(x)
        theta[self._target] = cells[self._source]
        return theta, cells

    def chain(self, gradient: Array, cells: Array) -> Array:
        """From a gradient in theta to one in the coordinates."""
        by_cell = np.bincount(self._source, gradient[self._target], len(cells))
        linear = (by_cell[self._free] * np.where(self._logged, cells[self._free], 1)) @ self._matrix
        shares = logit_gradient(self._room * by_cell[self._shares], cells[self._shares] / self._room)
        return np.concatenate([linear, shares[1:]])

    def parameters(self, x: Array) -> Point:
        layout, values = self._tastes.layout, self._tastes.catalogue.values
        found = {name: draws[0, ...] for name, draws in self._layout.unflatten(self._cells(x)[None]).items()}
        return {name: found[name] if name in found else np.nan_to_num(values[name]) for name in layout.dims}

    def of(self, point: Point) -> Array:
        cells = np.concatenate([point[name].ravel() for name in self._layout.dims])
        linear = np.where(self._logged, np.log(cells[self._free].clip(min=1e-300)), cells[self._free])
        logits = to_logits(cells[self._shares])[1:] if self._shares.any() else np.empty(0)
        return np.concatenate([np.linalg.solve(self._matrix, linear), logits]).clip(self.lower, self.upper)

    def with_shares(self, x: Array, members: Array) -> Array:
        """The free shares set in proportion to each class's members."""
        if len(x) == self.size:
            return x
        logits = to_logits(members[np.isnan(self._tastes.catalogue.values["share"])])[1:]
        return np.concatenate([x[: self.size], logits]).clip(self.lower, self.upper)

    @property
    def neutral(self) -> Array:
        """Expected value, with equal shares and no effects."""
        x = np.zeros(len(self.lower))
        for name in self._tastes.catalogue.tastes:
            usual, unit = (0.0 if self._tastes.is_added(name) else self._tastes.unit(name)), self._tastes.unit(name)
            x[: self.size][self.owner == name] = np.log(usual) if self._tastes.is_positive(name) else usual / unit
        return x

    def moved(self, x: Array, steps: Array) -> Array:
        """The tastes changed by these steps, which are relative wherever the taste ought to be positive."""
        x, head = x.copy(), x[: self.size]
        tastes = np.isin(self.owner, self._tastes.catalogue.tastes)
        plain = self._logged | np.array([self._tastes.is_added(name) for name in self.owner])
        x[: self.size] = np.where(tastes, np.where(plain, head + steps, head * np.exp(steps)), head)
        return x.clip(self.lower, self.upper)

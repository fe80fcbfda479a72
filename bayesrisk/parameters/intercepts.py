"""Intercepts: parameters that covariates move, converted between the covariates' origin and their means.

As in any regression, an intercept is reported at the covariates' origin. The likelihood, the search and the prior take
it at the covariates' means instead, where it does not trade off against the effects and no column's origin matters:

    value at the means = moved(value at the origin, effects . (means - origin)).

``xp`` is NumPy or ``pytensor.tensor``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.parameters.parameter import Range

AT_MEANS = "_at_means"
"""In the PyMC model an intercept is a Deterministic, and its name with this suffix is the variable with the prior."""


def moved(values: Any, shifts: Any, allowed: Range, xp: Any = np) -> Any:
    """Values shifted so that they stay within a range.

    A shift adds to a value whose range has no end. With one end it acts on the log of the distance from that end, and
    with two on the log odds.
    """
    lower, upper = allowed.lower, allowed.upper
    if math.isinf(lower):
        return values + shifts if math.isinf(upper) else upper + (values - upper) * xp.exp(-shifts)
    distance = (values - lower) * xp.exp(shifts)
    return lower + (distance if math.isinf(upper) else distance / (1 + (distance - values + lower) / (upper - lower)))


def put(array: Any, index: Any, values: Any) -> Any:
    """Set some entries of a NumPy array in place, or of a PyTensor variable in a copy, and return the result."""
    if not isinstance(array, np.ndarray):
        return array[index].set(values)
    array[index] = values
    return array


class Intercept(NamedTuple):
    """Cells of the parameter ``name`` that share a range, and that the parameter ``effect`` moves."""

    name: str
    cells: Array
    allowed: Range
    effect: str
    effect_cells: Array
    """The position of each effect among the cells of ``effect``, by (cell, covariate)."""
    distances: Array
    """Each covariate's mean less its origin, by (cell, covariate). It is 0 where the covariate has no effect."""


@dataclass(frozen=True)
class Intercepts:
    """All intercepts of a model, and their conversion between the covariates' origin and their means.

    The methods take one point, a batch of draws or a point of PyTensor variables. They leave all other parameters as
    they are.
    """

    each: Sequence[Intercept] = ()
    values: Mapping[str, Array] = field(default_factory=dict)
    """The fixed cells of the intercepts and of their effects, with NaN in the free ones."""
    priors_at_means: bool = False

    def with_copies(self, originals: Mapping[str, Array]) -> "Intercepts":
        """These intercepts, extended to the cells that are copies of them. The argument is ``Parameters.originals``."""
        each = []
        for one in self.each:
            rows, cells = np.nonzero(one.cells[:, None] == originals[one.name].ravel())
            each.append(one._replace(cells=cells, effect_cells=one.effect_cells[rows], distances=one.distances[rows]))
        return replace(self, each=each)

    def at_means(self, point: Mapping[str, Any], xp: Any = np) -> dict[str, Any]:
        return self._carried(point, 1.0, xp)

    def at_origin(self, point: Mapping[str, Any], xp: Any = np) -> dict[str, Any]:
        return self._carried(point, -1.0, xp)

    def to_variables(self, point: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the reported parameters to the variables that have the priors."""
        return self.at_means(point) if self.priors_at_means else dict(point)

    def from_variables(self, point: Mapping[str, Any], xp: Any = np) -> dict[str, Any]:
        """Convert the variables that have the priors to the reported parameters."""
        return self.at_origin(point, xp) if self.priors_at_means else dict(point)

    def variable(self, name: str) -> str:
        """The name of the PyMC variable that has a parameter's prior."""
        is_moved = self.priors_at_means and any(intercept.name == name for intercept in self.each)
        return name + AT_MEANS if is_moved else name

    def _carried(self, point: Mapping[str, Any], direction: float, xp: Any) -> dict[str, Any]:
        """Move every intercept from the origin to the means if ``direction`` is 1, or back if it is -1."""
        found = dict(point)
        for name, cells, allowed, effect, effect_cells, distances in self.each:
            if name not in found:
                continue
            effects = self._flat(effect, found.get(effect, np.nan_to_num(self.values[effect])), xp)
            sums = (effects[..., effect_cells] * (direction * distances)).sum(axis=-1)
            flat = self._flat(name, found[name], xp)
            flat = put(flat, (..., cells), moved(flat[..., cells], sums, allowed, xp))
            found[name] = flat.reshape(np.shape(found[name]) if xp is np else self.values[name].shape)
        return found

    def _flat(self, name: str, value: Any, xp: Any) -> Any:
        """A copy of a parameter with its cells along the last axis."""
        if xp is not np:
            return xp.as_tensor(value).ravel()
        value = np.array(value, dtype=float)
        return value.reshape(*value.shape[: value.ndim - self.values[name].ndim], self.values[name].size)

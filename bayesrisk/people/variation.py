"""From the population's parameters to a person's own: by class, then by covariates, and then by that person's shifts.

A family says where its parameters lie in theta. Own values are by (column, class, profile), where a profile is one
set of covariates, and of one person if people have shifts. ``xp`` is NumPy or ``pytensor.tensor``.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.parameters.coordinates import Coordinates
from bayesrisk.parameters.parameter import POSITIVE, REAL, Range
from bayesrisk.people.deviations import Deviations


def moved(values: Any, shifts: Any, allowed: Range, xp: Any = np) -> Any:
    """Values shifted so that they stay within a range.

    A shift adds to a value whose range has no end. With one end it acts on the log of the distance from that, and with
    two on the log odds.
    """
    lower, upper = allowed.lower, allowed.upper
    if math.isinf(lower):
        return values + shifts if math.isinf(upper) else upper + (values - upper) * xp.exp(-shifts)
    distance = (values - lower) * xp.exp(shifts)
    return lower + (distance if math.isinf(upper) else distance / (1 + (distance - values + lower) / (upper - lower)))


def _pulled(slopes: Array, values: Array, shifts: Array, allowed: Range) -> tuple[Array, Array]:
    """The slopes in the values and in the shifts, from those in what ``moved`` gives."""
    lower, upper = allowed.lower, allowed.upper
    if math.isinf(lower) and math.isinf(upper):
        return slopes, slopes
    if math.isinf(lower):
        return (by_value := slopes * np.exp(-shifts)), by_value * (upper - values)
    growth = np.exp(shifts)
    if math.isinf(upper):
        return (by_value := slopes * growth), by_value * (values - lower)
    share = (values - lower) / (upper - lower)
    by_value = slopes * growth / (1 + share * (growth - 1)) ** 2
    return by_value, by_value * (values - lower) * (1 - share)


def put(array: Any, index: Any, values: Any) -> Any:
    """An array is changed in place, and a graph gives a new one."""
    if not isinstance(array, np.ndarray):
        return array[index].set(values)
    array[index] = values
    return array


@dataclass(frozen=True)
class Variation:
    base: Array
    """By (column, class), flat positions in theta."""
    effects: Array
    """Likewise by (column, class, covariate), with -1 for no effect."""
    effect_ranges: Sequence[Range]
    """For each column, the range that its effects keep it within."""
    shift_ranges: Sequence[Range]
    """Likewise for its shifts."""
    deviation_of: Array
    """For each column, the cell of the deviations that shifts it, or -1."""
    deviations: Deviations | None
    names: Mapping[str, int]
    """By label, the columns that a user knows as tastes."""
    covariates: Array
    """Each fitted person's means of them."""

    @cached_property
    def _affected(self) -> list[tuple[Range, Array]]:
        return list(_by_range(np.flatnonzero((self.effects >= 0).any(axis=(1, 2))), self.effect_ranges))

    @cached_property
    def _shifted(self) -> Array:
        return np.flatnonzero(self.deviation_of >= 0)

    @cached_property
    def own_columns(self) -> Array:
        """A column for each cell of the deviations."""
        return self._shifted[np.unique(self.deviation_of[self._shifted], return_index=True)[1]]

    def _sums(self, theta: Any, columns: Array, covariates: Any) -> Any:
        """Of effects times covariates."""
        places = self.effects[columns]
        effects = theta.ravel()[places.clip(min=0)] * (places >= 0)
        return (effects[:, :, None] * covariates).sum(axis=3)

    def typical(self, theta: Any, covariates: Any, xp: Any = np) -> Any:
        """The values of someone without shifts, for each row of covariates."""
        values = theta.ravel()[self.base][:, :, None] + xp.zeros(covariates.shape[0])
        for allowed, columns in self._affected:
            values = put(values, columns, moved(values[columns], self._sums(theta, columns, covariates), allowed, xp))
        return values

    def shifted(self, typical: Any, shifts: Any, xp: Any = np) -> Any:
        """``shifts`` are by (cell, class, profile). Arrays may both have a further axis, of length 1 in ``typical``."""
        values = np.broadcast_to(typical, (len(typical), *shifts.shape[1:])).copy() if xp is np else typical
        for column in map(int, self._shifted):
            shift = shifts[int(self.deviation_of[column])]
            values = put(values, column, moved(typical[column], shift, self.shift_ranges[column], xp))
        return values

    def own(self, theta: Any, point: Mapping[str, Any], covariates: Any, deviations: Any, xp: Any = np) -> Any:
        """For a row of covariates and a row of any deviations for each profile. The point includes the constants."""
        typical = self.typical(theta, covariates, xp)
        if self.deviations is None or deviations is None:
            return typical
        return self.shifted(typical, self.deviations.shifts(point, deviations, xp), xp)

    def of_people(self, theta: Any, point: Mapping[str, Any], deviations: Any, xp: Any = np) -> Any:
        """By (class, person, cell), the fitted people's own parameters, each at that person's mean covariates."""
        return self.own(theta, point, self.covariates, deviations, xp)[self.own_columns].transpose(1, 2, 0)

    def pull_shifted(self, slopes: Array, typical: Array, shifts: Array) -> Array:
        """From slopes in what ``shifted`` gives, those in the shifts. They become those in ``typical``, in place."""
        by_shift = np.zeros(shifts.shape)
        for column in self._shifted:
            cell, allowed = self.deviation_of[column], self.shift_ranges[column]
            by_value, by_cell = _pulled(slopes[column], typical[column], shifts[cell], allowed)
            by_shift[cell] += by_cell
            if allowed != REAL:
                slopes[column] = by_value
        return by_shift

    def pull_typical(self, slopes: Array, theta: Array, covariates: Array) -> Array:
        """From slopes in what ``typical`` gives, those in the entries of theta at ``places``, for each profile."""
        by_base, by_effect = slopes.copy(), []
        for allowed, columns in self._affected:
            base, sums = theta.ravel()[self.base[columns], None], self._sums(theta, columns, covariates)
            by_base[columns], by_sum = _pulled(slopes[columns], base, sums, allowed)
            by_effect.append((by_sum[:, None] * covariates.T[:, None]).reshape(-1, *slopes.shape[1:]))
        return np.concatenate([by_base, *by_effect])

    @cached_property
    def places(self) -> Array:
        """By (entry, class): the base, and then the effects. One that a class lacks is -1."""
        effects = (
            self.effects[columns].swapaxes(1, 2).reshape(-1, self.base.shape[1]) for _, columns in self._affected
        )
        return np.concatenate([self.base, *effects])

    def centre(self, space: Coordinates) -> None:
        """Make the coordinate of each value the one at the mean covariates, which its effects do not disturb."""
        mixing, means = np.eye(space.size), self.covariates.mean(axis=0)
        for allowed, columns in self._affected:
            bases, effects = np.broadcast_arrays(self.base[columns, :, None], self.effects[columns])
            base, effect = space.at_places(bases), space.at_places(effects)
            is_linear = np.where(space.logged[base], allowed == POSITIVE, allowed == REAL)
            steps = -means * space.unit[effect] / np.where(space.logged[base], 1.0, space.unit[base])
            kept = (base >= 0) & (effect >= 0) & is_linear
            mixing[base[kept], effect[kept]] = steps[kept]
        space.mixing = mixing if len(means) else None


def _by_range(columns: Array, ranges: Sequence[Range]) -> Iterator[tuple[Range, Array]]:
    for allowed in dict.fromkeys(ranges[column] for column in columns):
        yield allowed, np.array([column for column in columns if ranges[column] == allowed])

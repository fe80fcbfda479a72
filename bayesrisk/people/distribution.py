"""How tastes are distributed over a population with the fitted people's covariates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.people.integral.hierarchy import Hierarchy
from bayesrisk.people.integral.points import nodes

PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
_TYPES, _SLOPE_TYPES, _FEW_DRAWS = 4096, 32_768, 100  # the delta method has few draws, and needs more types
_WINDOW = 0.005  # on each side of a percentile


@dataclass(frozen=True)
class Distribution:
    hierarchy: Hierarchy
    labels: list[str]
    quantities: Callable[[Array], Array]
    """From own values by (column, class, type), those of each label in place of the columns."""

    @classmethod
    def of_tastes(cls, hierarchy: Hierarchy) -> "Distribution":
        """Those that differ between people, for any reason."""
        variation, theta = hierarchy.variation, hierarchy.packing
        by_class = np.ptp(theta.sources[variation.base], axis=1) > 0
        free = theta.free().ravel()[variation.base].any(axis=1)
        differs = (variation.deviation_of >= 0) | (variation.effects >= 0).any(axis=(1, 2)) | (by_class & free)
        columns = {label: column for label, column in variation.names.items() if differs[column]}
        return cls(hierarchy, list(columns), lambda own: own[list(columns.values())])

    def at(self, point: Point, size: int) -> tuple[Array, Array]:
        """So many quasi-random types of person in each class: values by (label, class, type), and their weights."""
        hierarchy, variation = self.hierarchy, self.hierarchy.variation
        people, point = len(hierarchy.weights), hierarchy.packing.parameters.constants | point
        size = size if variation.deviations else min(people, size)
        person = np.random.default_rng(0).permutation(size) * people // size
        deviations = nodes(size, len(variation.deviations.labels)) if variation.deviations else None
        with np.errstate(all="ignore"):
            own = variation.own(hierarchy.packing.theta(point), point, variation.covariates[person], deviations)
            values = self.quantities(own)
        counts = hierarchy.weights[person] / np.bincount(person)[person]
        weights = np.exp(hierarchy.classes.log_shares(point, hierarchy.traits[person])) * counts
        return values, weights / weights.sum()

    def percentiles(self, draws: Draws) -> Array:
        """A row for each draw, by label and then percentile.

        Each is the mean over a narrow window, so that it moves smoothly with the parameters, as the delta method needs.
        """
        rows, middles = [], np.array(PERCENTILES) / 100
        size = _TYPES if count(draws) > _FEW_DRAWS else _SLOPE_TYPES
        for values, weights in (self.at(pick(draws, n), size) for n in range(count(draws))):
            for each in values.reshape(len(values), -1):
                order = np.argsort(each)
                share = np.r_[0, weights.ravel()[order].cumsum()]
                inner = each[order].clip(*np.interp([0.02, 0.98], share[1:], each[order]))  # a ratio has no mean
                sums = np.r_[0, (weights.ravel()[order] * inner).cumsum()]
                rows.append(np.interp(middles + _WINDOW, share, sums) - np.interp(middles - _WINDOW, share, sums))
        return np.reshape(rows, (count(draws), -1)) / (2 * _WINDOW)

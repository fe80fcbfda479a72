"""Fold a posterior onto one order of its classes, so that a chain which jumps has one copy of each mode to find."""

from functools import cached_property

import numpy as np
from scipy.special import softmax

from bayesrisk.arrays import Array
from bayesrisk.inference.modes import kernel
from bayesrisk.inference.modes.peaks import Peaks
from bayesrisk.inference.normals import Normal

_SAME = 1e-6  # in log density
_ASIDE = 0.01  # in standard deviations
_EVENLY = 0.1  # the share of proposals that goes to all orders alike


class Folding:
    """The map from any position to one standard copy of it among the orders of the classes.

    Of a position's copies it keeps the nearest to the heaviest peak, by a distance that treats classes alike.
    """

    def __init__(self, peaks: Peaks) -> None:
        self._peaks, heaviest = peaks, peaks.weighty()[0]
        self._matrices, self._shifts = peaks.relabellings
        whitenings = heaviest.whitening @ self._matrices
        precision = np.einsum("oij,oik->jk", whitenings, whitenings, optimize=True) / len(whitenings)
        # Two classes may be equal at the peak itself, which would then not tell their orders apart.
        beside = heaviest.place(_ASIDE * np.random.default_rng(0).standard_normal(len(heaviest.centre)))
        direction = precision @ (beside - peaks.copies(beside[None])[:, 0].mean(axis=0))
        self._borders, self._limits = direction @ self._matrices - direction, -self._shifts @ direction
        self._borders[0], self._limits[0] = 0, 0  # the first order is a position's own

    def _orders(self, positions: Array) -> Array:
        return (positions @ self._borders.T - self._limits).argmax(axis=1)

    def positions(self, positions: Array) -> Array:
        """Fold each position. Where the orders are only swaps of two classes, that takes several rounds."""
        folded = positions.copy()
        for _ in range(positions.shape[1]):
            orders = self._orders(folded)
            for order in np.unique(orders[orders > 0]):
                folded[orders == order] = folded[orders == order] @ self._matrices[order].T + self._shifts[order]
        return folded

    def normal(self, normal: Normal) -> Normal:
        for _ in normal.centre:
            if order := self._orders(normal.centre[None])[0]:
                matrix = self._matrices[order]
                normal = Normal(matrix @ normal.centre + self._shifts[order], matrix @ normal.root, normal.log_mass)
        return normal

    def _heights(self, x: Array) -> Array:
        return self._peaks.surface.heights(self._peaks.copies(x[None])[:, 0])

    def orders(self, x: Array) -> Array:
        """About how likely each order of the classes is near x. It is one order if the priors treat classes alike."""
        if not len(self.density.shifts):
            return np.ones(1)
        heights = np.nan_to_num(self._heights(x), neginf=-1e300)
        return (1 - _EVENLY) * softmax(heights) + _EVENLY / len(heights)  # type: ignore[no-any-return]

    @cached_property
    def density(self) -> kernel.Density:
        callback = self._peaks.surface.density.callback
        used = slice(0) if np.ptp(self._heights(self._peaks.found[0].x)) < _SAME else slice(None)
        arrays = self._borders, self._limits, self._matrices[used], self._shifts[used]
        return kernel.Density(
            callback.compiled.address, callback.table.ctypes.data, *(np.array(each, order="C") for each in arrays)
        )

    @property
    def unfolded(self) -> kernel.Density:
        folded = self.density
        return kernel.Density(folded.function, folded.table, *(each[:0] for each in folded[2:]))

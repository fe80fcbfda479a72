"""The likelihood of a sample of units, and the sums of the M step, for exact values and for censored ones."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from bayesrisk.arrays import Array, distinct_rows
from bayesrisk.families.mixture import sweep
from bayesrisk.families.mixture.loops.types_kernel import COUNT, DD, MEMBERS, D
from bayesrisk.families.mixture.parameters.theta import split


class Exact:
    """``y`` and ``theta`` are as ``kernel.py`` describes them, and the methods as in ``sweep.py``."""

    def __init__(self, y: Array) -> None:
        self._y = y

    def expect(self, theta: Array) -> tuple[Array, Array, Array]:
        return sweep.expect(theta, self._y)

    def weighted_sums(self, theta: Array, memberships: Array) -> Array:
        return sweep.weighted_sums(theta, self._y, memberships)

    def sweep(self, theta: Array) -> tuple[float, Array]:
        return sweep.sweep(theta, self._y)

    def given(self, theta: Array, memberships: Array) -> tuple[float, Array]:
        """The expected log-likelihood Q at these memberships, and the sums."""
        (weight, _, sigma), sums = split(theta), self.weighted_sums(theta, memberships)
        fit = sums[COUNT] * np.log(np.sqrt(2 * np.pi) * sigma) + sums[DD] / (2 * sigma**2)
        return float(sums[MEMBERS, :, 0] @ np.log(weight) - fit.sum()), sums


class Censored(Exact):
    """The kernel sees a censored value as a gap. Its tail's probability is added here, once for each distinct tail.

    In the sums it counts with its expected deviation and square. Those give EM's step, and the exact gradient too.
    """

    def __init__(self, y: Array, side: Array) -> None:
        """``side`` is 1 where the true value is y or more, -1 where it is y or less, and else 0."""
        super().__init__(np.where(side == 0, y, np.nan))
        period, self._unit = np.nonzero(side)
        cells = np.column_stack([period, side[side != 0], y[side != 0]])
        self._tail, first = distinct_rows(cells)
        self._period, (self._side, self._limit) = period[first], cells[first, 1:].T

    def _tails(self, theta: Array) -> tuple[Array, Array]:
        """By (component, tail): how many standard deviations the mean lies inside it, and that standard deviation."""
        mu, sigma = (each[:, self._period] for each in split(theta)[1:])
        return self._side * (mu - self._limit) / sigma, sigma

    def expect(self, theta: Array) -> tuple[Array, Array, Array]:
        joint = super().expect(theta)[2]
        for row, logs in zip(joint, log_ndtr(self._tails(theta)[0]), strict=True):
            row += np.bincount(self._unit, logs[self._tail], len(row))
        terms = logsumexp(joint, axis=0)
        return terms, np.exp(joint - terms), joint

    def weighted_sums(self, theta: Array, memberships: Array) -> Array:
        sums, (z, sigma) = super().weighted_sums(theta, memberships), self._tails(theta)
        members = np.array([np.bincount(self._tail, row[self._unit]) for row in memberships])
        mills = np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        for place, moment in ((COUNT, 1.0), (D, self._side * sigma * mills), (DD, sigma**2 * (1 - z * mills))):
            np.add.at(sums[place].T, self._period, (members * moment).T)
        return sums

    def sweep(self, theta: Array) -> tuple[float, Array]:
        terms, memberships, _ = self.expect(theta)
        return float(terms.sum()), self.weighted_sums(theta, memberships)

    def given(self, theta: Array, memberships: Array) -> tuple[float, Array]:
        return float((memberships * self.expect(theta)[2]).sum()), self.weighted_sums(theta, memberships)


def sample_of(y: Array, side: Array | None) -> Exact:
    return Censored(y, side) if side is not None and side.any() else Exact(y)

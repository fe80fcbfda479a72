"""The periods that returns span, how much they share, and a choice of them that hardly overlap.

The likelihood, its errors and all tests take returns as independent. Two that share s of their days a and b have the
correlation s / sqrt(a b), as increments of a random walk do.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import cholesky_banded, solve_banded
from scipy.special import ndtr, ndtri

from bayesrisk.arrays import Array

SLIGHT = 0.1
"""The share of its days that a return may have in common with the one before. Third Fridays are often 28 days apart,
so even the paper's returns over 29 days share one."""
_MOST = 1 / 3  # the largest share that any one return may have, as around holidays, if the mean share is slight
_HARDLY = 0.05  # the share allowed between the returns that `Periods.apart` selects; the paper's have about that
_SATURDAY = 5


@dataclass(frozen=True)
class Periods:
    """The first and the last day of each return, in order of the last, counted in trading days."""

    start: Array
    end: Array

    @classmethod
    def of(cls, chains: pd.DataFrame) -> "Periods":
        """The periods of these chains' returns.

        Weekends count only in a market that is quoted then. Returns with no dates are taken to follow each other.
        """
        if chains.empty or chains[["date", "expiry"]].isna().any(axis=None):
            return cls(np.arange(len(chains)), np.arange(len(chains)) + 1)
        week = "1111111" if (chains["date"].dt.day_of_week >= _SATURDAY).any() else "1111100"
        days = (chains[name].to_numpy().astype("datetime64[D]") + np.timedelta64(1, "D") for name in ("date", "expiry"))
        start, end = (np.busday_count(np.datetime64("2000-01-03"), each, week) for each in days)
        return cls(np.minimum(start, end - 1), end)

    def _clashes(self, later: int) -> Array:
        """Which of the earlier returns overlap this one by more than a day in twenty."""
        start, end, lengths = self.start[:later], self.end[:later], self.end[: later + 1] - self.start[: later + 1]
        return end - np.maximum(start, self.start[later]) > _HARDLY * np.minimum(lengths[:later], lengths[later])

    @cached_property
    def _shares(self) -> Array:
        """What each return but the first has in common with the one before, as a share of the shorter of the two."""
        lengths = self.end - self.start
        return (self.end[:-1] - np.maximum(self.start[:-1], self.start[1:])).clip(min=0) / np.minimum(
            lengths[:-1], lengths[1:]
        )

    @cached_property
    def are_apart(self) -> bool:
        """Whether the returns are as good as independent. A variance is then understated by a sixth at most."""
        return bool(self._shares.sum() <= SLIGHT * len(self._shares) + 1e-9 and self._shares.max(initial=0) <= _MOST)

    def overlapping(self) -> Array:
        """Which returns overlap the one before more than slightly."""
        return np.append(False, self._shares > SLIGHT)

    def apart(self) -> Array:
        """Which returns to keep: all if they are apart, or else some that hardly overlap.

        Risk aversion is learnt from the time that returns cover, and weighting from their number. So dynamic
        programming finds the set with the greatest sum of the square roots of their lengths. The dates alone decide.
        """
        size = len(self.end)
        if self.are_apart:
            return np.ones(size, dtype=bool)
        worth, before = np.sqrt(self.end - self.start), np.full(size, -1)
        for n in range(1, size):
            allowed = np.where(self._clashes(n) | (self.start[:n] > self.start[n]), 0.0, worth[:n])
            if allowed.any():
                before[n] = allowed.argmax()
                worth[n] += allowed.max()
        kept, n = np.zeros(size, dtype=bool), int(worth.argmax())
        while n >= 0:
            kept[n], n = True, before[n]
        return kept

    @cached_property
    def factor(self) -> Array | None:
        """The bands of the Cholesky factor of the returns' correlations, if they overlap slightly and no more."""
        lengths, shared = self.end - self.start, (self.end[:-1] - self.start[1:]).clip(min=0)
        if not shared.any() or not self.are_apart:
            return None
        correlations = np.append(shared / np.sqrt(lengths[:-1] * lengths[1:]), 0.0)
        return cholesky_banded([np.ones(len(lengths)), correlations], lower=True)

    def whitened(self, scores: Array) -> Array:
        """Independent normal scores, from those that slight overlap has correlated."""
        return scores if self.factor is None else solve_banded((1, 0), self.factor, scores, check_finite=False)

    def correlated(self, uniforms: Array) -> Array:
        """Give independent uniforms the correlation of slight overlap along the last axis, by a Gaussian copula."""
        if self.factor is None:
            return uniforms
        scores = ndtri(uniforms)
        return ndtr(self.factor[0] * scores + np.roll(self.factor[1] * scores, 1, axis=-1))

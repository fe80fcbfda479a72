"""The things that each have a type: people, or their windows of consecutive waves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError


@dataclass(frozen=True)
class Units:
    y: Array
    """A row for each wave of a unit, and a column for each unit. A missing wave is NaN."""
    person: Array
    start: Array
    """Each unit's first wave in the panel."""
    limits: Array | None = None
    """The lower and the upper limit of each value, if the panel is censored. No value lies beyond them."""

    @classmethod
    def of(cls, panel: Array, window: int | None, limits: Array | None = None) -> "Units":
        """``panel`` is by (person, wave), and so is each of the two limits."""
        people, waves = panel.shape
        if window is None:
            person, start = np.arange(people), np.zeros(people, dtype=int)
        elif window > waves:
            raise InputError(f"'window' is {window}, but the data has {waves} waves. Shorten it.")
        else:
            person, start = np.nonzero(~sliding_window_view(np.isnan(panel), window, axis=1).any(axis=2))
        if not len(person):
            raise InputError(f"Nobody has {window} consecutive waves. Shorten 'window', or remove it.")

        def by_unit(values: Array) -> Array:
            return np.array(sliding_window_view(values, window or waves, axis=1)[person, start].T, order="C")

        return cls(by_unit(panel), person, start, None if limits is None else np.array([*map(by_unit, limits)]))

    def __len__(self) -> int:
        return len(self.person)

    def take(self, index: Array) -> "Units":
        limits = None if self.limits is None else self.limits.take(index, axis=2)
        return Units(self.y.take(index, axis=1), self.person[index], self.start[index], limits)

    def side_of(self, y: Any) -> Any:
        """For values or their graph: 1 where one is censored from above, -1 where from below, and else 0.

        It is None if the panel has no limits.
        """
        if self.limits is None:
            return None
        return (y >= self.limits[1]).astype("float64") - (y <= self.limits[0]).astype("float64")

    def as_observed(self, y: Array) -> Array:
        """True values as the survey would report them, with the units' gaps and limits."""
        return np.where(np.isnan(self.y), np.nan, y if self.limits is None else y.clip(*self.limits))

    @property
    def overlap(self) -> bool:
        """Whether anyone has more than one unit."""
        return bool((np.diff(self.person) == 0).any())

    def index(self, people: pd.Index, waves: pd.Index | None) -> pd.Index:
        """People, or with the panel's waves, people and the starts of their windows."""
        if waves is None:
            return people[self.person]
        return pd.MultiIndex.from_arrays([people[self.person], waves[self.start].rename("start")])


def innovations(y: Any, rho: Any) -> Any:
    """What the components describe: y[t] - rho y[t-1], or without rho y itself."""
    return y if rho is None else y[1:] - rho * y[:-1]


def present(values: Array) -> Array:
    return values[~np.isnan(values)]

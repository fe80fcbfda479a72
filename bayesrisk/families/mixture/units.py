"""The things that each have a type: people, or their windows of consecutive waves."""

from dataclasses import dataclass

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

    @classmethod
    def of(cls, panel: Array, window: int | None) -> "Units":
        people, waves = panel.shape
        if window is None:
            return cls(np.array(panel.T, order="C"), np.arange(people), np.zeros(people, dtype=int))
        if window > waves:
            raise InputError(f"'window' is {window}, but the data has {waves} waves. Shorten it.")
        person, start = np.nonzero(~sliding_window_view(np.isnan(panel), window, axis=1).any(axis=2))
        if not len(person):
            raise InputError(f"Nobody has {window} consecutive waves. Shorten 'window', or remove it.")
        return cls(np.array(sliding_window_view(panel, window, axis=1)[person, start].T, order="C"), person, start)

    def __len__(self) -> int:
        return len(self.person)

    def take(self, index: Array) -> "Units":
        return Units(self.y.take(index, axis=1), self.person[index], self.start[index])

    @property
    def overlap(self) -> bool:
        """Whether anyone has more than one unit."""
        return bool((np.diff(self.person) == 0).any())

    def index(self, people: pd.Index, waves: pd.Index | None) -> pd.Index:
        """People, or with the panel's waves, people and the starts of their windows."""
        if waves is None:
            return people[self.person]
        return pd.MultiIndex.from_arrays([people[self.person], waves[self.start].rename("start")])


def innovations(y: Array, rho: float | None) -> Array:
    """What the components describe: y[t] - rho y[t-1], or without rho y itself."""
    return y if rho is None else y[1:] - rho * y[:-1]


def present(values: Array) -> Array:
    return values[~np.isnan(values)]

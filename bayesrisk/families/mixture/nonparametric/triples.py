"""Three periods of each unit, discretised for the nonparametric estimator."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError, listing
from bayesrisk.families.mixture.data.units import innovations
from bayesrisk.families.mixture.keys import NonparametricKeys
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.tables.labels import positions


@dataclass(frozen=True)
class Triples:
    values: Array
    """Three rows. Under stationarity, every run of three periods stands here in each of its six orders."""
    unit: Array
    periods: pd.Index
    stationary: bool

    @classmethod
    def of(cls, setup: Types, rho: float | None, keys: NonparametricKeys) -> "Triples":
        values, periods = innovations(setup.outcomes, rho), setup.periods
        if len(periods) < 3:
            raise InputError(
                f"The nonparametric estimator needs three periods, and this model has {len(periods)}. "
                "Use more waves; 'rho' takes one of them."
            )
        runs = [np.arange(t, t + 3) for t in range(len(periods) - 2)]
        if keys.periods is not None:
            runs = [positions(keys.periods, periods)]
            if len(runs[0]) != 3 or len(set(runs[0]) - {-1}) != 3:
                raise InputError(f"'periods' is {keys.periods!r}. List three of {listing(periods, limit=24)}.")
        elif not keys.stationary:
            runs = [max(runs, key=lambda run: (~np.isnan(values[run]).any(axis=0)).sum())]
        orders = [list(order) for run in runs for order in (itertools.permutations(run) if keys.stationary else [run])]
        stacked = np.hstack([values[order] for order in orders])
        complete = ~np.isnan(stacked).any(axis=0)
        if not complete.any():
            raise InputError("Nobody has values in all three periods. Choose others with 'periods'.")
        unit = np.flatnonzero(complete) % values.shape[1]
        return cls(
            stacked[:, complete], unit, periods[np.unique(runs) if keys.stationary else runs[0]], keys.stationary
        )

    def cut(self, n: int, bins: int) -> tuple[Array, Array]:
        """The upper ends of bins of about equal size, without the last's, and each triple's bin. Ties merge bins."""
        values = self.values[n]
        edges = np.unique(np.quantile(values, np.arange(1, bins) / bins, method="inverted_cdf"))
        edges = edges[edges < values.max()]
        return edges, np.searchsorted(edges, values)


def tabulate(*codes: Array, times: Array | None = None) -> Array:
    """The share of triples in each combination of bins, where each counts so many ``times``."""
    shape = [int(code.max()) + 1 for code in codes]
    counts = np.bincount(np.ravel_multi_index(codes, shape), times, np.prod(shape)).reshape(shape)
    return counts / counts.sum()


def by_cluster(cluster: Array, first: Array, second: Array) -> tuple[sparse.csr_array, tuple[int, int]]:
    """Each cluster's counts in the table of the first two periods, as one row, and that table's shape."""
    shape = int(first.max()) + 1, int(second.max()) + 1
    cells = np.ravel_multi_index((first, second), shape)
    return sparse.csr_array((np.ones(len(cells)), (cluster, cells)), (cluster.max() + 1, shape[0] * shape[1])), shape

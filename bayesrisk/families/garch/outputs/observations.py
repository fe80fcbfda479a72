"""The returns, for comparison and checks."""

from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.families.garch.outputs.simulation import simulate
from bayesrisk.families.garch.setup import Garch
from bayesrisk.inference.observations import Observations, correlation, shape


class Returns(Observations):
    in_time = True

    def __init__(self, setup: Garch) -> None:
        self._setup, self.outcomes, self.units, self.size = setup, setup.y, setup.dates.rename("date"), len(setup.y)

    def terms(self, point: Point) -> Array:
        return self._setup.filtered(self._setup.packing.theta(point))[0]

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return simulate(self._setup, self._setup.packing.theta(point), self.size, rng)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        sizes = np.abs(outcomes - outcomes.mean())
        return {
            "mean": outcomes.mean(),
            **shape(outcomes),
            "worst return": outcomes.min(),
            "autocorrelation": correlation(outcomes[1:], outcomes[:-1]),
            "volatility clustering": correlation(sizes[1:], sizes[:-1]),
            "volatility clustering at lag 10": correlation(sizes[10:], sizes[:-10]),
            "leverage effect": correlation(sizes[1:], outcomes[:-1]),
            **_of_regimes(sizes),
        }

    def dataset(self) -> xr.Dataset:
        return xr.Dataset({"returns": self._setup.data["returns"]})


def _of_regimes(sizes: Array) -> dict[str, Any]:
    """Lasting regimes hold volatility at a few levels, and hold it there for long.

    Bimodality is 1 / (kurtosis - skewness^2) of the log of a moving mean. It is 1/3 for a normal, and 1 for two points.
    """
    short, span = shape(_log_moving_mean(sizes, 10)), min(40, len(sizes) // 6)
    long = _log_moving_mean(sizes, span)
    return {
        "bimodality of volatility": 1 / (short["kurtosis"] - short["skewness"] ** 2),
        "persistence of volatility": correlation(long[span:], long[:-span]),
    }


def _log_moving_mean(values: Array, span: int) -> Array:
    return np.log(np.convolve(values, np.full(span, 1 / span), "valid"))

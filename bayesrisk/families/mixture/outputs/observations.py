"""The panel's values, for comparison and checks."""

from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Point
from bayesrisk.families.mixture.data.units import present
from bayesrisk.families.mixture.setup.panel import Panel
from bayesrisk.inference.observations import Observations, correlation, shape

_FEWEST_PAIRS = 10
_WAVES = "modelled waves, since only one has 'rho' under process = \"types\" (give the other that too, with rho = 0)"


class Values(Observations):
    def __init__(self, setup: Panel) -> None:
        self._setup, self.outcomes = setup, setup.units.y
        self.units = setup.people[np.unique(setup.units.person)]
        self.size, self.term_units = len(setup.units), setup.places[0] if setup.units.overlap else None

    def terms(self, point: Point) -> Array:
        return self._setup.expect(point)[0]

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return self._setup.draw(point, rng)

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        values = present(outcomes)
        found = shape(values) | dict(
            zip(("5% quantile", "95% quantile"), np.quantile(values, [0.05, 0.95]), strict=True)
        )
        for lag in sorted({1, len(outcomes) - 1} - {0}):
            changes = present(outcomes[lag:] - outcomes[:-lag])
            if len(changes) >= _FEWEST_PAIRS:
                found[f"correlation at lag {lag}"] = correlation(outcomes[lag:], outcomes[:-lag])
            if len(changes) >= _FEWEST_PAIRS and lag == 1:
                found |= {f"{name} of changes": shape(changes)[name] for name in ("sd", "kurtosis")}
        return found

    def dataset(self) -> xr.Dataset:
        return self._setup.by_person(self.outcomes).to_dataset()

    def identity(self) -> dict[str, Array]:
        side = self._setup.units.side
        return {
            "values": self.outcomes,
            "censored values": np.zeros(self.outcomes.shape) if side is None else side,
            _WAVES: np.array(self._setup.lag),
        }

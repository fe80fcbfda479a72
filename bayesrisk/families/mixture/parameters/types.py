"""The parameters of the types alone, and their default priors."""

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.data.regressors import Regressors
from bayesrisk.families.mixture.data.units import innovations, present
from bayesrisk.families.mixture.data.unusual_values import spread
from bayesrisk.families.mixture.keys import ModelKeys
from bayesrisk.families.mixture.parameters.common import OPTIONAL, effects
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import POSITIVE, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.parameters.restrictions import restricted
from bayesrisk.people.classes import Classes


class Scale:
    """The data's own scale, which the priors and the search follow. It is net of the regressors, by least squares."""

    def __init__(self, y: Array, regressors: Regressors, rho: float | str | None, components: int) -> None:
        self.effects = regressors.least_squares(y - np.nanmean(y, axis=1, keepdims=True))
        self.net = regressors.net(y, self.effects)
        self.medians = np.array([np.median(wave) if len(wave) else 0.0 for wave in map(present, self.net)])
        self.centred = self.net - self.medians[:, None]
        self.rho = _pooled_rho(self.centred) if isinstance(rho, str) else rho
        periods = [present(values) for values in innovations(self.centred, self.rho)]
        measure = spread if components > 1 else np.std  # one component has to cover any outlier
        self.unit = np.array([(measure(values) if len(values) else 0.0) or 1.0 for values in periods])
        """Each period's spread, at that rho."""


def _pooled_rho(y: Array) -> float:
    """Least squares on centred waves, with outliers pulled in."""
    y = y.clip(*np.nanquantile(y, [0.01, 0.99]))
    both = ~np.isnan(y[1:] + y[:-1])
    now, before = y[1:][both], y[:-1][both]
    return float(np.clip(now @ before / (before @ before or 1), -1, 1))


def declare(
    keys: ModelKeys, components: Classes, periods: pd.Index | None, regressors: Regressors, scale: Scale
) -> tuple[Parameters, list[str]]:
    """The parameters under the keys ``fixed`` and ``same_in_classes``, and notes. A cross-section has no periods.

    The priors are Richardson and Green's (1997), for the range R of the values: mu ~ Normal(mid-range, sd R), and
    1 / sigma^2 ~ Gamma(2, b) with b ~ Gamma(0.2, 10 / R^2). If rho is unknown, that range covers rho = 0 and 1.
    """
    y, unit = scale.net, scale.unit
    rhos = (0.0, 1.0) if keys.rho == "estimate" else (keys.rho,)
    values = present(np.array([innovations(y, rho) for rho in rhos]))
    low, high = float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))
    width = high - low if high > low else 1.0
    dims, size = (components.dims, unit[0]) if periods is None else ((*components.dims, "period"), unit)
    each = components.declared(1.0) | {
        "mu": Parameter(dims, Prior("Normal", {"mu": (low + high) / 2, "sigma": width}), size=size),
        "sigma": Parameter(dims, Prior("RichardsonGreen", {"alpha": 2.0, "g": 0.2, "h": 10 / width**2}), POSITIVE),
    }
    if keys.rho == "estimate":  # a step in it moves each mean by the level of the wave before
        step = unit.min() / max(np.nanmedian(np.abs(y)), unit.min())
        each["rho"] = Parameter((), Prior("Normal", {"mu": 0.0, "sigma": 1.0}), size=step)
    coords = components.coords | ({} if periods is None else {"period": periods})
    if regressors.controls:
        each |= effects(regressors, ~np.isnan(y), float(np.nanstd(regressors.net(scale.centred, -scale.effects))))
        coords["control"] = pd.Index(regressors.controls, dtype=object)
    return restricted(Parameters(each, coords, components.values, OPTIONAL), keys, [components.dim])

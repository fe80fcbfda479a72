"""The statistics that each model should reproduce, for the predictive check."""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.data.units import present
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.setup.types import Types
from bayesrisk.inference.observations import correlation, shape

_FEWEST_PAIRS = 10


def of_types(setup: Types, outcomes: Array) -> dict[str, Any]:
    values = setup.regressors.net(outcomes, setup.scale.effects)[:, setup.representative]
    found = _of_levels(present(values))
    for lag in sorted({1, len(values) - 1} - {0}):
        if len(changes := present(values[lag:] - values[:-lag])) >= _FEWEST_PAIRS:
            found[f"correlation at lag {lag}"] = correlation(values[lag:], values[:-lag])
            found |= _of_changes(changes) if lag == 1 else {}
    return found


def of_process(setup: Process, outcomes: Array) -> dict[str, Any]:
    """The statistics are those of residuals from least squares, so that they show the process and not the controls."""
    residuals, lags, chosen = setup.least_squares(outcomes)[1], setup.lags, setup.representative
    unit, wave = np.nonzero(setup.seen.T[chosen])
    values = residuals[wave, chosen[unit]]  # each person's in turn
    found, covariances, last = _of_levels(values), lags.covariances(np.nan_to_num(residuals)), len(lags.times) - 1
    for n in sorted({1, (last + 1) // 2, last}):
        found[f"correlation at lag {lags.times[n]:.3g}"] = covariances[n] / covariances[0]
    changes = np.diff(values)[np.diff(unit) == 0]
    return found | _of_changes(changes) if len(changes) >= _FEWEST_PAIRS else found


def _of_levels(values: Array) -> dict[str, Any]:
    low, high = np.quantile(values, [0.05, 0.95])
    return shape(values) | {"5% quantile": low, "95% quantile": high}


def _of_changes(changes: Array) -> dict[str, Any]:
    return {f"{name} of changes": shape(changes)[name] for name in ("sd", "kurtosis")}

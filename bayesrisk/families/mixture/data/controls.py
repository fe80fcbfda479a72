"""The regression that takes the controls out of the outcome."""

import numpy as np
import xarray as xr
from scipy import sparse

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.tables.covariates import Covariates

_COLLINEAR = 1e-12  # as a share of the largest eigenvalue of X'X


def taken_out(data: xr.Dataset) -> xr.Dataset:
    """The panel as the types alone take it: with the residuals for its ``value``, beside the ``fitted`` values.

    Censored values would bias every residual, so a censored panel stays as it is, and its model has the effects.
    """
    if "controls" not in data or "lower" in data:
        return data
    fitted = data["value"].copy(data=fitted_values(data))
    return data.assign(value=data["value"] - fitted, fitted=fitted)


def fitted_values(data: xr.Dataset) -> Array:
    """The fit by (person, wave) of least squares with a constant, pooled over all waves and under any weights.

    Collinear controls do no harm, since they fit alike.
    """
    controls, panel = Covariates.from_variable(data["controls"]), data["value"].to_numpy().copy()
    person, wave = np.nonzero(~np.isnan(panel))
    y = panel[person, wave]
    for name, levels in controls.levels.items():
        if levels is not None and len(levels) > len(y) / 2:
            raise InputError(
                f"The control {name!r} has {len(levels)} categories for {len(y)} values, which is too many. "
                "Merge categories, or remove it."
            )
    blocks = [_block(controls.column(name), levels is not None) for name, levels in controls.levels.items()]
    x = sparse.hstack([_block(np.zeros(len(y)), True), *blocks], format="csr")
    weighted = (x * data["case_weight"].to_numpy()[person, None]).T.tocsr() if "case_weight" in data else x.T
    inverse = np.linalg.pinv((weighted @ x).toarray(), rcond=_COLLINEAR, hermitian=True)
    fitted = np.zeros(len(y))
    for _ in range(3):  # refinement wins back the digits that the normal equations lose
        fitted += x @ (inverse @ (weighted @ (y - fitted)))
    panel[person, wave] = fitted
    return panel


def _block(values: Array, categorical: bool) -> sparse.csr_array:
    """Columns of length 1: an indicator for each category, or the centred numbers."""
    if categorical:
        codes = values.astype(int)
        return sparse.csr_array((np.bincount(codes)[codes] ** -0.5, (np.arange(len(codes)), codes)))
    centred = values - values.mean()
    return sparse.csr_array(centred[:, None] / (np.linalg.norm(centred) or 1))

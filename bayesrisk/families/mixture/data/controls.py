"""The regression that takes the controls out of the outcome."""

import numpy as np
from scipy import sparse

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.tables.covariates import Covariates

_COLLINEAR = 1e-12  # as a share of the largest eigenvalue of X'X


def fitted_values(controls: Covariates, y: Array) -> Array:
    """By least squares with a constant, pooled over all waves. Collinear controls do no harm, since they fit alike."""
    for name, levels in controls.levels.items():
        if levels is not None and len(levels) > len(y) / 2:
            raise InputError(
                f"The control {name!r} has {len(levels)} categories for {len(y)} values, which is too many. "
                "Merge categories, or remove it."
            )
    blocks = [_block(controls.column(name), levels is not None) for name, levels in controls.levels.items()]
    x = sparse.hstack([_block(np.zeros(len(y)), True), *blocks], format="csr")
    inverse = np.linalg.pinv((x.T @ x).toarray(), rcond=_COLLINEAR, hermitian=True)
    fitted = np.zeros(len(y))
    for _ in range(3):  # refinement wins back the digits that the normal equations lose
        fitted += x @ (inverse @ (x.T @ (y - fitted)))
    return fitted


def _block(values: Array, categorical: bool) -> sparse.csr_array:
    """Columns of length 1: an indicator for each category, or the centred numbers."""
    if categorical:
        codes = values.astype(int)
        return sparse.csr_array((np.bincount(codes)[codes] ** -0.5, (np.arange(len(codes)), codes)))
    centred = values - values.mean()
    return sparse.csr_array(centred[:, None] / (np.linalg.norm(centred) or 1))

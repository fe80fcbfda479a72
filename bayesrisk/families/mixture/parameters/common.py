"""The parameters that both models may have."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.data.regressors import Regressors
from bayesrisk.parameters.parameter import Parameter
from bayesrisk.parameters.priors import Prior

OPTIONAL = ("weight", "weight_effect", "rho", "person_sigma", "persistent_sigma", "effect", "between_effect")
"""The parameters that only some models have. A prior for one that is absent gets a note, and no error."""


def effects(regressors: Regressors, seen: Array, sd: float) -> dict[str, Parameter]:
    """The regressors' effects. Each prior is scaled by its regressor's residual sd given the other regressors.

    Collinear controls, such as age and its square, thus get priors that are wide enough.
    """
    sizes = sd * np.sqrt(np.diag(np.linalg.inv(regressors.covariance(seen))))
    blocks = zip(
        ("effect", "between_effect"),
        ("control", "control_mean"),
        np.split(sizes, [len(regressors.controls)]),
        strict=True,
    )
    return {
        name: Parameter((dim,), Prior("Normal", {"mu": 0.0, "sigma": (2 * size).tolist()}), size=size)
        for name, dim, size in blocks
        if len(size)
    }

"""A prior that is joint over all cells of a parameter, as a PyMC variable."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm


def joint_variable(
    name: str, constants: Any, shape: tuple[int, ...], dims: Any, transform: Any, **functions: Callable[..., Any]
) -> Any:
    """``functions`` are the ``logp``, ``random`` and ``support_point`` of ``pm.CustomDist``.

    Each is given the vector of the prior's ``constants``, and then an array that only tells PyMC the shape.
    """
    core = ",".join(f"axis{n}" for n in range(len(shape)))
    signature = f"(constant),({core})->({core})"
    return pm.CustomDist(
        name, constants, np.zeros(shape), signature=signature, default_transform=transform, dims=dims, **functions
    )

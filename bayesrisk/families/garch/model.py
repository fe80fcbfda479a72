"""NM(K)-GARCH(1,1) as a PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.garch import graph, kernel
from bayesrisk.families.garch.setup import Garch
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched


def build(variables: Variables, setup: Garch) -> Any:
    """Components are not ordered here. Draws are sorted by mu afterwards."""
    with new_model(variables.layout, {"date": setup.dates}) as model:
        # A series of scalars rather than one vector, so that its log-likelihood is pointwise.
        returns = pm.CustomDist(
            "returns",
            variables.theta(setup.packing, _point(variables, setup)),
            variables.data("first_variance", setup.first),
            logp=partial(_logp, setup=setup),
            random=partial(_random, setup=setup),
            signature="(row,component),(first)->()",
            observed=variables.data("data", setup.y),
            dims="date",
        )
        returns.tag.in_time = True  # so that an edited model is still not predicted from its own future
    return model


def _point(variables: Variables, setup: Garch) -> dict[str, Any]:
    """Beta's prior is cut off at 1 - alpha. So is alpha's at 1 - beta, where beta is fixed."""
    if setup.model_keys.variance != "garch":
        return variables.point()
    parameters = setup.parameters
    point = {name: variables.parameter(name) for name in parameters.each if name not in ("alpha", "beta")}
    if "alpha" in parameters.constants:
        point["alpha"] = variables.parameter("alpha")
    else:
        point["alpha"] = variables.bounded("alpha", 0, parameters["alpha"].search_axis.most)
    if "beta" not in parameters.constants:
        room = 1 - point["alpha"]
        point["beta"] = variables.bounded("beta", 0, 1, ceiling=room if parameters["beta"].dims else room.min())
    return point


def _logp(y: Any, theta: Any, first: Any, *, setup: Garch) -> Any:
    theta, first = unbatched(theta, 2), unbatched(first, 1)
    if setup.function or setup.model_keys.engine == "graph":
        theta = pt.specify_shape(theta, setup.packing.template.shape)
        return graph.log_densities(setup.recursion.symbolic_step, theta, y, first[0] if len(setup.first) else None)
    return kernel_terms(kernel, theta, y, first)


def _random(theta: Array, _: Array, rng: np.random.Generator, size: tuple[int], *, setup: Garch) -> Array:
    return setup.simulate(np.array(theta.reshape(theta.shape[-2:])), int(size[-1]), rng)

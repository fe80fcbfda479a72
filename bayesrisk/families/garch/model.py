"""The family's PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.garch import graph, kernel, variants
from bayesrisk.families.garch.form import BUILT_IN
from bayesrisk.families.garch.recursions import Paper
from bayesrisk.families.garch.setup import Garch
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched


def build(variables: Variables, setup: Garch) -> Any:
    """Components are not ordered here. Draws are sorted afterwards."""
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
    """The priors of a built-in recursion's parameters are conditional on each other."""
    joint, names = _within_persistence, ["alpha", "leverage", "beta"] * setup.has_bounded_persistence
    if setup.form.is_egarch:
        joint, names = _egarch, list(BUILT_IN)
    point = {name: variables.parameter(name) for name in setup.parameters.each if name not in names}
    return point | (joint(variables, setup) if names else {})


def _within_persistence(variables: Variables, setup: Garch) -> dict[str, Any]:
    """The priors of alpha, leverage and beta, each truncated to the range that the earlier and the fixed ones leave.

    Beta's density grows without bound as its range shrinks. Under GARCH, alpha's prior falls to 0 at the same rate, so
    the joint density is flat. Leverage's prior does not, and MAP would end where beta's range vanishes. So under GJR,
    MAP measures leverage and beta as shares of their ranges.
    """
    parameters = setup.parameters
    point: dict[str, Any] = {
        name: variables.parameter(name) for name in ("alpha", "leverage") if name in parameters.constants
    }
    if "alpha" not in point:
        axis = parameters["alpha"].search_axis
        point["alpha"] = variables.bounded("alpha", axis.least, axis.most)
    room = 1 - point["alpha"]
    if "leverage" in parameters:
        if "leverage" not in point:
            ceiling = 2 * (room - variables.data("least_beta", np.nan_to_num(parameters.values["beta"])))
            floor = -point["alpha"]
            point["leverage"] = variables.bounded("leverage", -1, 2, floor=floor, ceiling=ceiling, as_share=True)
        room -= point["leverage"] / 2
    if "beta" not in parameters.constants:
        point["beta"] = variables.bounded("beta", 0, 1, ceiling=room, as_share="leverage" in parameters)
    return point


def _egarch(variables: Variables, setup: Garch) -> dict[str, Any]:
    """Omega's prior is for the long-run log variance less the sample's, so that no result depends on the units.

    In a mixture, leverage is at most alpha, so that a fall never lowers a variance. A variance that did fall would
    make the next fall count for more, and could run away to 0 while the other components explain the returns.
    """
    constants = setup.parameters.constants
    point = {name: variables.parameter(name) for name in ("alpha", "beta")}
    if setup.form.components > 1 and "leverage" not in constants:
        axis = setup.parameters["leverage"].search_axis
        point["leverage"] = variables.bounded("leverage", axis.least, axis.most, ceiling=point["alpha"])
    else:
        point["leverage"] = variables.parameter("leverage")
    if "omega" not in constants:
        renewal = 1 - point["beta"]
        point["omega"] = variables.moved(
            "omega", renewal * variables.data("log_variance", np.log(setup.y.var())), renewal
        )
    return point


def _logp(y: Any, theta: Any, first: Any, *, setup: Garch) -> Any:
    theta, first = unbatched(theta, 2), unbatched(first, 1)
    if setup.function or setup.model_keys.engine == "graph":
        theta, given = pt.specify_shape(theta, setup.form.shape), first[0] if len(setup.first) else None
        return graph.log_densities(setup.form, setup.recursion.law, theta, y, given)
    if isinstance(setup.recursion, Paper):
        return kernel_terms(kernel, theta, y, first)
    return kernel_terms(variants, theta, y, first, setup.form.flags)


def _random(theta: Array, _: Array, rng: np.random.Generator, size: tuple[int], *, setup: Garch) -> Array:
    return setup.simulate(np.array(theta.reshape(theta.shape[-2:])), int(size[-1]), rng)

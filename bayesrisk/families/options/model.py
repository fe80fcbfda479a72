"""Rank-dependent utility as a PyMC model of the returns, given the risk-neutral distributions."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesrisk.arrays import Array
from bayesrisk.families.options import graph, kernel
from bayesrisk.families.options.grid import Distributions
from bayesrisk.families.options.setup import Options
from bayesrisk.families.options.split import Split, split
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched


def build(variables: Variables, setup: Options) -> Any:
    with new_model(variables.layout, {"expiry": pd.Index(setup.expiries.to_numpy())}) as model:
        values = [value.ravel() for value in variables.point().values()]
        likelihood = _Likelihood(variables, setup)
        pm.CustomDist(
            "return",
            pt.concatenate(values),
            logp=likelihood.logp,
            random=likelihood.random,
            signature="(parameter)->()",
            observed=variables.data("returns", setup.returns),
            dims="expiry",
        )
    return model


class _Likelihood:
    """The observed variable's density and generator, of all parameters in one vector."""

    def __init__(self, variables: Variables, setup: Options) -> None:
        self._variables, self._setup = variables, setup

    def _named(self, flat: Any) -> dict[str, Any]:
        layout = self._setup.parameters.layout
        places = layout.unflatten(np.arange(len(layout.labels))[None])
        return {name: flat[slice(at.min(), at.max() + 1) if at.ndim > 1 else int(at[0])] for name, at in places.items()}

    def logp(self, returns: Any, flat: Any) -> Any:
        setup, data, order = self._setup, self._variables.data, self._setup.model_keys.terms
        flat = unbatched(flat, 1)
        theta = pt.concatenate([flat[:order], *setup.weighting.pack(self._named(flat), pt)])
        if setup.model_keys.engine == "graph":
            grid = data("edges", setup.distributions.edges), data("heights", setup.distributions.heights)
            return graph.log_densities(theta, returns, *grid, order, setup.weighting)
        if self._variables.reusable:  # the returns are the data's
            arrays = [data(name, values) for name, values in setup.split._asdict().items()]
        else:
            arrays = _SplitAt(setup.distributions, order)(returns)
        if setup.function:
            return graph.from_split(theta, Split(*arrays), order, setup.weighting)
        kind, knots = setup.weighting.data
        return kernel_terms(kernel, theta, *arrays, data("kind", kind), data("knots", knots))

    def random(self, flat: Array, rng: Any = None, size: Any = None) -> Array:
        setup, rows = self._setup, flat.reshape(-1, flat.shape[-1])
        point = {name: np.asarray(value) for name, value in self._named(rows[0]).items()}
        return setup.draw(point, rng)


class _SplitAt(Op):
    """The kernel's data at any returns. For the observed ones it is folded into constants."""

    def __init__(self, distributions: Distributions, order: int) -> None:
        self._distributions, self._order = distributions, order

    def make_node(self, returns: Any) -> Any:
        kinds = Split(pt.dmatrix, pt.dtensor3, pt.dmatrix, pt.dvector)
        return Apply(self, [pt.as_tensor(returns)], [kind() for kind in kinds])  # type: ignore[operator]

    def perform(self, node: Any, inputs: list[Array], outputs: list[Any]) -> None:
        for cell, array in zip(outputs, split(self._distributions, np.log(inputs[0]), self._order), strict=True):
            cell[0] = array

"""Rank-dependent utility as a PyMC model of the returns, given the risk-neutral distributions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesrisk.arrays import Array
from bayesrisk.families.options import graph, kernel, physical
from bayesrisk.families.options.grid import Distributions
from bayesrisk.families.options.split import Split, split
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched
from bayesrisk.theory.weighting import LEAST_MONOTONE_TVERSKY_KAHNEMAN

if TYPE_CHECKING:
    from bayesrisk.families.options.problem import OptionsProblem

_LOWER = {"delta": LEAST_MONOTONE_TVERSKY_KAHNEMAN, "alpha": 0.0, "beta": 0.0}


def build(variables: Variables, problem: "OptionsProblem") -> Any:
    layout, observed = variables.layout, problem.observed()["return"]
    with new_model(layout, observed.indexes) as model:
        values = [variables.bounded(name, _LOWER.get(name, -np.inf)).ravel() for name in layout.dims]
        likelihood = _Likelihood(variables, problem)
        pm.CustomDist(
            "return",
            pt.concatenate(values),
            logp=likelihood.logp,
            random=likelihood.random,
            signature="(parameter)->()",
            observed=variables.data("returns", observed.to_numpy()),
            dims=observed.dims,
        )
    return model


class _Likelihood:
    """The observed variable's density and generator, of all parameters in one vector."""

    def __init__(self, variables: Variables, problem: "OptionsProblem") -> None:
        self._variables, self._problem = variables, problem

    def _named(self, flat: Any) -> dict[str, Any]:
        layout = self._problem.parameters
        places = layout.unflatten(np.arange(len(layout.labels))[None])
        return {name: flat[slice(at.min(), at.max() + 1) if at.ndim > 1 else int(at[0])] for name, at in places.items()}

    def logp(self, returns: Any, flat: Any) -> Any:
        problem, data, order = self._problem, self._variables.data, self._problem.model_keys.terms
        flat = unbatched(flat, 1)
        theta = pt.concatenate([flat[:order], *problem.weighting.pack(self._named(flat), pt)])
        if problem.model_keys.engine == "graph":
            grid = data("edges", problem.distributions.edges), data("heights", problem.distributions.heights)
            return graph.log_densities(theta, returns, *grid, order, problem.weighting)
        if self._variables.reusable:  # the returns are the data's
            arrays = [data(name, values) for name, values in problem.split._asdict().items()]
        else:
            arrays = _SplitAt(problem.distributions, order)(returns)
        kind, knots = problem.weighting.data
        return kernel_terms(kernel, theta, *arrays, data("kind", kind), data("knots", knots))

    def random(self, flat: Array, rng: Any = None, size: Any = None) -> Array:
        problem, rows = self._problem, flat.reshape(-1, flat.shape[-1])
        point = {name: np.asarray(value) for name, value in self._named(rows[0]).items()}
        return physical.draw(problem.distributions, problem.weighting, point, rng)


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

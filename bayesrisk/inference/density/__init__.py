"""A PyMC model's log density and gradient, as one C callback.

A likelihood that is a kernel is compiled once for its family, and the rest of the model is recorded on a tape. A
likelihood with a loop goes on the tape too. Any other model is compiled whole by PyTensor: a likelihood that is another
graph, or a prior that needs special functions.
"""

import logging
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS

from bayesrisk.arrays import Array
from bayesrisk.inference.density import ops, replay, summing, tape
from bayesrisk.inference.density.callback import Callback
from bayesrisk.inference.density.graphs import evaluate, has_loop, rejecting, unchecked
from bayesrisk.inference.density.transforms import Transforms
from bayesrisk.inference.jit.sources import fingerprint

_log = logging.getLogger("bayesrisk")


class Density:
    """The log posterior density on the sampler's scale. Without ``jacobian``, its maximum is the MAP estimate.

    If it is ``weighted``, each term of the likelihood has a weight, which ``weigh`` must set. That is another
    compilation, and a slower one to run. If it is ``checked``, it is minus infinity where a distribution's arguments
    are out of range. Our own models need no such checks, but a user's may.
    """

    def __init__(
        self, model: Any, transforms: Transforms, *, jacobian: bool, weighted: bool = False, checked: bool = False
    ) -> None:
        self.transforms = transforms
        self._weights = [pytensor.shared(np.ones(1), name="weights")] if weighted else []
        position = pt.tensor("position", shape=(transforms.size,))
        graphs = clone_replace(_log_densities(model, jacobian), transforms.split(position), rebuild_strict=False)
        prior, *terms = rejecting(graphs) if checked else unchecked(graphs)
        try:
            self._source: _Taped | _Whole = _Taped(position, prior, terms, self._weights)
            inputs = self._source.inputs()
        except tape.UnrecordableError as error:
            _log.info("Compiling this model as a whole, because of %s", error)
            self._source = _Whole(position, prior, terms, self._weights)
            inputs = self._source.inputs()
        self.callback = Callback(self._source.function, self._source.key, inputs)

    def refresh(self) -> None:
        """Take up the values that the graph's inputs have now."""
        self.callback.bind(self._source.inputs())

    def weigh(self, weights: Array) -> None:
        self._weights[0].set_value(weights.astype(float))
        self.refresh()


class PopulationGraph:
    """A graph of a hierarchy's parameters, as a function of the coordinates that come before people's deviations."""

    def __init__(self, model: Any, transforms: Transforms, graph: Any) -> None:
        self.size = transforms.last_start
        self._position = pt.tensor("population", shape=(self.size,))
        whole = pt.concatenate([self._position, np.zeros(transforms.size - self.size)])
        graphs = model.replace_rvs_by_values([graph])
        self._graphs = unchecked(clone_replace(graphs, transforms.split(whole), rebuild_strict=False))

    def record(self) -> tuple[Array, Array, Array] | None:
        """Its tape, that tape's constants, and the slots of its values; or None, if it cannot go on a tape."""
        try:
            rows, constants, (places,) = tape.record({self._position: (self.size,)}, self._graphs)
        except tape.UnrecordableError as error:
            _log.info("Sampling people's deviations as they are, because of %s", error)
            return None
        return rows, constants, np.ascontiguousarray(places)


def _log_densities(model: Any, jacobian: bool) -> list[Any]:
    """The prior, of which any Potential is a part, and then the terms of each observed variable."""
    every = model.logp([*model.observed_RVs, *model.free_RVs, *model.potentials], jacobian=False, sum=False)
    terms, priors = every[: len(model.observed_RVs)], every[len(model.observed_RVs) :]
    jacobians = [
        transform.log_jac_det(model.rvs_to_values[variable], *variable.owner.inputs).sum()
        for variable in model.free_RVs
        if (transform := model.rvs_to_transforms[variable]) is not None
    ]
    weight = pytensor.shared(np.array(float(jacobian)), name="jacobian")  # so that MAP and NUTS share a compilation
    logs = [*(prior.sum() for prior in priors), *(weight * log for log in model.replace_rvs_by_values(jacobians))]
    return [pt.add(0.0, *logs), *terms]


def _joined(terms: list[Any]) -> Any:
    """The terms of all observed variables, as one vector."""
    return pt.concatenate([each.ravel() for each in terms])


class _Taped:
    def __init__(self, position: Any, prior: Any, terms: list[Any], weights: list[Any]) -> None:
        kernel = ops.kernel_of(terms[0]) if len(terms) == 1 else None
        if kernel is not None:
            theta, *data = terms[0].owner.inputs
        elif has_loop(terms):
            kernel, theta, data = summing, _joined(terms), []
        else:
            raise tape.UnrecordableError("its likelihood")
        self._position, self._data = position, evaluate([], [*weights, *data])
        self._graphs = pm.pytensorf.rewrite_pregrad([prior, theta])
        self.function = replay.around(replay.weighted(kernel) if weights else kernel.total)
        self.key = f"{len(weights)}{fingerprint(kernel.__name__, replay.__name__)}"

    def inputs(self) -> list[Array]:
        rows, constants, (prior, theta) = tape.record({self._position: self._position.type.shape}, self._graphs)
        return [rows, constants, prior.reshape(1), theta, *self._data()]


class _Whole:
    def __init__(self, position: Any, prior: Any, terms: list[Any], weights: list[Any]) -> None:
        sums = [(weights[0] * _joined(terms)).sum()] if weights else map(ops.sum_terms, terms)
        value = pm.pytensorf.rewrite_pregrad(prior + pt.add(0.0, *sums))
        compiled = pytensor.function([position], [value, pt.grad(value, position)], mode="NUMBA")
        self._shared, self.function = compiled.get_shared(), compiled.vm.jit_fn
        key = CACHED_SRC_FUNCTIONS.get(self.function.py_func)  # None if some Op cannot be cached
        self.key = key and f"{key}{pytensor.__version__}"

    def inputs(self) -> list[Array]:
        return [shared.get_value() for shared in self._shared]

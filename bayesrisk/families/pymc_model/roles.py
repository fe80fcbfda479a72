"""Read from a PyMC model's graph which variables are group-level effects, and which set their spread."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from pymc.logprob.transforms import CircularTransform
from pymc.pytensorf import constant_fold
from pytensor.graph.traversal import toposort

from bayesrisk.inference.density.graphs import evaluate
from bayesrisk.inference.target import Roles

_LINEAR = ("Add", "Sub", "Neg", "Mul", "TrueDiv", "Identity", "Cast")  # of the elementwise operations
_MATRIX_PRODUCTS = ("Dot", "BatchedDot", "Einsum")
_SELECTIONS = ("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "Identity", "ViewOp")
_POSITIVE = ("Exp", "Softplus")


def find(model: Any) -> Roles:
    """The roles of a model's free variables.

    A variable is group-level if it is a centred or non-centred random effect, is imputed, or is only predicted from
    the others. It is centred if its distribution depends on a hyperparameter, which is a variable that reaches the
    likelihood only through other variables; or on several variables that together have fewer cells than it has. It is
    non-centred if it is a vector of standardised values that is multiplied by a free scale.
    """
    graph = _Graph(model)
    direct = graph.sources(each for variable in model.observed_RVs for each in variable.owner.inputs)
    parents = {variable: graph.sources(variable.owner.inputs) for variable in model.free_RVs}
    used = direct | graph.sources(model.potentials)
    for _ in parents:
        used = used.union(*(parents[variable] for variable in used))

    centred = {
        variable for variable in used if parents[variable] - direct or _is_population(variable, parents[variable])
    }
    predicted = {variable for variable in parents if parents[variable] and variable not in used}
    gaps = {f"{each.name.removesuffix('_observed')}_unobserved" for each in model.observed_RVs}
    imputed = {variable for variable in parents if variable.name in gaps}
    scales = {
        scale
        for variable in centred
        for scale in graph.scales(variable.owner.inputs) - direct
        if sum(_size(child) for child in centred if scale in parents[child]) > 1
    }
    multiplied = list(graph.non_centred())
    scales = scales.union(*(found for _, found in multiplied))
    group_level = centred | predicted | imputed | {variable for variable, _ in multiplied}

    def names(chosen: set[Any]) -> tuple[str, ...]:
        return tuple(variable.name for variable in model.free_RVs if variable in chosen)

    angles = {variable for variable in parents if isinstance(model.rvs_to_transforms[variable], CircularTransform)}
    return Roles(names(group_level), names(scales), names(set(parents) - used), names(angles))


def _is_population(variable: Any, parents: set[Any]) -> bool:
    """Whether a variable has several parents, and more cells than they have together.

    One parent is not enough, since a conjugate prior of coefficients depends on the noise alone.
    """
    return len(parents) > 1 and _size(variable) > sum(map(_size, parents))


class _Graph:
    """The operations between a model's random variables."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._sources = {variable: {variable} for variable in model.free_RVs}
        self._linear = set(model.free_RVs)  # the graphs that are a linear function of one free variable
        arguments = [each for variable in model.basic_RVs for each in variable.owner.inputs]
        self._nodes = self._above([*arguments, *model.potentials])
        for node in self._nodes:
            if _kind(node) in ("Shape", "Shape_i"):
                continue
            sources, varying = self.sources(node.inputs), self._varying(node)
            self._sources |= dict.fromkeys(node.outputs, sources)
            is_linear = _kind(node) in _LINEAR or type(node.op).__name__ != "Elemwise"
            if is_linear and len(sources) == 1 and self._linear.issuperset(varying):
                self._linear.update(node.outputs)

    def _above(self, graphs: list[Any]) -> list[Any]:
        return list(toposort(graphs, blockers=self._model.basic_RVs))

    def _varying(self, node: Any) -> list[Any]:
        return [each for each in node.inputs if self._sources.get(each)]

    def sources(self, graphs: Iterable[Any]) -> set[Any]:
        """The free variables on which the graphs depend directly."""
        return set().union(*(self._sources.get(graph, ()) for graph in graphs))

    def scales(self, graphs: list[Any]) -> set[Any]:
        """The graphs' free variables that could be scales: those that are bounded, or pass through exp or softplus."""
        bounded = {variable for variable in self.sources(graphs) if self._is_bounded(variable)}
        return bounded | self.sources(node.inputs[0] for node in self._above(graphs) if _kind(node) in _POSITIVE)

    def _is_bounded(self, variable: Any) -> bool:
        transform = self._model.rvs_to_transforms[variable]
        return transform is not None and getattr(transform, "name", "") not in ("zerosum", "ordered", "circular")

    def non_centred(self) -> Iterator[tuple[Any, set[Any]]]:
        """Each standardised variable that is multiplied by a scale, with the variables that make up the scale."""
        for node in self._nodes:
            kind, varying = _kind(node), self._varying(node)
            is_quotient = kind == "TrueDiv" and node.inputs[0] in self._model.free_RVs
            if len(varying) != 2 or not (kind == "Mul" or kind in _MATRIX_PRODUCTS or is_quotient):
                continue
            for term, factor in [varying] if is_quotient else [varying, varying[::-1]]:
                if term not in self._linear:
                    continue
                (variable,) = self._sources[term]
                if (scales := self.scales([factor]) - {variable}) and self._is_standardised(variable):
                    # A factor with a value for each observation is a regressor, such as exp(-rate * time).
                    most = _size(variable) ** (2 if kind in _MATRIX_PRODUCTS else 1)
                    if all(_size(each) <= most for each in self._factors(factor)):
                        yield variable, scales

    def _factors(self, graph: Any) -> list[Any]:
        """The factors of a product that depend on free variables, before any indexing."""
        if graph in self._model.free_RVs or _kind(graph.owner) not in ("Mul", *_SELECTIONS):
            return [graph]
        return [factor for each in self._varying(graph.owner) for factor in self._factors(each)]

    def _is_standardised(self, variable: Any) -> bool:
        """Whether a variable is a vector with location 0 and scale 1, or is multivariate, as a random walk is."""
        node = variable.owner
        if _size(variable) < 2 or self._is_bounded(variable):
            return False
        if node.op.ndim_supp:
            return True
        arguments = node.op.dist_params(node)[-2:] if hasattr(node.op, "dist_params") else []
        if len(arguments) < 2 or any(each in self._model.basic_RVs or self.sources([each]) for each in arguments):
            return False
        location, scale = evaluate([], arguments)()
        return bool(np.all(location == 0) and np.all(scale == 1))


def _kind(node: Any) -> str:
    """The name of a node's operation, apart from any broadcasting."""
    return type(getattr(node.op, "scalar_op", None) or getattr(node.op, "core_op", node.op)).__name__


def _size(graph: Any) -> int:
    """The number of cells; or 1, if that depends on the values of variables."""
    (size,) = constant_fold([graph.size], raise_not_constant=False)
    return 1 if hasattr(size, "owner") else int(size)

"""PyTensor graphs as functions of arrays, for the likelihoods and predictions that have no kernel."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesrisk.arrays import Array


def compile_graph(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., list[Array]]:
    """By Numba, which takes some seconds the first time and needs no C compiler."""
    from bayesrisk.inference.compat import graph_settings, pytensor

    with graph_settings():
        function = pytensor.function(list(inputs), list(outputs), mode="NUMBA", on_unused_input="ignore")
    function.trust_input, settings = True, iter([graph_settings])  # Numba compiles at the first call

    def call(*arguments: Any) -> list[Array]:
        arrays = (np.array(value, variable.dtype, order="C") for value, variable in zip(arguments, inputs, strict=True))
        with next(settings, nullcontext)(), np.errstate(all="ignore"):
            return [np.asarray(result) for result in function(*arrays)]

    return call


class Differentiable:
    """A graph of theta and of any data, with its gradient in theta. Each is compiled when it is first needed."""

    def __init__(self, graph: Callable[..., Any], *shapes: tuple[int | None, ...]) -> None:
        """``shapes`` are those of theta and the data, with None for a length that may change."""
        self._graph, self._shapes = graph, shapes

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._graph, *self._shapes)

    @cached_property
    def symbols(self) -> tuple[list[Any], Any]:
        from bayesrisk.inference.compat import graph_settings, pytensor

        inputs = [pytensor.tensor.tensor(shape=shape) for shape in self._shapes]
        with graph_settings():
            return inputs, self._graph(*inputs)

    @cached_property
    def _forward(self) -> Callable[..., list[Array]]:
        inputs, output = self.symbols
        return compile_graph(inputs, [output])

    @cached_property
    def _backward(self) -> Callable[..., list[Array]]:
        from bayesrisk.inference.compat import graph_settings, pymc, pytensor

        (theta, *data), output = self.symbols
        weights = output.type()
        with graph_settings():
            total = pymc.pytensorf.rewrite_pregrad((weights * output).sum())
            gradient = pytensor.grad(total, theta, disconnected_inputs="ignore")
        return compile_graph([weights, theta, *data], [gradient])

    def __call__(self, theta: Array, *data: Array) -> Array:
        return self._forward(theta, *data)[0]

    def pullback(self, weights: Array, theta: Array, *data: Array) -> Array:
        """The gradient of the weighted sum of the graph's values."""
        return self._backward(weights, theta, *data)[0]


class Taped:
    """Such a graph, run from a tape if it can be, since that needs no compiling. Its last inputs are fixed ``data``."""

    def __init__(self, graph: Differentiable, data: Sequence[Array] = ()) -> None:
        self._graph, self._data = graph, data
        self._tape = lru_cache(8)(self._record)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._graph, self._data)

    def _record(self, *shapes: tuple[int, ...]) -> tuple[Array, Array, Array] | None:
        """For arguments of these shapes: the rows, the constants and the slots of the graph's values."""
        from bayesrisk.inference.density import tape

        inputs, output = self._graph.symbols
        given = dict(zip(inputs[len(shapes) :], (np.asarray(value, float) for value in self._data), strict=True))
        try:
            rows, constants, (places,) = tape.record(dict(zip(inputs, shapes, strict=False)), [output], given)
        except tape.UnrecordableError:
            return None
        return rows, constants, places

    def __call__(self, *arguments: Array) -> Array:
        from bayesrisk.inference.density import replay

        if (tape := self._tape(*map(np.shape, arguments))) is None:
            return self._graph(*arguments, *self._data)
        rows, constants, places = tape
        return replay.values_at(rows, constants, np.concatenate(arguments, None, dtype=float))[places]

    def pullback(self, weights: Array, theta: Array, *others: Array) -> Array:
        from bayesrisk.inference.density import replay

        if (tape := self._tape(*map(np.shape, (theta, *others)))) is None:
            return self._graph.pullback(weights, theta, *others, *self._data)
        (rows, constants, places), position = tape, np.concatenate([theta, *others], None, dtype=float)
        slopes = np.bincount(places.ravel(), weights.ravel(), replay.slots(rows, constants, len(position)))
        return replay.pullback(rows, constants, position, slopes)[: theta.size].reshape(theta.shape)

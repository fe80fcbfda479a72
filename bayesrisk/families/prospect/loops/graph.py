"""The engine of ``engine = "graph"``, which builds the likelihood from PyTensor's own operations."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph
from pytensor.scan import until

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.loops.engine import arguments, newton_step
from bayesrisk.families.prospect.loops.stages import MOST_ITERATIONS
from bayesrisk.families.prospect.loops.sums import Responses
from bayesrisk.families.prospect.loops.tasks import Steps
from bayesrisk.formulas.expression import evaluate
from bayesrisk.theory.open_end import OPEN


class Graph:
    """An ``Engine`` whose vectors are graphs. It takes the answers as a list."""

    def constants(self, numbers: Array) -> Any:
        return pt.constant(numbers.astype(float))

    def join(self, vectors: Sequence[Any]) -> Any:
        return pt.concatenate(vectors)

    def apply(self, formula: Callable[..., Any], data: Sequence[Any], inputs: Sequence[Any]) -> Any:
        of_data, of_inputs = arguments(len(data), len(inputs))
        given = dict(zip([*of_data, *of_inputs], [*data, *inputs], strict=True))
        return pt.as_tensor(evaluate([formula(*of_data, *of_inputs)], given)[0])

    def solve(self, excess: Callable[..., Any], data: Sequence[Any], inputs: Sequence[Any]) -> Any:
        of_data, of_inputs = arguments(len(data), len(inputs))
        state, following, moves = newton_step(excess, of_data, of_inputs)

        def step(*vectors: Any) -> Any:
            given = dict(zip([*of_data, *state, *of_inputs], [*data, *vectors], strict=True))
            *found, moving = evaluate([*following, moves], given)
            return found, until(pt.eq(moving.sum(), 0))

        vectors, zeros = [each.type() for each in inputs], [pt.zeros(max(map(np.size, data))) for _ in state]
        roots, *_ = pytensor.scan(step, None, zeros, vectors, n_steps=MOST_ITERATIONS, return_updates=False)
        # PyMC strips disconnected_grad from a graph, and would then differentiate the whole search.
        return OpFromGraph(vectors, [roots[-1]], connection_pattern=[[False] for _ in inputs])(*inputs)

    def add_steps(self, steps: Steps, weights: Any, values: Any, size: int) -> Any:
        along = np.arange(steps.run.sum()) - (steps.run.cumsum() - steps.run).repeat(steps.run)
        lottery, chance, upper, lower = (first.repeat(steps.run) + along for first in steps[:4])
        return pt.zeros(size)[lottery].inc(weights[chance] * (values[upper] - values[lower]))

    def thresholds(self, leads: Any, responses: Responses) -> tuple[Any, Any]:
        """A list with fewer lines than another repeats its last."""
        starts = responses.line_starts.astype(np.int64)
        padded = np.minimum(starts[:-1, None] + np.arange(np.diff(starts).max()), starts[1:, None] - 1)
        lines = pt.as_tensor(responses.lines).astype("int64")[padded]
        lead, took_b, rows = leads[lines // 2], lines % 2, np.arange(len(padded))
        upper, lower = pt.where(took_b, lead, OPEN), pt.where(took_b, -OPEN, lead)
        return upper[rows, upper.argmin(axis=1)], lower[rows, lower.argmax(axis=1)]

    def add_terms(self, terms: Any, responses: Responses) -> Any:
        return _sums(terms[responses.cells.astype("int64")], responses.starts)

    def add_squares(self, predicted: Any, responses: Responses) -> Any:
        return _sums((predicted[responses.cells.astype("int64")] - responses.stated) ** 2, responses.starts)


def _sums(terms: Any, starts: Array) -> Any:
    size = len(starts) - 1
    return pt.zeros(size)[np.arange(size).repeat(np.diff(starts))].inc(terms)

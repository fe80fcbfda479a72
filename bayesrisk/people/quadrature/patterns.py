"""All people's integrals, and draws of their deviations. People with the same questions and answers share one."""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array, distinct_rows
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.people.quadrature.knots import SIZE
from bayesrisk.people.quadrature.panels import integrate
from bayesrisk.theory.open_end import OPEN

_USUAL_NODES = 4096


class Patterns(NamedTuple):
    """The distinct response patterns, each of which is one person's set of answers.

    A family computes ``values`` by (quantity, knot), and these arrays index its rows. A quantity is a bound on an
    error, or the probability of a tremble. An answer, such as one price list, has one error and one or more lines.
    Each line says that the error lies below or above one quantity. The answer's upper threshold is the least of its
    upper bounds, and its lower threshold is the greatest of its lower bounds.
    """

    of_people: Array
    """Each person's pattern."""
    answer_starts: Array
    """Where each pattern's answers begin, and where the last ends."""
    line_starts: Array
    """Where each answer's lines begin, and where the last ends."""
    quantities: Array
    """Each line's row of the values."""
    is_lower: Array
    """For each line, 1 if the error lies above its quantity, and otherwise 0."""
    trembles: Array
    """Each answer's row of the values that holds its probability of a tremble. It is empty in a model with none."""

    @classmethod
    def of_lines(
        cls, person: Array, answer: Array, quantity: Array, is_lower: Array, tremble: Array | None
    ) -> "Patterns":
        """Find the patterns in arrays with an entry for each line. People and answers count from 0 without a gap."""
        kind_of_answer, lines_of_kind = _distinct_sets(answer, 2 * quantity + is_lower)
        owner = person[np.unique(answer, return_index=True)[1]]
        of_people, answers_of_pattern = _distinct_sets(owner, kind_of_answer)
        kinds = kind_of_answer[answers_of_pattern[answers_of_pattern >= 0]]
        lines = lines_of_kind[kinds]
        kept = lines[lines >= 0]
        arrays: tuple[Array | list[int], ...] = (
            of_people,
            np.r_[0, (answers_of_pattern >= 0).sum(axis=1).cumsum()],
            np.r_[0, (lines >= 0).sum(axis=1).cumsum()],
            quantity[kept],
            is_lower[kept],
            [] if tremble is None else tremble[lines[:, 0]],
        )
        return cls(*(np.array(each, dtype=np.int64) for each in arrays))


def _distinct_sets(group: Array, codes: Array) -> tuple[Array, Array]:
    """Find the groups that have the same codes.

    Return the index of each group's set of codes, and for each set, the positions of one group's codes, padded with -1.
    """
    order, sizes = np.lexsort((codes, group)), np.bincount(group)
    members = np.full((len(sizes), sizes.max()), -1)
    members[np.arange(sizes.max()) < sizes[:, None]] = order
    numbers, firsts = distinct_rows(np.where(members >= 0, codes[members], -1))
    return numbers, members[firsts]


@compiled
def _thresholds(values: Array, patterns: Patterns, pattern: int) -> tuple[Array, Array, Array, Array]:
    """One pattern's table of thresholds, the row and the knot of ``values`` that each came from, and its trembles.

    The row is -1 for an open threshold. Where tastes are so extreme that a quantity is not finite, it takes its value
    from the nearest knot towards the median at which it is finite.
    """
    first, size = patterns.answer_starts[pattern], patterns.answer_starts[pattern + 1] - patterns.answer_starts[pattern]
    table, trembles = np.empty((2 * size, SIZE)), np.zeros(size)
    rows, knots = np.full((2 * size, SIZE), -1), np.empty((2 * size, SIZE), dtype=np.int64)
    for n in range(size):
        table[2 * n].fill(OPEN)
        table[2 * n + 1].fill(-OPEN)
        if len(patterns.trembles):
            trembles[n] = values[patterns.trembles[first + n], SIZE // 2]
        for line in range(patterns.line_starts[first + n], patterns.line_starts[first + n + 1]):
            quantity, row = patterns.quantities[line], 2 * n + patterns.is_lower[line]
            for k in range(SIZE):
                knot = k
                while not math.isfinite(values[quantity, knot]) and knot != SIZE // 2:
                    knot += 1 if knot < SIZE // 2 else -1
                value = values[quantity, knot]
                is_tighter = value > table[row, k] if row & 1 else value < table[row, k]
                if is_tighter or math.isnan(value):
                    table[row, k], rows[row, k], knots[row, k] = value, quantity, knot
    return table, rows, knots, trembles


@compiled
def log_likelihoods(weights: Array, values: Array, law: Array, arrays: tuple[Array, ...]) -> tuple[Array, Array]:
    """Each person's log-likelihood, and the gradient of their weighted sum in the values."""
    patterns, gradient, no_pieces = Patterns(*arrays), np.zeros(values.shape), np.empty((0, 3))
    counts, logs = np.zeros(len(patterns.answer_starts) - 1), np.empty(len(patterns.answer_starts) - 1)
    for person in range(len(weights)):
        counts[patterns.of_people[person]] += weights[person]
    for pattern in range(len(logs)):
        table, rows, knots, trembles = _thresholds(values, patterns, pattern)
        by_table, by_tremble = np.empty(table.shape), np.empty(len(trembles))
        logs[pattern] = integrate(table, trembles, law, by_table, by_tremble, no_pieces)[0]
        for row in range(len(table)):
            for k in range(SIZE):
                if rows[row, k] >= 0:
                    gradient[rows[row, k], knots[row, k]] += counts[pattern] * by_table[row, k]
        for n in range(len(trembles) if len(patterns.trembles) else 0):
            gradient[patterns.trembles[patterns.answer_starts[pattern] + n], SIZE // 2] += (
                counts[pattern] * by_tremble[n]
            )
    terms = np.empty(len(patterns.of_people))
    for person in range(len(terms)):
        terms[person] = logs[patterns.of_people[person]]
    return terms, gradient


@compiled
def _pieces(values: Array, law: Array, patterns: Patterns, pattern: int) -> Array:
    """The deviation's posterior as short intervals. A row has the start, the width and the cumulative probability."""
    table, _, _, trembles = _thresholds(values, patterns, pattern)
    by_table, by_tremble, pieces = np.empty(table.shape), np.empty(len(trembles)), np.empty((_USUAL_NODES, 3))
    while True:
        log_total, nodes = integrate(table, trembles, law, by_table, by_tremble, pieces)
        if nodes <= len(pieces):
            break
        pieces = np.empty((nodes, 3))
    reached = 0.0
    for n in range(nodes):
        reached += simd.exp(pieces[n, 2] - log_total)
        pieces[n, 2] = reached
    return pieces[:nodes]


@compiled
def deviations(uniforms: Array, values: Array, law: Array, arrays: tuple[Array, ...]) -> Array:
    """A draw of each person's deviation given their answers, from a uniform number for each."""
    patterns, found = Patterns(*arrays), np.full(len(uniforms), np.nan)
    for pattern in range(len(patterns.answer_starts) - 1):
        pieces = _pieces(values, law, patterns, pattern)
        for person in range(len(uniforms) if len(pieces) else 0):
            if patterns.of_people[person] == pattern:
                share, low, high = uniforms[person] * pieces[-1, 2], 0, len(pieces) - 1
                while low < high:
                    middle = (low + high) // 2
                    low, high = (low, middle) if pieces[middle, 2] > share else (middle + 1, high)
                before = pieces[low - 1, 2] if low else 0.0
                found[person] = pieces[low, 0] + pieces[low, 1] * (share - before) / (pieces[low, 2] - before)
    return found

"""Sums over each person's answers, and the thresholds of each price list, with the gradient's way back.

There is one sum for each error group and person, in that order. An error group is a domain with an error scale of its
own, and choices have only one.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled, inlined
from bayesrisk.theory.open_end import OPEN


class Responses(NamedTuple):
    """People's answers, as a list or as a grid. The arrays of the other form are empty."""

    cells: Array
    """For each answer, the position of its log probability, or of the certainty equivalent that is predicted."""
    stated: Array
    """Each stated certainty equivalent, as a share of its lottery's range."""
    starts: Array
    """Where the answers of each sum begin, and where the last end."""
    grid: Array
    """By (cell, person), counts of answers, or certainty equivalents with NaN for none. Its loops run over people."""
    row_groups: Array
    """The error group of each row of the grid."""
    lines: Array
    """Where the lines of a price list share one error: twice each line's task, plus 1 if B was taken."""
    line_starts: Array
    """Where the lines of each such list begin, and where the last end."""


@compiled
def add_terms(terms: Array, responses: Responses, out: Array) -> None:
    """The sums of the answers' log probabilities."""
    cells, starts, grid = responses.cells, responses.starts, responses.grid
    out.fill(0.0)
    for cell in range(len(grid)):
        term = terms[cell]
        for i in range(len(out)):
            out[i] = simd.fma(grid[cell, i], term, out[i])
    for i in range(0 if len(grid) else len(out)):
        total = 0.0
        for n in range(starts[i], starts[i + 1]):
            total += terms[cells[n]]
        out[i] = total


@compiled
def pull_terms(by_sum: Array, responses: Responses, by_term: Array) -> None:
    """Add to the gradient in the log probabilities what follows from that in their sums."""
    cells, starts, grid = responses.cells, responses.starts, responses.grid
    for cell in range(len(grid)):
        by_term[cell] += simd.dot(by_sum, grid[cell])
    for i in range(0 if len(grid) else len(by_sum)):
        for n in range(starts[i], starts[i + 1]):
            by_term[cells[n]] += by_sum[i]


@compiled
def add_squares(predicted: Array, responses: Responses, out: Array) -> None:
    """The sums of squared residuals of certainty equivalents."""
    cells, stated, starts, grid = responses[:4]
    out.fill(0.0)
    for cell in range(len(grid)):
        mean, sums = predicted[cell], out[responses.row_groups[cell] * grid.shape[1] :]
        for i in range(grid.shape[1]):
            residual = 0.0 if math.isnan(grid[cell, i]) else grid[cell, i] - mean
            sums[i] = simd.fma(residual, residual, sums[i])
    for i in range(0 if len(grid) else len(out)):
        total = 0.0
        for n in range(starts[i], starts[i + 1]):
            total += (stated[n] - predicted[cells[n]]) ** 2
        out[i] = total


@compiled
def pull_squares(by_sum: Array, predicted: Array, responses: Responses, by_predicted: Array) -> None:
    """Add to the gradient in the predictions what follows from that in the sums of squares."""
    cells, stated, starts, grid = responses[:4]
    for cell in range(len(grid)):
        first = responses.row_groups[cell] * grid.shape[1]
        by_predicted[cell] -= 2 * simd.moments(by_sum[first : first + grid.shape[1]], grid[cell], predicted[cell])[1]
    for i in range(0 if len(grid) else len(by_sum)):
        for n in range(starts[i], starts[i + 1]):
            by_predicted[cells[n]] += 2 * by_sum[i] * (predicted[cells[n]] - stated[n])


@inlined
def _tightest(leads: Array, lines: Array, first: int, last: int) -> tuple[int, int]:
    """Of some lines, the task with B's least lead where B was taken, and that with its greatest where A was; or -1."""
    upper, lower, least, greatest = -1, -1, math.inf, -math.inf
    for n in range(first, last):
        task = int(np.int64(lines[n]) >> 1)
        lead = leads[task]
        if lines[n] & 1:
            if lead <= least or math.isnan(lead):
                upper, least = task, lead
        elif lead >= greatest or math.isnan(lead):
            lower, greatest = task, lead
    return upper, lower


@compiled
def fill_thresholds(leads: Array, responses: Responses, out: Array) -> None:
    """Each list's upper threshold of the error, and then each list's lower one."""
    lines, starts, lists = responses.lines, responses.line_starts, len(out) // 2
    for n in range(lists):
        upper, lower = _tightest(leads, lines, starts[n], starts[n + 1])
        out[n], out[lists + n] = leads[upper] if upper >= 0 else OPEN, leads[lower] if lower >= 0 else -OPEN


@compiled
def pull_thresholds(by_threshold: Array, leads: Array, responses: Responses, by_lead: Array) -> None:
    """Add to the gradient in the leads what follows from that in the lists' thresholds."""
    lines, starts, lists = responses.lines, responses.line_starts, len(by_threshold) // 2
    for n in range(lists):
        upper, lower = _tightest(leads, lines, starts[n], starts[n + 1])
        if upper >= 0:
            by_lead[upper] += by_threshold[n]
        if lower >= 0:
            by_lead[lower] += by_threshold[lists + n]

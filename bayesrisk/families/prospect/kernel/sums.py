"""Each group's sum over its answers, of squared residuals or of log probabilities, and the gradient's way back.

A group is one person's answers with one error scale. Answers come in one of two forms:

- a list: ``cells`` are the lotteries that were valued or chosen, and ``stated`` the certainty equivalents;
- a ``grid`` by (lottery, person), where most people face most tasks. It holds counts of choices, or certainty
  equivalents with NaN for none. Its loops run over people, and use SIMD.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.kernel.layout import GROUPS, OFFERED, Design
from bayesrisk.families.prospect.kernel.switching import add_lists, pull_lists
from bayesrisk.inference.jit import simd
from bayesrisk.inference.jit.simd import compiled

Responses = tuple[Array, Array, Array]


@compiled
def add_answers(answers: Array, responses: Responses, design: Design, out: Array) -> None:
    """The sums by group, from one class's answers by lottery."""
    (cells, stated, grid), starts = responses, design.starts
    offered, groups = design.settings[OFFERED], design.settings[GROUPS]
    if len(design.list_starts):
        add_lists(answers, cells, design, out)
        return
    if len(grid):
        sums = np.zeros((groups, grid.shape[1]))
        for lottery in range(len(answers)):
            values, answer = grid[lottery], answers[lottery]
            row = sums[0 if offered > 1 else design.tasks[lottery, 3]]
            if offered > 1:
                for i in range(len(row)):
                    row[i] = simd.fma(values[i], answer, row[i])
            else:
                for i in range(len(row)):
                    residual = 0.0 if math.isnan(values[i]) else values[i] - answer
                    row[i] = simd.fma(residual, residual, row[i])
        for d in range(groups):
            for i in range(sums.shape[1]):
                out[i * groups + d] = sums[d, i]
        return
    for group in range(len(out)):
        total = 0.0
        if offered > 1:
            for n in range(starts[group], starts[group + 1]):
                total += answers[cells[n]]
        else:
            for n in range(starts[group], starts[group + 1]):
                total += (stated[n] - answers[cells[n]]) ** 2
        out[group] = total


@compiled
def pull_answers(by_sum: Array, answers: Array, responses: Responses, design: Design, out: Array) -> None:
    """The gradient in one class's answers, from that in its sums by (error group, person). ``out`` starts at 0."""
    (cells, stated, grid), starts, offered = responses, design.starts, design.settings[OFFERED]
    if len(design.list_starts):
        pull_lists(by_sum[0], answers, cells, design, out)
        return
    if len(grid):
        for lottery in range(len(answers)):
            if offered > 1:
                out[lottery] = simd.dot(grid[lottery], by_sum[0])
            else:
                out[lottery] = -2 * simd.moments(by_sum[design.tasks[lottery, 3]], grid[lottery], answers[lottery])[1]
        return
    for i in range(by_sum.shape[1]):
        for d in range(len(by_sum)):
            slope, group = by_sum[d, i], i * len(by_sum) + d
            if offered > 1:
                for n in range(starts[group], starts[group + 1]):
                    out[cells[n]] += slope
            else:
                for n in range(starts[group], starts[group + 1]):
                    out[cells[n]] += 2 * slope * (answers[cells[n]] - stated[n])

"""Join a tape's scalar operations into the rows that ``replay.py`` describes, each of which is a plain loop."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.density.replay import ADD, MULTIPLY


def in_runs(rows: Array, first: int) -> Array:
    """``rows`` hold an operation and its operands' slots, and their results lie in the slots from ``first`` on.

    A run has one operation and even steps, and reads none of its own results.
    """
    if not len(rows):
        return np.empty((0, 6), np.int32)
    steps, latest = np.diff(rows, axis=0, append=rows[-1:]), rows[:, 1:].max(axis=1) - first
    changes = np.flatnonzero((steps[1:] != steps[:-1]).any(axis=1)) + 1
    limits = np.append(changes, len(rows) - 1)[np.searchsorted(changes, np.arange(len(rows)), side="right")] + 1
    limits = np.where(steps[:, 0] == 0, limits, np.arange(len(rows)) + 1).tolist()
    ends, start, reads = [], 0, latest.tolist()
    while start < len(rows):
        end = start + 1
        while end < limits[start] and reads[end] < start:
            end += 1
        ends.append(start := end)
    starts = [0, *ends[:-1]]
    runs = np.column_stack([rows[starts], steps[starts, 1:], ends])
    # The way back is faster if an operand that stays comes second.
    swapped = np.isin(runs[:, 0], (ADD, MULTIPLY)) & (runs[:, 3] == 0)
    runs[swapped] = runs[swapped][:, [0, 2, 1, 4, 3, 5]]
    return runs.astype(np.int32, order="C")

"""Each unit's analytic score, for robust and clustered errors."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret import kernel
from bayesrisk.families.regret.kernel import BETA, PROBABILITY, SHAPE, SLOPE
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes


def class_scores(theta: Array, k: int, tastes: Tastes, sets: Sets, chosen: Array, unit: Array, out: Array) -> None:
    """Equation (13) under class k, summed over each unit's cases. ``out`` has a row for each unit, like theta's."""
    constants, rule = BETA + len(sets.x), tastes.rules[k]
    for start, piece in sets.pieces():
        table, column_sets = tastes.engine.tabulate(theta, k, rule, piece), piece.column_sets()
        cases = np.flatnonzero((chosen >= start) & (chosen < start + table.shape[1]))
        picked = chosen[cases] - start
        for column in range(SHAPE, theta.shape[1]):
            if column < constants:
                slope = table[SLOPE + column]
            elif column >= tastes.plain_width:
                slope = table[SLOPE + constants + column - tastes.plain_width]
            else:
                slope = (piece.label == column - constants) * (1.0 if rule == kernel.UTILITY else -1.0)
            expected = np.bincount(column_sets, table[PROBABILITY] * slope)
            np.add.at(out[:, column], unit[cases], slope[picked] - expected[column_sets[picked]])

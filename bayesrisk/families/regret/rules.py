"""Values, probabilities and gradients under a model's rules: by the kernel, or with a user's rule by NumPy.

A user's rule has a code after those of ``kernel.RULES``. Its parameters are further columns of theta, after the
constants, and their slopes are further rows of a table.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import log_softmax

from bayesrisk.arrays import Array
from bayesrisk.families.regret import derivatives, kernel, nested, sweep
from bayesrisk.families.regret.kernel import BETA, LOG_PROBABILITY, PROBABILITY, SHAPE, SHARE, SLOPE, UTILITY, VALUE
from bayesrisk.families.regret.sets import Sets
from bayesrisk.inference.functions import CustomFunction
from bayesrisk.people.kernel import by_shares, mix


class BuiltInRules:
    """``kernel.py``, ``sweep.py`` and ``derivatives.py`` describe these methods' arguments."""

    def tabulate(self, theta: Array, k: int, rule: int, sets: Sets) -> Array:
        return kernel.tabulate(theta, k, rule, sets.arrays)

    def slopes_at_ties(self, rows: Array, rule: int, m: int) -> Array:
        """For each of some rows of theta, the slope of the regret at a rival who has as much of attribute m."""
        return rows[:, BETA + m] / (1 + rows[:, SHAPE] if rule == kernel.GENERALIZED else 2)

    def counted(self, theta: Array, rules: Array, counts: Array, sets: Sets) -> tuple[float, Array]:
        return kernel.counted(theta, rules, counts, sets.arrays)

    def mixture(self, theta: Array, rules: Array, chosen: Array, unit: Array, sets: Sets) -> tuple[Array, Array]:
        return sweep.mixture(theta, rules, chosen, unit, sets.arrays)

    def sweep(
        self, weights: Array, theta: Array, rules: Array, chosen: Array, unit: Array, sets: Sets
    ) -> tuple[Array, Array]:
        return sweep.sweep(weights, theta, rules, chosen, unit, np.empty((0, 0)), sets.arrays)

    def responses(self, theta: Array, k: int, rule: int, sets: Sets, p: Array, weight: Array, group: Array) -> Array:
        return derivatives.responses(theta, k, rule, sets.arrays, p, weight, group)

    def regrets(self, rows: Array, rule: int, m: int, sign: int, gaps: Array) -> Array:
        """For each of some rows of theta, the regret at rivals who have so much more of attribute m."""
        found, own = np.empty((len(rows), 4, len(gaps))), np.zeros(len(gaps))
        for row, out in zip(rows, found, strict=True):
            kernel.compare(rule, row[SHAPE], sign, np.full(len(gaps), row[BETA + m]), own, gaps, out)
        return found[:, kernel.REGRET]


class OwnRules(BuiltInRules):
    def __init__(self, functions: Mapping[int, tuple[CustomFunction, Array]], plain_width: int) -> None:
        """By code, each function and its parameters' columns. Those come after so many that the kernel knows."""
        self._functions, self._plain_width = functions, plain_width

    def _plain(self, theta: Array) -> Array:
        return np.ascontiguousarray(theta[:, : self._plain_width])

    def _scales(self, row: Array, sets: Sets) -> Array:
        return nested.scales_in(row[: self._plain_width].copy(), sets.nest)

    def _comparisons(
        self, theta: Array, k: int, rule: int, sets: Sets, with_slopes: bool = True
    ) -> Iterator[tuple[Any, ...]]:
        """For each block: its row of ``sets.blocks``, its attributes by (attribute, alternative, set), each set's row
        of theta, and the regret with its slopes in d, beta and each parameter, by (attribute, own, rival, set).
        """
        function, columns = self._functions[rule]
        for block, factor in zip(sets.blocks, sets.factor, strict=True):
            start, first, size, n = block
            x, rows = (
                sets.x[:, start : start + size * n].reshape(-1, size, n),
                theta[k + sets.chooser[first : first + n]].T,
            )
            beta, felt = rows[BETA : BETA + len(x), None, None], (sets.role != 0)[:, None, None, None]
            arguments = x[:, None] - x[:, :, None], beta, *rows[columns]
            regret, *slopes = function.with_slopes(*arguments) if with_slopes else [function(*arguments)]
            counts = felt & ~np.eye(size, dtype=bool)[..., None]
            slopes = [np.where(counts & np.isfinite(slope), factor * slope, 0) for slope in slopes]  # a cusp has none
            yield block, x, rows, np.where(counts, factor * regret, 0), slopes

    def tabulate(self, theta: Array, k: int, rule: int, sets: Sets, with_slopes: bool = True) -> Array:
        own_rows = SLOPE + BETA + len(sets.x)
        table = np.zeros((own_rows + theta.shape[1] - self._plain_width, sets.x.shape[1]))
        if rule not in self._functions:
            table[:own_rows] = super().tabulate(self._plain(theta), k, rule, sets)
            return table
        as_utility, places = (sets.role == 0)[:, None, None], self._functions[rule][1] - self._plain_width + own_rows
        for (start, _, size, n), x, rows, regret, slopes in self._comparisons(theta, k, rule, sets, with_slopes):
            part, constants = table[:, start : start + size * n], rows[BETA + len(x) : self._plain_width]
            value = (rows[BETA : BETA + len(x), None] * x * as_utility).sum(axis=0) - regret.sum(axis=(0, 2))
            value -= (
                constants[sets.label[start : start + size * n].reshape(size, n), np.arange(n)] if len(constants) else 0
            )
            part[VALUE], labels = value.ravel(), sets.label[start : start + size * n].reshape(size, n)
            if len(sets.nest):
                value = nested.values(part[VALUE].reshape(size, n), sets.nest[labels], self._scales(theta[k], sets))
            part[LOG_PROBABILITY] = log_softmax(value, axis=0).ravel()
            if with_slopes:
                part[SLOPE + BETA : own_rows] = (x * as_utility - slopes[1].sum(axis=2)).reshape(len(x), -1)
                for place, slope in zip(places, slopes[2:], strict=True):
                    part[place] = -slope.sum(axis=(0, 2)).ravel()
        table[PROBABILITY] = np.exp(table[LOG_PROBABILITY])
        return table

    def gradient(self, row: Array, table: Array, rule: int, counts: Array, sets: Sets) -> Array:
        """Equation (13), as one class's rows of theta, from any one of those."""
        column_sets, own_rows, profiles = sets.column_sets(), SLOPE + BETA + len(sets.x), len(sets.profiles.person)
        residual = counts - np.bincount(column_sets, counts)[column_sets] * table[PROBABILITY]
        profile, constants = sets.chooser[column_sets], np.zeros((profiles, self._plain_width - BETA - len(sets.x)))
        for columns, which, x in sets.by_block() if len(sets.nest) else ():
            grids = (line[columns].reshape(x.shape[1:]) for line in (residual, table[VALUE], sets.nest[sets.label]))
            by_scale = nested.pull(*grids, self._scales(row, sets))
            np.add.at(constants[:, -len(by_scale) :], sets.chooser[which], by_scale.T)
        sums = np.array([np.bincount(profile, line * residual, profiles) for line in table[SLOPE + SHAPE :]]).T
        if constants.size:
            np.add.at(constants, (profile, sets.label), residual if rule == UTILITY else -residual)
        before, after = np.hsplit(sums, [own_rows - SLOPE - SHAPE])
        return np.hstack([np.zeros((profiles, 1)), before, constants, after])

    def counted(self, theta: Array, rules: Array, counts: Array, sets: Sets) -> tuple[float, Array]:
        tables = [self.tabulate(theta, k * len(theta) // len(rules), rule, sets) for k, rule in enumerate(rules)]
        value = sum(line @ table[LOG_PROBABILITY] for line, table in zip(counts, tables, strict=True))
        by_class = zip(theta[:: len(theta) // len(rules)], tables, rules, counts, strict=True)
        return float(value), np.vstack([self.gradient(*each, sets) for each in by_class])

    def mixture(self, theta: Array, rules: Array, chosen: Array, unit: Array, sets: Sets) -> tuple[Array, Array]:
        rows = len(theta) // len(rules)
        tables = (self.tabulate(theta, k * rows, rule, sets, with_slopes=False) for k, rule in enumerate(rules))
        memberships = np.array([np.bincount(unit, table[LOG_PROBABILITY, chosen]) for table in tables])
        return mix(theta[::rows, SHARE].copy(), memberships), memberships

    def sweep(
        self, weights: Array, theta: Array, rules: Array, chosen: Array, unit: Array, sets: Sets
    ) -> tuple[Array, Array]:
        terms, memberships = self.mixture(theta, rules, chosen, unit, sets)
        counts = np.array([np.bincount(chosen, line[unit], sets.x.shape[1]) for line in weights * memberships])
        gradient = self.counted(theta, rules, counts, sets)[1]
        firsts = slice(None, None, len(theta) // len(rules))
        gradient[firsts, SHARE] = by_shares(theta[firsts, SHARE].copy(), weights * memberships)
        return terms, gradient

    def responses(self, theta: Array, k: int, rule: int, sets: Sets, p: Array, weight: Array, group: Array) -> Array:
        if rule not in self._functions:
            return super().responses(self._plain(theta), k, rule, sets, p, weight, group)
        sums = np.zeros((len(sets.x), group.max() + 1, derivatives.CROSS + group.max() + 1))
        for (start, first, size, n), x, rows, _, (by_d, *_) in self._comparisons(theta, k, rule, sets):
            block, own = slice(start, start + size * n), np.arange(size)
            slopes = np.ascontiguousarray(-by_d.transpose(0, 2, 1, 3))  # by (attribute, changed, alternative, set)
            slopes[:, own, own] = by_d.sum(axis=2) + (rows[BETA : BETA + len(x)] * (sets.role == 0)[:, None])[:, None]
            given = p[block].reshape(size, n), sets.label[block].reshape(size, n), weight[first : first + n], group
            for m, level in enumerate(x):
                derivatives.add_responses(
                    slopes[m], np.ascontiguousarray(level), *given, sets.nest, self._scales(theta[k], sets), sums[m]
                )
        return sums

    def regrets(self, rows: Array, rule: int, m: int, sign: int, gaps: Array) -> Array:
        if rule not in self._functions:
            return super().regrets(rows, rule, m, sign, gaps)
        function, columns = self._functions[rule]
        return function(gaps, rows[:, [BETA + m]], *rows.T[columns, :, None])

    def slopes_at_ties(self, rows: Array, rule: int, m: int) -> Array:
        if rule not in self._functions:
            return super().slopes_at_ties(rows, rule, m)
        function, columns = self._functions[rule]
        gaps = np.array([-1e-4, 1e-4]) / np.abs(rows[:, [BETA + m]]).clip(min=1e-300)  # across any cusp
        return np.diff(function(gaps, rows[:, [BETA + m]], *rows.T[columns, :, None]))[:, 0] / np.diff(gaps)[:, 0]

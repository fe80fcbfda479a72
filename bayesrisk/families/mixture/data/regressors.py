"""The regressors of the earnings process: the controls, and each person's means of them (Mundlak, 1978).

A control that is commoner among high earners would take up their permanent advantage if it stood alone. Beside its
person means, its effect comes from the changes within a person, and the means' effects are part of the person effect.

A control that does not change within a person, such as schooling, has no such mean. Nor has one that changes with the
waves alone, such as age. They take the whole of the difference that goes with them, so the other means enter net of
them. Nothing here depends on a control's origin or unit.

Controls that change seldom, such as the state of residence, lie in between. Estimated from a few movers alone, their
effects would be mostly noise, which would add to the variance net of the controls, and look permanent. A combination of
controls with the share s of its variance within people adds about (1 - s) / (n s) times the shocks' variance, for n
values. So the combinations that change most get a mean, for as long as the sum of those terms stays small.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.mixture.data.grid import Grid
from bayesrisk.tables.covariates import Covariates

_MOST_COLUMNS = 200
_COLLINEAR = 1e-9  # the share of a column's sum of squares that the others leave unexplained
_CONSTANT = 0.01  # the share of a control's variance that lies within people, below which that is taken as rounding
_MOST_NOISE = 0.03  # that the means may add to the permanent variance, as a share of the shocks' variance


@dataclass(frozen=True)
class Regressors:
    x: Array
    """By (regressor, wave, person), with 0 for a gap: the controls less each period's means, then the person means."""
    controls: list[str]
    means: Array
    """By (mean, person)."""
    averaged: list[str]
    """The controls whose means those are."""
    redundant: list[str]
    """The controls that follow from the waves and the other controls, and so have no effect of their own."""
    seldom: int
    """How many combinations of the controls change within people, but too seldom to have a mean."""

    @classmethod
    def of(cls, controls: Covariates, seen: Array, grid: Grid) -> "Regressors":
        """``controls`` has a row for each true cell of ``seen``, in its order. That is by (wave, person)."""
        widths = {name: 1 if levels is None else len(levels) - 1 for name, levels in controls.levels.items()}
        if sum(widths.values()) > _MOST_COLUMNS + len(seen):
            widest = max(widths, key=widths.__getitem__)
            raise InputError(
                f"The controls have {sum(widths.values())} effects, of which {widest!r} has {widths[widest]}, and the "
                f"earnings process estimates at most {_MOST_COLUMNS}. Merge categories, or remove a control."
            )
        labels, cells = controls.matrix(controls.levels)
        x = np.zeros((len(labels), *seen.shape))
        x[:, seen] = (cells - cells[:1]).T
        squares = np.square(x).sum(axis=(1, 2))
        x = grid.detrended(x, seen)
        kept = _independent(x[:, seen], squares)
        names, x = [labels[n] for n in kept], x[kept]
        means, averaged, seldom = _person_means(x, seen) if kept else (np.empty((0, seen.shape[1])), [], 0)
        redundant = [label for label in labels if label not in names]
        x = np.concatenate([x, means[:, None] * seen])
        return cls(x, names, means, [names[n] for n in averaged], redundant, seldom)

    def covariance(self, seen: Array) -> Array:
        return np.asarray(self.x[:, seen] @ self.x[:, seen].T / seen.sum())


def _independent(rows: Array, squares: Array) -> list[int]:
    """The rows that the earlier ones do not explain, judged against these sums of squares."""
    left, kept = rows @ rows.T, []
    for n in range(len(rows)):
        if left[n, n] > _COLLINEAR * squares[n]:
            kept.append(n)
            left = left - np.outer(left[n], left[n]) / left[n, n]
    return kept


def _person_means(x: Array, seen: Array) -> tuple[Array, list[int], int]:
    """Each person's level of the controls that change within people, net of those that do not.

    It also returns which controls those are, and how many combinations change too seldom to be among them.
    """
    # Fixed effects of person and wave. In a balanced panel, the person's is the plain mean.
    by_person = seen / seen.sum(axis=0)
    within = (x - (x * by_person).sum(axis=1, keepdims=True)) * seen
    normal_equations = np.diag(seen.sum(axis=1)) - by_person @ seen.T
    of_wave = within.sum(axis=2) @ np.linalg.pinv(normal_equations, rcond=_COLLINEAR, hermitian=True)
    levels = ((x - of_wave[..., None]) * by_person).sum(axis=1)
    changes = (x - of_wave[..., None] - levels[:, None])[:, seen]

    scale = np.linalg.norm(x[:, seen], axis=1)[:, None]
    cells, changes = x[:, seen] / scale, changes / scale
    shares, combinations = eigh(changes @ changes.T, cells @ cells.T)
    noise = np.cumsum(((1 - shares) / (seen.sum() * shares.clip(min=_CONSTANT)))[::-1])[::-1]
    seldom = (shares >= _CONSTANT) & (noise > _MOST_NOISE)
    constant = (combinations[:, (shares < _CONSTANT) | seldom] / scale).T @ levels
    others = np.column_stack([np.ones(seen.shape[1]), (constant * np.sqrt(seen.sum())).T])
    levels = levels - (others @ np.linalg.lstsq(others, levels.T, rcond=None)[0]).T
    order = np.argsort(-np.linalg.norm(levels / scale, axis=1), kind="stable")  # of two that repeat, the larger stays
    kept = sorted(order[_independent(levels[order], scale[order, 0] ** 2)].tolist())
    return levels[kept], kept, int(seldom.sum())

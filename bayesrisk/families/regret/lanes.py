"""People's choices side by side, as ``panel.py`` takes them."""

from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.kernel import BETA, UTILITY
from bayesrisk.families.regret.panel import Panel
from bayesrisk.families.regret.sets import Sets
from bayesrisk.families.regret.tastes import Tastes

_MOST_FEATURES = 48
_MOST_PADDING = 2.0  # slots for each rival that there is
_LANES, _MOST_LANES = 32, 128


class _Feature(NamedTuple):
    column: int
    gap: float
    role: int
    amounts: Array
    """By (case, place), how much of the feature is in the alternative's value."""


def lay_out(tastes: Tastes, choices: Choices, sets: Sets) -> Panel | None:
    """None if the model or the design does not suit that kernel, which never depends on what was chosen."""
    if not tastes.deviations or tastes.classes > 1 or tastes.functions or len(tastes.nest):
        return None
    profile = sets.chooser[sets.case_set]
    tasks = np.bincount(profile)
    order = np.argsort(-tasks, kind="stable")
    blocks = -(-len(order) // _MOST_LANES)
    lanes = -(-len(order) // (blocks * _LANES)) * _LANES
    rank = np.argsort(order)
    block, lane = np.divmod(rank[profile], lanes)
    slots = tasks[order[::lanes]][rank // lanes].sum() * (choices.sizes.max() - 1)
    if slots > _MOST_PADDING * (choices.sizes - 1).sum():
        return None
    rows = choices.places()
    if not (features := _features(tastes, choices, rows)):
        return None

    first_tasks = np.r_[0, np.cumsum(tasks[order[::lanes]])]
    by_profile = np.argsort(profile, kind="stable")
    task = first_tasks[block] + np.argsort(by_profile) - (np.cumsum(tasks) - tasks)[profile]
    chosen = rows == choices.chosen_rows[:, None]
    shape = choices.n_cases, rows.shape[1] - 1
    offered = rows[~chosen].reshape(shape) >= 0
    loadings = np.zeros((first_tasks[-1], shape[1], len(features), lanes))
    for n, feature in enumerate(features):
        loadings[task, :, n, lane] = offered * (
            feature.amounts[~chosen].reshape(shape) - feature.amounts[chosen][:, None]
        )
    absent = np.full((first_tasks[-1], shape[1], lanes), -np.inf)
    absent[task, :, lane] = np.where(offered, 0.0, -np.inf)
    in_lanes = np.pad(order, (0, -len(order) % lanes)).reshape(-1, lanes)
    column, gap, role = (np.array([feature[n] for feature in features]) for n in range(3))
    person = sets.profiles.person.astype(np.int64)
    return Panel(loadings, absent, first_tasks, in_lanes, person, column, gap, role, tastes.rules)


def _features(tastes: Tastes, choices: Choices, rows: Array) -> list[_Feature]:
    """In the order of their columns; or none, if they would be too many."""
    offered, size, found = rows >= 0, rows.shape[1], []
    rivals = offered[:, :, None] & offered[:, None] & ~np.eye(size, dtype=bool) if tastes.felt.any() else offered
    factor = 2 / choices.sizes[:, None] if tastes.keys.size_correction else 1.0
    for m, line in enumerate(choices.x):
        x = np.where(offered, line[rows], 0.0)
        if not tastes.felt[0, m]:
            found.append(_Feature(BETA + m, 0.0, 0, x))
            continue
        differences = x[:, None] - x[:, :, None]
        if len(found) + len(gaps := np.unique(differences[rivals])) > _MOST_FEATURES:
            return []
        for gap in gaps:
            found.append(_Feature(BETA + m, gap, tastes.role[m], -factor * (rivals & (differences == gap)).sum(axis=2)))
    labels = len(choices.alternatives) * tastes.labelled
    if len(found) + labels > _MOST_FEATURES:
        return []
    label, sign = choices.row_alternative[rows], 1.0 if tastes.rules[0] == UTILITY else -1.0
    return found + [_Feature(BETA + len(choices.x) + n, 0.0, 0, sign * (label == n)) for n in range(labels)]

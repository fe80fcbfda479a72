"""The likelihood of one class whose people have coefficients of their own, with its gradient. It is compiled by Numba.

``set_kernel.py`` runs its loops over choice sets, and looks up the coefficients of each. Here they run over people, who
take their first task together, then their second, and so on. That is several times as fast.

A designed experiment has few distinct differences in an attribute. So each person's regret at each of those is computed
once, and a value is linear in *features*: those regrets, negated, and the coefficients that enter as utility. Values
are counted from the chosen alternative, as in ``point_kernel.py``. ``panel.py`` lays out the data.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.loops.point_kernel import PRODUCT, SUM, logit_from_chosen, take_logs
from bayesrisk.families.regret.loops.set_kernel import (
    BETA,
    END_PARAMETER,
    FIRST_PARAMETER,
    KEY,
    VALUE,
    add_regrets,
    part,
)
from bayesrisk.inference.jit.simd import compiled, fma, inlined, store
from bayesrisk.people.kernel import WANTS_GRADIENT, Mixing, entry_points, mix

_PARAMETERS = BETA + 1  # a table of features has one row of slopes in beta, and then those in the rule's parameters


class Panel(NamedTuple):
    """Profiles lie side by side in lanes, a block at a time."""

    loadings: Array
    """By (task, rival, feature, lane), what multiplies each feature in the rival's value less the chosen one's."""
    absent: Array
    """By (task, rival, lane), minus infinity where there is no such rival, and else 0."""
    first_tasks: Array
    """Where each block's tasks begin, and where the last block's end."""
    profile: Array
    """By (block, lane). A lane to spare has profile 0 and no rivals."""
    person: Array
    """The person of each profile."""
    column: Array
    """For each feature, the column of the coefficient that it depends on."""
    gap: Array
    """For each feature, the difference that is regretted. Each positive one is followed by its negative."""
    role: Array
    """For each feature, that of its attribute; or 0, if the feature is the coefficient itself."""
    rule: Array


@inlined
def _features(coefficients: Array, panel: Panel, profile: Array, table: Array) -> None:
    """Fill a table like ``set_kernel.py``'s, in which features stand for alternatives. It has room for one more."""
    lanes, rule = len(profile), panel.rule
    tastes, level, scaling = np.empty((len(table), lanes)), np.zeros((2, lanes)), np.ones(2)
    for row in range(_PARAMETERS, len(table)):
        for r in range(lanes):
            tastes[row, r] = coefficients[profile[r], rule[FIRST_PARAMETER] + row - _PARAMETERS]
    for f in range(len(panel.column)):
        if f == 0 or panel.column[f] != panel.column[f - 1]:
            for r in range(lanes):
                tastes[BETA, r] = coefficients[profile[r], panel.column[f]]
        if panel.gap[f] < 0:  # it was computed with the last one
            continue
        for row in range(len(table)):
            part(table[row], f * lanes, np.int64(2), lanes).fill(0.0)
        if panel.role[f]:
            level[1].fill(panel.gap[f])
            scaling[0] = panel.role[f]
            add_regrets(rule[KEY], level, tastes, np.int64(BETA), np.int64(_PARAMETERS), scaling, table, f * lanes)
        else:
            store(tastes[BETA], table[VALUE][f * lanes :])
            table[BETA][f * lanes : (f + 1) * lanes].fill(1.0)


@compiled
def _block(features: Array, loadings: Array, absent: Array, by_feature: Array) -> Array:
    """Each lane's log-likelihood. It adds the slopes in the features to ``by_feature``, unless that has no rows."""
    tasks, rivals, size, lanes = loadings.shape
    value, work = np.empty((1 + rivals, lanes)), np.zeros((4, lanes))
    work[PRODUCT].fill(1.0)
    for t in range(tasks):
        for i in range(rivals):
            for r in range(lanes):
                value[1 + i, r] = absent[t, i, r]
            for f in range(size):
                for r in range(lanes):
                    value[1 + i, r] = fma(loadings[t, i, f, r], features[f, r], value[1 + i, r])
        logit_from_chosen(1 + rivals, value, work)
        take_logs(t + 1, tasks, work)
        for i in range(rivals):
            for f in range(len(by_feature)):
                for r in range(lanes):
                    by_feature[f, r] = fma(-loadings[t, i, f, r], value[1 + i, r], by_feature[f, r])
    return work[SUM]


@inlined
def _pull(by_feature: Array, features: Array, panel: Panel, profile: Array, gradient: Array) -> None:
    """Add one block's slopes in the coefficients to the gradient, from those in the features."""
    total = np.zeros(len(profile))
    for row in range(BETA, len(features)):
        for f in range(len(by_feature)):
            for r in range(len(profile)):
                total[r] += by_feature[f, r] * features[row, f, r]
            if f + 1 == len(by_feature) or (row == BETA and panel.column[f + 1] != panel.column[f]):
                column = panel.column[f] if row == BETA else panel.rule[FIRST_PARAMETER] + row - _PARAMETERS
                for r in range(len(profile)):
                    gradient[profile[r], column] += total[r]
                total.fill(0.0)


@compiled
def value_and_gradient(coefficients: Array, mixing: Mixing, data: Any) -> Array:
    """The kernel that ``people/kernel.py`` describes. The data are the fields of a ``Panel``."""
    panel = Panel(*data)
    size, lanes = len(panel.column), panel.profile.shape[1]
    rows = _PARAMETERS + panel.rule[END_PARAMETER] - panel.rule[FIRST_PARAMETER]
    logs, gradient = np.zeros((1, panel.person[-1] + 1)), np.zeros(coefficients.shape)
    features, by_feature = np.empty((rows, size + 1, lanes)), np.empty((size if mixing[WANTS_GRADIENT] else 0, lanes))
    for block in range(len(panel.profile)):
        profile, start, end = panel.profile[block], panel.first_tasks[block], panel.first_tasks[block + 1]
        _features(coefficients[0], panel, profile, features.reshape(rows, (size + 1) * lanes))
        by_feature.fill(0.0)
        by_lane = _block(features[VALUE], panel.loadings[start:end], panel.absent[start:end], by_feature)
        for r in range(lanes):
            logs[0, panel.person[profile[r]]] += by_lane[r]
        _pull(by_feature, features, panel, profile, gradient[0])
    mix(logs, np.int64(0), mixing)
    for n in range(len(panel.person)):
        for column in range(coefficients.shape[2]):
            gradient[0, n, column] *= logs[0, panel.person[n]]
    return gradient


terms, total, pullback = entry_points(value_and_gradient)

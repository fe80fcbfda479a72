"""The likelihood of one class whose people have coefficients of their own, with its gradient, compiled by Numba.

``kernel.py`` runs its loops over choice sets, and looks up the coefficients of each. Here they run over people, who
take their first task together, then their second, and so on. That is several times as fast.

A designed experiment has few distinct differences in an attribute. So each person's regret at each of those is computed
once, and a value is linear in *features*: those regrets, and the coefficients that enter as utility. Values are counted
from the chosen alternative, as in ``points.py``. ``terms``, ``total`` and ``pullback`` are what ``density/ops.py`` asks
for, and ``lanes.py`` lays out their data.
"""

from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.regret.kernel import BY_SHAPE, GENERALIZED, MU, REGRET, SHAPE, STEEPNESS, compare
from bayesrisk.families.regret.points import PRODUCT, SUM, logit_from_chosen, take_logs
from bayesrisk.inference.jit.simd import add_up, compiled, fma, inlined, store


class Panel(NamedTuple):
    """Profiles lie side by side in lanes, a block at a time."""

    loadings: Array
    """By (task, rival, feature, lane), what multiplies each feature in the rival's value less the chosen one's."""
    absent: Array
    """By (task, rival, lane), minus infinity where there is no such rival, and else 0."""
    first_tasks: Array
    """Of each block, and the end of the last."""
    profile: Array
    """By (block, lane). A lane to spare has profile 0 and no rivals."""
    person: Array
    """Of each profile."""
    column: Array
    """For each feature, the column of theta that it depends on."""
    gap: Array
    """For each feature, the difference that is regretted."""
    role: Array
    """For each feature, that of its attribute; or 0, if the feature is the coefficient itself."""
    rule: Array


@inlined
def _features(theta: Array, panel: Panel, block: int, out: Array) -> None:
    """For each feature, the rows of ``kernel.compare``."""
    lanes = out.shape[2]
    beta, zeros, gap = np.empty(lanes), np.zeros(lanes), np.empty(lanes)
    for f in range(len(out)):
        if f == 0 or panel.column[f] != panel.column[f - 1]:
            for r in range(lanes):
                beta[r] = theta[panel.profile[block, r], panel.column[f]]
        if panel.role[f] == 0:
            store(beta, out[f, REGRET])
        else:
            gap.fill(panel.gap[f])
            compare(panel.rule[0], theta[0, SHAPE], panel.role[f], beta, zeros, gap, out[f])


@compiled
def _block(features: Array, loadings: Array, absent: Array, by_feature: Array) -> Array:
    """Each lane's log-likelihood. It adds equation (13) to ``by_feature``, unless that has no rows."""
    tasks, rivals, _, lanes = loadings.shape
    value, work = np.empty((1 + rivals, lanes)), np.zeros((4, lanes))
    work[PRODUCT].fill(1.0)
    for t in range(tasks):
        for i in range(rivals):
            for r in range(lanes):
                value[1 + i, r] = absent[t, i, r]
            for f in range(len(features)):
                for r in range(lanes):
                    value[1 + i, r] = fma(loadings[t, i, f, r], features[f, REGRET, r], value[1 + i, r])
        logit_from_chosen(1 + rivals, value, work)
        take_logs(t + 1, tasks, work)
        for i in range(rivals):
            for f in range(len(by_feature)):
                for r in range(lanes):
                    by_feature[f, r] = fma(-loadings[t, i, f, r], value[1 + i, r], by_feature[f, r])
    return work[SUM]


@compiled
def _sweep(weights: Array, theta: Array, panel: Panel) -> tuple[Array, Array]:
    """Each person's log-likelihood and, if there are weights, the gradient of their weighted sum."""
    size, lanes = panel.loadings.shape[2:]
    each, gradient = np.zeros(panel.person[-1] + 1), np.zeros(theta.shape)
    features, by_feature = np.empty((size, 4, lanes)), np.empty((size if len(weights) else 0, lanes))
    weight, by_beta, by_shapes = np.empty(lanes), np.zeros(lanes), np.zeros(lanes)
    for block, profile in enumerate(panel.profile):
        start, end = panel.first_tasks[block], panel.first_tasks[block + 1]
        _features(theta, panel, block, features)
        by_feature.fill(0.0)
        logs = _block(features, panel.loadings[start:end], panel.absent[start:end], by_feature)
        for r in range(lanes):
            each[panel.person[profile[r]]] += logs[r]
            weight[r] = weights[panel.person[profile[r]]] if len(weights) else 0.0
        for f in range(len(by_feature)):
            gap, felt = panel.gap[f], panel.role[f] != 0
            for r in range(lanes):
                slope = weight[r] * by_feature[f, r]
                by_beta[r] += slope * features[f, STEEPNESS, r] * gap if felt else slope
                by_shapes[r] += slope * features[f, BY_SHAPE, r] if felt else 0.0
            if f + 1 == size or panel.column[f + 1] != panel.column[f]:
                for r in range(lanes):
                    gradient[profile[r], panel.column[f]] += by_beta[r]
                by_beta.fill(0.0)
    gradient[0, SHAPE] = add_up(by_shapes) if panel.rule[0] in (GENERALIZED, MU) else 0.0
    return each, gradient


@compiled
def terms(theta: Array, *arrays: Array) -> Array:
    return _sweep(np.empty(0), theta, Panel(*arrays))[0]


@compiled
def total(theta: Array, *arrays: Array) -> tuple[float, Array]:
    panel = Panel(*arrays)
    each, gradient = _sweep(np.ones(panel.person[-1] + 1), theta, panel)
    return add_up(each), gradient


@compiled
def pullback(weights: Array, theta: Array, *arrays: Array) -> Array:
    return _sweep(weights, theta, Panel(*arrays))[1]

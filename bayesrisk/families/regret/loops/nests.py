"""The nested logit, as a change of the values that go into a plain one. Compiled by Numba.

In a nest of scale mu, an alternative of value V has the probability q = exp(mu V) / S within the nest, where S is the
nest's sum of those. A plain logit of the values log q + log(S) / mu then gives the nested logit's probabilities.

Arrays are by (alternative, set). ``nest`` is each one's nest, or -1 if it stands alone.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled


@compiled
def _log_sum(value: Array, nest: Array, s: int, m: int, scale: float) -> float:
    """log S for nest m in set s."""
    largest, total = -np.inf, 0.0
    for i in range(len(value)):
        if nest[i, s] == m:
            largest = max(largest, value[i, s])
    for i in range(len(value)):
        if nest[i, s] == m:
            total += math.exp(scale * (value[i, s] - largest))
    return scale * largest + math.log(total)


@compiled
def nests_of(labels: Array, nest_of_label: Array) -> Array:
    """The nest of each alternative in each set."""
    nest = np.empty(labels.shape, np.int64)
    for i in range(len(labels)):
        for s in range(labels.shape[1]):
            nest[i, s] = nest_of_label[labels[i, s]]
    return nest


@compiled
def values(value: Array, nest: Array, scales: Array) -> Array:
    """The values whose plain logit is the nested one."""
    found = value.copy()
    for s in range(value.shape[1]):
        for m in range(len(scales)):
            log_sum = _log_sum(value, nest, s, m, scales[m])
            for i in range(len(value)):
                if nest[i, s] == m:
                    found[i, s] = scales[m] * value[i, s] - log_sum + log_sum / scales[m]
    return found


@compiled
def pull(slopes: Array, value: Array, nest: Array, scales: Array) -> Array:
    """Turn slopes in the changed values into those in the values, in place. It returns those in each scale, by set."""
    by_scale = np.zeros((len(scales), value.shape[1]))
    for s in range(value.shape[1]):
        for m in range(len(scales)):
            mu, total, weighted, mean_log = scales[m], 0.0, 0.0, 0.0
            log_sum = _log_sum(value, nest, s, m, mu)
            for i in range(len(value)):
                if nest[i, s] == m:
                    total += slopes[i, s]
            for i in range(len(value)):
                if nest[i, s] == m:
                    log_q = mu * value[i, s] - log_sum
                    weighted, mean_log = weighted + slopes[i, s] * log_q, mean_log + math.exp(log_q) * log_q
                    slopes[i, s] = mu * slopes[i, s] + (1 - mu) * math.exp(log_q) * total
            by_scale[m, s] = (weighted - total * mean_log * (1 - 1 / mu)) / mu
    return by_scale


@compiled
def push(changes: Array, p: Array, nest: Array, scales: Array) -> Array:
    """How the changed values move, where the values move by ``changes`` and the probabilities are p."""
    found = changes.copy()
    for s in range(p.shape[1]):
        for m in range(len(scales)):
            share, mean = 1e-300, 0.0
            for i in range(len(p)):
                if nest[i, s] == m:
                    share, mean = share + p[i, s], mean + p[i, s] * changes[i, s]
            for i in range(len(p)):
                if nest[i, s] == m:
                    found[i, s] = scales[m] * changes[i, s] + (1 - scales[m]) * mean / share
    return found

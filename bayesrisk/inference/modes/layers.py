"""The overlay's density and its gradient, in Numba. ``overlay.py`` explains it, and lays out these arrays."""

import math
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.density.callback import call_at
from bayesrisk.inference.jit.simd import compiled, dot

_DEGREES = 10.0


@compiled
def log_kernel(squares: Any, size: int) -> Any:
    """Student's t at a squared distance, without its constant."""
    return -(_DEGREES + size) / 2 * np.log1p(squares / _DEGREES)


@compiled
def _log_share(z: Array, matrices: Array, shifts: Array, heights: Array, gradient: Array) -> float:
    """The log of r[k] at a mode's z, given its rivals. Its gradient is added to ``gradient``."""
    size, squares = len(z), dot(z, z)
    own, own_slope = log_kernel(squares, size), (_DEGREES + size) / (_DEGREES + squares)
    theirs, logs, slopes = np.empty(shifts.shape), np.empty(len(heights)), np.empty(len(heights))
    largest = 0.0
    for c in range(len(heights)):
        for n in range(size):
            theirs[c, n] = shifts[c, n] + dot(matrices[c, n], z)
        squares = dot(theirs[c], theirs[c])
        logs[c], slopes[c] = heights[c] + log_kernel(squares, size) - own, (_DEGREES + size) / (_DEGREES + squares)
        largest = logs[c] if logs[c] > largest else largest
    total = math.exp(-largest)
    for c in range(len(heights)):
        total += math.exp(logs[c] - largest)
    for c in range(len(heights)):
        share = math.exp(logs[c] - largest) / total
        for n in range(size):
            gradient[n] -= share * own_slope * z[n]
            pull = share * slopes[c] * theirs[c, n]
            for m in range(size):
                gradient[m] += pull * matrices[c, n, m]
    return -largest - math.log(total)


@compiled
def log_layers(
    z: Array,
    addresses: Array,
    centres: Array,
    roots: Array,
    log_volumes: Array,
    first_rival: Array,
    matrices: Array,
    shifts: Array,
    heights: Array,
) -> tuple[Array, Array]:
    """The log of each layer, and its gradient. ``addresses`` are those of the posterior's callback and its table."""
    size, logs, gradients = len(z), np.empty(len(centres)), np.zeros(centres.shape)
    position, slope, value = np.empty(size), np.empty(size), np.empty(1)
    for k in range(len(centres)):
        for n in range(size):
            position[n] = centres[k, n] + dot(roots[k, n], z)
        logs[k] = -np.inf
        if call_at(addresses[0], position, slope, value, addresses[1]) == 0:
            first, last = first_rival[k], first_rival[k + 1]
            share = _log_share(z, matrices[first:last], shifts[first:last], heights[first:last], gradients[k])
            logs[k] = value[0] + share + log_volumes[k]
            for n in range(size):
                for m in range(size):
                    gradients[k, m] += slope[n] * roots[k, n, m]
    return logs, gradients


@compiled
def log_density(z: Array, *inputs: Array) -> tuple[float, Array]:
    logs, gradients = log_layers(z, *inputs)
    largest = -np.inf
    total, gradient = 0.0, np.zeros(len(z))
    for log in logs:
        largest = log if log > largest else largest
    for log in logs:
        total += math.exp(log - largest)
    for k in range(len(logs)):
        share = math.exp(logs[k] - largest) / total
        if share > 0:  # a layer that failed may have no gradient
            for n in range(len(z)):
                gradient[n] += share * gradients[k, n]
    return largest + math.log(total), gradient

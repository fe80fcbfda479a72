"""The Markov chain of components: Hamilton's (1989) filter, its gradient, and draws.

``moves`` is the transition matrix, and ``weight`` holds the long-run probabilities, at which the chain begins.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import add_up, compiled, dot, fma, log


@compiled
def forward(moves: Array, weight: Array, densities: Array) -> tuple[Array, Array]:
    """Each component's probability before each return and after the last; and each return's density.

    ``densities`` are by (component, date), and may be scaled at each date.
    """
    count, size = densities.shape
    before, mixed = np.zeros((count, size + 1)), np.zeros(size)
    for k in range(count):
        before[k, 0] = weight[k]
    for t in range(size):
        for i in range(count):
            mixed[t] += before[i, t] * densities[i, t]
        for j in range(count):
            joint = 0.0
            for i in range(count):
                joint = fma(before[i, t] * densities[i, t], moves[i, j], joint)
            before[j, t + 1] = joint / mixed[t]
    return before, mixed


@compiled
def backward(
    moves: Array, densities: Array, before: Array, mixed: Array, weights: Array, by_moves: Array, by_weight: Array
) -> None:
    """For the weighted sum of the log densities: add to its gradients, and put the derivatives in the components' log
    densities in place of ``densities``. Where all weights are 1, those are the smoothed probabilities.
    """
    count, size = densities.shape
    by_before, by_after, after = np.zeros(count), np.empty(count), np.empty(count)
    for t in range(size - 1, -1, -1):
        average, inverse = 0.0, 1 / mixed[t]
        for i in range(count):
            after[i], pull = before[i, t] * densities[i, t] * inverse, 0.0
            for j in range(count):
                pull = fma(moves[i, j], by_before[j], pull)
                by_moves[i, j] += after[i] * by_before[j]
            by_after[i], average = pull, fma(after[i], pull, average)
        for i in range(count):
            effect = by_after[i] - average + weights[t]
            by_before[i], densities[i, t] = densities[i, t] * inverse * effect, after[i] * effect
    for k in range(count):
        by_weight[k] += by_before[k]


@compiled
def drawn(moves: Array, weight: Array, uniforms: Array) -> Array:
    """A path of the chain, which begins at its long-run probabilities."""
    path, chances = np.zeros(len(uniforms), np.int64), weight
    for t in range(len(path)):
        left = uniforms[t] - chances[0]
        while left >= 0 and path[t] < len(weight) - 1:
            path[t] += 1
            left -= chances[path[t]]
        chances = moves[path[t]]
    return path


@compiled
def sweep(moves: Array, weight: Array, densities: Array, weights: Array, by_moves: Array, by_weight: Array) -> float:
    """``forward`` and ``backward``. It returns the sum of the log densities."""
    if len(weight) == 2:
        mixed = _of_two(moves, weight, densities[0], densities[1], weights, by_moves, by_weight)
    else:
        before, mixed = forward(moves, weight, densities)
        backward(moves, densities, before, mixed, weights, by_moves, by_weight)
    for t in range(len(mixed)):
        mixed[t] = log(mixed[t])
    return add_up(mixed)


@compiled
def _of_two(
    moves: Array, weight: Array, first: Array, second: Array, weights: Array, by_moves: Array, by_weight: Array
) -> Array:
    """Both passes for two components, with only sums and products between one date and the next.

    The filter is scaled afterwards. The way back needs only the difference between the two components' derivatives,
    so the gradient is right for changes that keep each row's sum at 1.
    """
    size = len(first)
    stay, leave, enter, remain = moves[0, 0], moves[0, 1], moves[1, 0], moves[1, 1]
    one, two, a, b = np.empty(size), np.empty(size), weight[0], weight[1]
    for t in range(size):
        if t % 8 == 0:  # often enough that the product cannot underflow
            a, b = a / (a + b), b / (a + b)
        one[t], two[t] = a, b
        a, b = fma(a, stay * first[t], b * (enter * second[t])), fma(a, leave * first[t], b * (remain * second[t]))

    mixed, factor, lead = np.empty(size), np.empty(size), np.empty(size + 1)
    for t in range(size):
        mixed[t], factor[t] = fma(one[t], first[t], two[t] * second[t]), one[t] + two[t]
    for t in range(size):
        inverse = 1 / mixed[t]
        one[t], two[t] = one[t] * first[t] * inverse, two[t] * second[t] * inverse
        factor[t] *= inverse
    for t in range(size):
        mixed[t] = 1 / factor[t]
        lead[t] = weights[t] * (first[t] - second[t]) * factor[t]
    for t in range(size):
        factor[t] *= (stay - enter) * fma(first[t], two[t], second[t] * one[t])
    lead[size] = carried = 0.0
    for t in range(size - 1, -1, -1):
        lead[t] = carried = fma(factor[t], carried, lead[t])
    later = lead[1:]
    for t in range(size):
        shift = (stay - enter) * later[t] * one[t] * two[t]
        first[t], second[t] = fma(one[t], weights[t], shift), fma(two[t], weights[t], -shift)
    by_moves[0, 0] += dot(one, later)
    by_moves[1, 0] += dot(two, later)
    by_weight[0] += lead[0]
    return mixed

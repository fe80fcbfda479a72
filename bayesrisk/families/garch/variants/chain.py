"""The Markov chain of components: its long-run probabilities, Hamilton's filter, and the gradients of both."""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import PREMIUM, SWITCHING, WEIGHT
from bayesrisk.inference.jit.simd import add_up, compiled, dot, fma, inlined, log


@inlined
def transition(theta: Array) -> Array:
    """The rows of theta, or of a gradient, that hold the matrix."""
    return theta[PREMIUM - theta.shape[1] : PREMIUM]


@compiled
def _reduced(theta: Array) -> tuple[Array, Array]:
    """The state reduction of ``form.stationary``, and each state's probability of leaving for an earlier one."""
    moves, leaving = transition(theta).copy(), np.zeros(theta.shape[1])
    for last in range(len(moves) - 1, 0, -1):
        for j in range(last):
            leaving[last] += moves[last, j]
        for i in range(last):
            moves[i, last] /= leaving[last]
            for j in range(last):
                moves[i, j] += moves[i, last] * moves[last, j]
    return moves, leaving


@compiled
def long_run(theta: Array, flags: Array) -> Array:
    """The chain's stationary probabilities, or without a chain the weights."""
    if not flags[SWITCHING]:
        return theta[WEIGHT].copy()
    moves, visits, every = _reduced(theta)[0], np.zeros(theta.shape[1]), 1.0
    visits[0] = 1
    for state in range(1, len(visits)):
        for i in range(state):
            visits[state] += visits[i] * moves[i, state]
        every += visits[state]
    for state in range(len(visits)):
        visits[state] /= every
    return visits


@compiled
def pull_long_run(theta: Array, flags: Array, weight: Array, gradient: Array) -> None:
    """Under switching, move the gradient in the long-run probabilities to the transition matrix P.

    For a gradient g, the value v of each state solves (I - P) v = g - E g, and a move from i to j gains v[j] - v[i].
    """
    if not flags[SWITCHING]:
        return
    (moves, leaving), value, average = _reduced(theta), gradient[WEIGHT].copy(), 0.0
    for state in range(len(value)):
        average += weight[state] * value[state]
    for state in range(len(value)):
        value[state], gradient[WEIGHT, state] = value[state] - average, 0.0
    for last in range(len(value) - 1, 0, -1):
        for i in range(last):
            value[i] += moves[i, last] * value[last]
    value[0] = 0
    for state in range(1, len(value)):
        for j in range(state):
            value[state] += moves[state, j] * value[j]
        value[state] /= leaving[state]
    for i in range(len(value)):
        for j in range(len(value)):
            transition(gradient)[i, j] += weight[i] * (value[j] - value[i])


@compiled
def forward(theta: Array, weight: Array, densities: Array) -> tuple[Array, Array]:
    """Each component's probability before each return and after the last; and each return's density.

    ``densities`` are by (component, date), and may be scaled at each date.
    """
    (count, size), moves = densities.shape, transition(theta)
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
def backward(theta: Array, densities: Array, before: Array, mixed: Array, weights: Array, gradient: Array) -> None:
    """For the weighted sum of the log densities: add to the gradient, and put the derivatives in the components' log
    densities in place of ``densities``. Where all weights are 1, those are the smoothed probabilities.
    """
    (count, size), moves, by_moves = densities.shape, transition(theta), transition(gradient)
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
        gradient[WEIGHT, k] += by_before[k]


@compiled
def drawn(theta: Array, weight: Array, uniforms: Array) -> Array:
    """A path of the chain, which begins at its long-run probabilities."""
    path, chances = np.zeros(len(uniforms), np.int64), weight
    for t in range(len(path)):
        left = uniforms[t] - chances[0]
        while left >= 0 and path[t] < len(weight) - 1:
            path[t] += 1
            left -= chances[path[t]]
        chances = transition(theta)[path[t]]
    return path


@compiled
def sweep(theta: Array, weight: Array, densities: Array, weights: Array, gradient: Array) -> float:
    """``forward`` and ``backward``. It returns the sum of the log densities."""
    if len(weight) == 2:
        mixed = _of_two(theta, weight, densities[0], densities[1], weights, gradient)
    else:
        before, mixed = forward(theta, weight, densities)
        backward(theta, densities, before, mixed, weights, gradient)
    for t in range(len(mixed)):
        mixed[t] = log(mixed[t])
    return add_up(mixed)


@compiled
def _of_two(theta: Array, weight: Array, first: Array, second: Array, weights: Array, gradient: Array) -> Array:
    """Both passes for two components, with only sums and products between one date and the next.

    The filter is scaled afterwards. The way back needs only the difference between the two components' derivatives,
    so the gradient is right for changes that keep each row's sum at 1.
    """
    size, moves = len(first), transition(theta)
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
    transition(gradient)[0, 0] += dot(one, later)
    transition(gradient)[1, 0] += dot(two, later)
    gradient[WEIGHT, 0] += lead[0]
    return mixed

"""The two moves of a chain that jumps between modes, compiled by Numba. ``jumps.py`` explains them."""

import math
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.density.callback import call_at
from bayesrisk.inference.jit.simd import compiled, dot

STATISTICS = ("lp", "energy", "acceptance_rate", "step_size", "n_steps", "diverging", "jumps")
_DEGREES = 8.0  # of Student's t
_DIVERGENT = 1000.0  # as an error in the energy
_MOST_STEPS = 200
_RETRIES, _SHORTER = 3, 0.25  # of a path that diverges, and the factor on its step each time


class Density(NamedTuple):
    """The posterior, folded onto one order of its classes."""

    function: int
    table: int
    """The addresses of its callback and of that callback's data."""
    borders: Array
    limits: Array
    """A position x has that order if ``borders @ x <= limits``."""
    matrices: Array
    shifts: Array
    """These put x in each order. If the priors differ between classes, a chain draws that order along with x.
    Otherwise there are none, and the order is 0."""


class Proposal(NamedTuple):
    """A mixture of Student's t densities. Each piece has a row in each array, as a ``Normal`` names them."""

    weights: Array
    orders: Array
    """The probability of each order, within each piece."""
    centres: Array
    roots: Array
    whitenings: Array
    log_heights: Array


@compiled
def _moved(shift: Array, matrix: Array, x: Array) -> Array:
    result = np.empty(len(x))
    for n in range(len(x)):
        result[n] = shift[n] + dot(matrix[n], x)
    return result


@compiled
def _add_product(total: Array, factor: float, vector: Array, matrix: Array) -> None:
    for n in range(len(vector)):
        for m in range(len(total)):
            total[m] += factor * vector[n] * matrix[n, m]


@compiled
def _evaluate(density: Density, x: Array, order: int) -> tuple[float, Array]:
    """The log density of x in that order, and its gradient."""
    value, gradient = np.empty(1), np.empty(len(x))
    position = _moved(density.shifts[order], density.matrices[order], x) if order else x
    failed = call_at(density.function, position, gradient, value, density.table)
    height = -np.inf if failed else value[0]
    if not order:
        return height, gradient
    slope = np.zeros(len(x))
    _add_product(slope, 1.0, gradient, density.matrices[order])
    return height, slope


@compiled
def _add_logs(a: float, b: float) -> float:
    high, low = (a, b) if a > b else (b, a)
    return high if low == -np.inf else high + math.log1p(math.exp(low - high))


@compiled
def _is_folded(density: Density, x: Array) -> bool:
    inside = True
    for n in range(len(density.limits)):
        inside &= dot(density.borders[n], x) <= density.limits[n]
    return inside


@compiled
def _shares(proposal: Proposal, x: Array, order: int) -> tuple[float, Array]:
    """The proposal's log density without its constant, and each piece's share of it."""
    shares, gap, total = np.empty(len(proposal.weights)), np.empty(len(x)), -np.inf
    for k in range(len(shares)):
        squares = 0.0
        for n in range(len(x)):
            gap[n] = x[n] - proposal.centres[k, n]
        for n in range(len(x)):
            squares += dot(proposal.whitenings[k, n], gap) ** 2
        shares[k] = proposal.log_heights[k] - (_DEGREES + len(x)) / 2 * math.log1p(squares / _DEGREES)
        shares[k] += math.log(proposal.orders[k, order])
        total = _add_logs(total, shares[k])
    for k in range(len(shares)):
        shares[k] = math.exp(shares[k] - total)
    return total, shares


@compiled
def _choose(chances: Array, uniform: float) -> int:
    k, rest = 0, uniform - chances[0]
    while rest > 0 and k < len(chances) - 1:
        k, rest = k + 1, rest - chances[k + 1]
    return k


@compiled
def _normals(size: int, scale: float, rng: np.random.Generator) -> Array:
    values = np.empty(size)
    for n in range(size):
        values[n] = scale * rng.standard_normal()
    return values


@compiled
def _jump(
    density: Density, proposal: Proposal, x: Array, order: int, tries: int, rng: np.random.Generator
) -> tuple[Array, int, int]:
    """Metropolis and Hastings' independence sampler. Returns the position, its order, and how many tries succeeded."""
    ratio, accepted = _evaluate(density, x, order)[0] - _shares(proposal, x, order)[0], 0
    for _ in range(tries):
        k, scale = _choose(proposal.weights, rng.random()), math.sqrt(_DEGREES / 2 / rng.standard_gamma(_DEGREES / 2))
        y = _moved(proposal.centres[k], proposal.roots[k], _normals(len(x), scale, rng))
        if _is_folded(density, y):
            its_order = _choose(proposal.orders[k], rng.random())
            its_ratio = _evaluate(density, y, its_order)[0] - _shares(proposal, y, its_order)[0]
            if rng.random() < math.exp(its_ratio - ratio):
                x, order, ratio, accepted = y, its_order, its_ratio, accepted + 1
    return x, order, accepted


@compiled
def _leapfrog(
    density: Density, root: Array, x: Array, order: int, momentum: Array, step: float, length: int
) -> tuple[Array, float, float]:
    """The path's end, the log density there, and the error in the energy, which is infinite if the path diverges."""
    height, gradient = _evaluate(density, x, order)
    energy, error, move = dot(momentum, momentum) / 2 - height, 0.0, np.empty(len(x))
    for _ in range(length):
        _add_product(momentum, step / 2, gradient, root)
        for n in range(len(x)):
            move[n] = step * momentum[n]
        x = _moved(x, root, move)
        height, gradient = _evaluate(density, x, order)
        _add_product(momentum, step / 2, gradient, root)
        error = dot(momentum, momentum) / 2 - height - energy
        if not error < _DIVERGENT:
            return x, height, np.inf
    return x, height, error


@compiled
def _glide(
    density: Density, proposal: Proposal, x: Array, order: int, steps: Array, rng: np.random.Generator, row: Array
) -> tuple[Array, int]:
    """Hamiltonian Monte Carlo for about a quarter of an orbit, in the shape of a piece that covers x.

    A path that diverges is tried again with shorter steps. That keeps the balance if the way back would have needed
    them too (delayed rejection). It fills in ``row`` with ``STATISTICS``, and returns the position and the piece.
    """
    shares, first = _shares(proposal, x, order)[1], _normals(len(x), 1.0, rng)
    k, height = _choose(shares, rng.random()), _evaluate(density, x, order)[0]
    usual, root = steps[k] * (0.5 + rng.random()), proposal.roots[k]
    length, stage = min(_MOST_STEPS, 1 + int((0.5 + rng.random()) * math.pi / 2 / usual)), 0
    while True:
        momentum = first.copy()
        y, end, error = _leapfrog(density, root, x, order, momentum, usual * _SHORTER**stage, length)
        if error < np.inf or stage == _RETRIES:
            break
        stage += 1
    row[0], row[1], row[2] = height, dot(first, first) / 2 - height, 0.0 if stage else min(1.0, math.exp(-error))
    row[3], row[4], row[5] = usual * _SHORTER**stage, length, error == np.inf
    possible = error < np.inf and _is_folded(density, y)
    for earlier in range(stage if possible else 0):
        possible &= _leapfrog(density, root, y, order, momentum.copy(), -usual * _SHORTER**earlier, length)[2] == np.inf
    if possible and rng.random() * shares[k] < math.exp(-error) * _shares(proposal, y, order)[1][k]:
        row[0], row[1] = end, row[1] + error
        return y, k
    return x, k


@compiled
def advance(
    density: Density,
    proposal: Proposal,
    x: Array,
    order: int,
    steps: Array,
    tuned: Array,
    target_accept: float,
    tries: int,
    size: int,
    rng: np.random.Generator,
) -> tuple[Array, Array, int]:
    """So many positions after x, with their ``STATISTICS``, and the last one's order.

    Unless ``target_accept`` is 0, each piece's step is tuned towards it, and ``tuned`` counts how often.
    """
    positions, statistics = np.empty((size, len(x))), np.empty((size, len(STATISTICS)))
    for draw in range(size):
        x, order, accepted = _jump(density, proposal, x, order, tries, rng)
        x, k = _glide(density, proposal, x, order, steps, rng, statistics[draw])
        statistics[draw, -1] = accepted
        for n in range(len(x)):
            positions[draw, n] = x[n]
        if target_accept:
            tuned[k] += 1
            miss = (statistics[draw, 2] - target_accept) / math.sqrt(1 - target_accept)
            steps[k] = min(1.0, steps[k] * math.exp(max(-1.0, miss / (3 + tuned[k]) ** 0.7)))
    return positions, statistics, order

"""Coordinates in which a mixture's posterior stays regular although one of its classes may be unneeded.

Such a posterior is a funnel. The data pins down a class with a large weight, while one with a small weight is free to
roam over its prior, and the two swap labels whenever their weights cross. No one step size suits all of that. So each
coordinate x of class k is measured from that of the heaviest class at the peak, in a unit that grows as k empties:

    x = centre + (weight[k] + 1 / units)^-power * u + slopes . (the shared coordinates - their centres)

Here ``units`` is the number of observations, and NUTS moves u. The slopes take out the correlation with the parameters
that all classes share. This is only a change of variables, with its Jacobian, so the posterior is the same.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.centring.chart import wrapped
from bayesrisk.inference.density.callback import Callback, call_at
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.nuts import Chains
from bayesrisk.inference.optimise import jacobian
from bayesrisk.inference.target import Funnel


class Chart(NamedTuple):
    """The constants of the change of variables. All but ``logits`` and ``floor`` have a row for each coordinate."""

    centre: Array
    classes: Array
    powers: Array
    """The power in each coordinate's unit. It is 0 for a coordinate that belongs to no one class."""
    slopes: Array
    to_logits: Array
    """The weights are the softmax of ``logits`` + u @ ``to_logits``."""
    logits: Array
    floor: Array
    """1 / ``Funnel.units``, as an array of one number. It keeps the unit of an empty class finite."""


@compiled
def _to_model(u: Array, arrays: tuple[Array, ...]) -> tuple[Array, float, Array, Array]:
    """The model's position, the log of the Jacobian, each coordinate's unit, and the weights."""
    chart = Chart(*arrays)
    x, units, weights, total, volume = chart.centre.copy(), np.empty(len(u)), chart.logits.copy(), 0.0, 0.0
    for k in range(len(weights)):
        for n in range(len(u)):
            weights[k] += u[n] * chart.to_logits[n, k]
        weights[k] = math.exp(weights[k])
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total
    for n in range(len(u)):
        log_unit = -chart.powers[n] * math.log(weights[chart.classes[n]] + chart.floor[0])
        units[n], volume = math.exp(log_unit), volume + log_unit
        x[n] += units[n] * u[n]
        for m in range(len(u)):
            x[n] += chart.slopes[n, m] * u[m]
    return x, volume, units, weights


@compiled
def density(u: Array, addresses: Array, *arrays: Array) -> tuple[float, Array]:
    """The log density of u and its gradient. ``addresses`` are those of the model's callback and of its data."""
    chart, (x, volume, units, weights) = Chart(*arrays), _to_model(u, arrays)
    value, by_x, gradient = np.empty(1), np.empty(len(u)), np.zeros(len(u))
    if call_at(addresses[0], x, by_x, value, addresses[1]):
        return -np.inf, gradient
    by_log_weight, total = np.zeros(len(weights)), 0.0
    for n in range(len(u)):
        k, by_log_unit = chart.classes[n], by_x[n] * units[n] * u[n] + 1
        pull = -chart.powers[n] * by_log_unit * weights[k] / (weights[k] + chart.floor[0])
        by_log_weight[k], total = by_log_weight[k] + pull, total + pull
    for n in range(len(u)):
        gradient[n] = by_x[n] * units[n]
        for m in range(len(u)):
            gradient[n] += by_x[m] * chart.slopes[m, n]
        for k in range(len(weights)):
            gradient[n] += chart.to_logits[n, k] * (by_log_weight[k] - weights[k] * total)
    return value[0] + volume, gradient


@dataclass(frozen=True)
class Rescaled:
    """A posterior in the sampler's coordinates."""

    model: Callback
    chart: Chart

    @cached_property
    def callback(self) -> Callback:
        return wrapped(self.model, density, self.chart)

    def starts(self, positions: Array, _seed: int) -> Array:
        """Convert positions from the model's coordinates to the sampler's."""
        gaps = positions - self.chart.centre
        units = np.array([_to_model(gap, tuple(self.chart))[2] for gap in gaps])
        return np.asarray((gaps - gaps @ self.chart.slopes.T) / units)

    def restored(self, chains: Chains) -> Chains:
        """The chains with the model's own positions and log densities."""
        positions, arrays = np.array(chains.positions), tuple(self.chart)
        volumes = np.empty(positions.shape[:-1])
        for index in np.ndindex(volumes.shape):
            positions[index], volumes[index] = _to_model(positions[index], arrays)[:2]
        return chains.moved(positions, volumes)


def fit(surface: PosteriorSurface, funnel: Funnel, peak: Array) -> Rescaled:
    """The change of variables about a peak of the posterior."""
    moved = surface.draws(peak + np.eye(len(peak) + 1, len(peak), -1))
    names, classes = _owners(moved)
    powers, logs = np.array([funnel.powers.get(name, 0.0) for name in names]), np.log(moved[funnel.weights])
    heaviest = np.flatnonzero((powers > 0) & (classes == logs[0].argmax()))
    shared = np.flatnonzero((powers == 0) & (names != funnel.weights))
    curvature = -jacobian(lambda x: surface.evaluate(x)[1], peak, surface, np.ones(len(peak), dtype=bool))
    within, across = curvature[np.ix_(heaviest, heaviest)], curvature[np.ix_(heaviest, shared)]
    is_regular = np.isfinite(curvature).all() and (np.linalg.eigvalsh(within) > 0).all()
    centre, slopes = peak.copy(), np.zeros(curvature.shape)
    for n, row in zip(heaviest, -np.linalg.solve(within, across) if is_regular else 0 * across, strict=True):
        centre[names == names[n]] = peak[n]
        slopes[np.ix_(names == names[n], shared)] = np.nan_to_num(row)
    to_logits = (logs[1:] - logs[0]) * (names == funnel.weights)[:, None]
    chart = Chart(centre, classes * (powers > 0), powers, slopes, to_logits, logs[0], np.array([1 / funnel.units]))
    return Rescaled(surface.density.callback, chart)


def _owners(moved: Mapping[str, Array]) -> tuple[Array, Array]:
    """Each coordinate's parameter and cell, from the parameters at a position and after a step in each coordinate.

    A step may also move later parameters, whose ranges depend on earlier ones. So the first cell that moves owns it.
    """
    cells = [(name, cell) for name, values in moved.items() for cell in range(values[0].size)]
    rows = np.hstack([values.reshape(len(values), -1) for values in moved.values()])
    first = (~np.isclose(rows[1:], rows[0], rtol=1e-12, atol=0)).argmax(axis=1)
    names, places = zip(*(cells[n] for n in first), strict=True)
    return np.array(names), np.array(places)

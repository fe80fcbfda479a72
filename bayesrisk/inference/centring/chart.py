"""Fit the change of variables to one posterior, from the gradient of its density around the start."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.centring import kernel
from bayesrisk.inference.centring.kernel import Chart
from bayesrisk.inference.density import replay
from bayesrisk.inference.density.callback import Callback
from bayesrisk.inference.jit.sources import fingerprint
from bayesrisk.inference.nuts import Chains

_DRAWS = 2, 8, 32  # of every person, in each round
_STEP = 1e-5  # of a difference
_LONGEST_MOVE = 1.0  # of a deviation in one round
_TRIALS, _MOST_MISFIT = 31, 2.0
_FIRST_AXES = 0.01
_LEAST_PRECISION = 1.0  # of the population's coordinates, which are logs or are in their typical sizes
_LEAST_EIGENVALUE = 1e-10


def wrapped(model: Callback, density: Any, arrays: Sequence[Array]) -> Callback:
    """The callback of ``density(position, addresses, *arrays)``, which reaches the model's by those addresses."""
    addresses = np.array([model.compiled.address, model.table.ctypes.data], dtype=np.int64)
    return Callback(density, fingerprint(density.__module__), [addresses, *arrays])


@dataclass(frozen=True)
class Centred:
    """A posterior in the sampler's coordinates."""

    model: Callback
    chart: Chart

    @cached_property
    def callback(self) -> Callback:
        return wrapped(self.model, kernel.density, self.chart)

    def starts(self, positions: Array, seed: int) -> Array:
        """Starts for the sampler: the population's parameters at these positions, and each person anywhere likely."""
        common, found = len(self.chart.origin), np.random.default_rng([seed, 1]).standard_normal(positions.shape)
        found[:, :common] = np.linalg.solve(self.chart.axes, (positions[:, :common] - self.chart.origin).T).T
        return found

    def to_model(self, positions: Array) -> Array:
        """Turn the sampler's positions into the model's, in place. Returns the log Jacobian of each."""
        volumes, arrays = np.empty(positions.shape[:-1]), tuple(self.chart)
        for index in np.ndindex(volumes.shape):
            positions[index], volumes[index] = kernel.to_model(positions[index], arrays)[:2]
        return volumes

    def restored(self, chains: Chains) -> Chains:
        """The chains with the model's own positions and log densities."""
        positions = np.require(chains.positions, requirements=["C", "W"])
        return chains.moved(positions, self.to_model(positions))


def fit(model: Callback, tape: tuple[Array, Array, Array], start: Array, common: int, seed: int) -> Centred | None:
    """Fit the centring to a posterior, or return None if the posterior is still far from normal under it.

    ``start`` is a position of the model, whose first ``common`` coordinates are the population's.

    The first round looks at the start, and each later one at draws from what the last has found. So a curvature is an
    average over where the person is likely to be.
    """
    rng, cells, origin = np.random.default_rng(seed), len(tape[2]), start[:common].copy()
    by_person = np.zeros((1 + cells, cells, (len(start) - common) // cells))
    chart = Chart(*tape, origin, _FIRST_AXES * np.eye(common), by_person[1:], by_person[:1], np.arange(0))
    coupled = np.flatnonzero([_is_coupled(chart, step) for step in np.eye(common)])
    centred = Centred(model, _with_quadratics(Centred(model, chart), start[None], coupled))
    for size in _DRAWS:
        residuals = rng.standard_normal((size // 2, len(start) - common))
        draws = np.hstack([np.zeros((size, common)), np.r_[residuals, -residuals]])
        centred.to_model(draws)
        centred = Centred(model, _with_quadratics(centred, draws, coupled))
        centred = Centred(model, _with_axes(centred, residuals[0]))
    trials = rng.standard_normal((_TRIALS, len(start)))
    misfits = [_misfit(centred.callback, x) for x in trials]
    return centred if np.median(misfits) < _MOST_MISFIT else None


def _misfit(density: Callback, x: Array) -> float:
    """The mean square of the gradient's distance from that of a standard normal."""
    value, gradient = density(x)
    with np.errstate(over="ignore"):
        return float(np.mean((gradient + x) ** 2)) if np.isfinite(value) else np.inf


def _inverse_at(chart: Chart, population: Array) -> Array:
    return np.tril(replay.values_at(chart.tape, chart.constants, population)[chart.places])


def _is_coupled(chart: Chart, step: Array) -> bool:
    """Whether h depends on the population's coordinate along which ``step`` points.

    A coordinate that moves S acts on the likelihood through the shifts alone, so h does not depend on it.
    """
    return np.array_equal(_inverse_at(chart, chart.origin + step), _inverse_at(chart, chart.origin))


def _with_quadratics(centred: Centred, draws: Array, coupled: Array) -> Chart:
    """Each person's mean slope and curvature over these positions of the model, which differ in deviations alone.

    People are independent given the population, so one difference moves the same cell of them all.
    """
    chart, common, cells = centred.chart, len(centred.chart.origin), len(centred.chart.places)
    moved = [slice(common + cell, None, cells) for cell in range(cells)] + list(coupled)
    steps = np.zeros((1 + len(moved), draws.shape[1]))
    for step, cell in zip(steps[1:], moved, strict=True):
        step[cell] = _STEP
    total, usable = np.zeros((len(steps), draws.shape[1] - common)), []
    for x in draws:
        values, gradients = zip(*map(centred.model, x + steps), strict=True)
        if np.isfinite(values).all():
            total += (np.array(gradients) + x + steps)[:, common:]  # without the deviations' own prior
            usable.append(x[common:])
    if not usable:
        return chart
    means = total.reshape(len(steps), -1, cells).swapaxes(0, 1) / len(usable)  # by (person, step, cell)
    changes, deviations = (means[:, 1:] - means[:, :1]) / _STEP, np.mean(usable, axis=0).reshape(-1, 1, cells)
    curvatures, inverse = _at_least(-changes[:, :cells], 0.0), _inverse_at(chart, chart.origin)
    precisions = curvatures + np.eye(cells)
    moves = (means[:, :1] - deviations) @ np.linalg.inv(precisions)  # Newton's, to each person's new mean
    moves /= np.maximum(1, np.abs(moves).max(axis=2, keepdims=True) / _LONGEST_MOVE)
    slopes = np.concatenate([(deviations + moves) @ precisions, changes[:, cells:]], axis=1)
    return chart._replace(
        curvatures=(inverse.T @ curvatures @ inverse).transpose(1, 2, 0).copy(),
        slopes=(slopes @ inverse).transpose(1, 2, 0).copy(),
        coupled=coupled,
    )


def _with_axes(centred: Centred, residuals: Array) -> Chart:
    """The chart with new axes for the population's coordinates.

    They come from the curvature across one standard deviation of those coordinates, while people follow them.
    """
    chart, common = centred.chart, len(centred.chart.origin)
    ends = [centred.callback(np.r_[step, residuals]) for step in np.r_[-np.eye(common), np.eye(common)] / 2]
    if not np.isfinite([value for value, _ in ends]).all():
        return chart._replace(axes=chart.axes / 2)
    below, above = np.split(np.array([gradient[:common] for _, gradient in ends]), 2)
    inverse = np.linalg.inv(chart.axes)
    precisions, vectors = np.linalg.eigh(_at_least(inverse.T @ (below - above) @ inverse, 0.0))
    covariance = vectors / precisions.clip(min=_LEAST_PRECISION) @ vectors.T
    # The symmetric root keeps each axis close to one parameter, whose scale the warm-up can then correct.
    sds = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(sds, sds))
    return chart._replace(axes=sds[:, None] * (vectors * np.sqrt(values.clip(min=_LEAST_EIGENVALUE))) @ vectors.T)


def _at_least(matrices: Array, least: float) -> Array:
    """The symmetric part of each matrix, with every eigenvalue raised to at least ``least``."""
    values, vectors = np.linalg.eigh((matrices + matrices.swapaxes(-1, -2)) / 2)
    return np.asarray((vectors * values.clip(min=least)[..., None, :]) @ vectors.swapaxes(-1, -2))

"""Coordinates for standard deviations that may be near 0, such as a spread and an error that explain the same variance.

In the log of such a scale, the posterior has a long flat tail towards 0 and a steep upper edge, at which NUTS diverges.
The joint posterior of two such logs is a thin L. So the sampler moves in u, where

    scale = knee * softplus(u).

Below the knee, u is like the log of the scale, and above it, u is linear in the scale. That turns the steep edge into a
slope, and the L into an arc.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.centring.chart import wrapped
from bayesrisk.inference.density.callback import Callback, call_at
from bayesrisk.inference.jit.simd import compiled
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.nuts import Chains

_UPPER, _KNEES = 0.9, 6.0  # a scale's knee is the _UPPER quantile of its pilot draws, divided by _KNEES


@compiled
def density(u: Array, addresses: Array, places: Array, log_knees: Array) -> tuple[float, Array]:
    """The log density of u and its gradient. ``addresses`` are those of the model's callback and of its data."""
    x, slopes, volume = u.copy(), np.empty(len(places)), 0.0
    for n, place in enumerate(places):
        softplus = max(u[place], 0.0) + math.log1p(math.exp(-abs(u[place])))
        x[place], slopes[n] = log_knees[n] + math.log(softplus), -math.expm1(-softplus) / softplus
        volume += math.log(slopes[n])
    value, gradient = np.empty(1), np.zeros(len(u))
    if call_at(addresses[0], x, gradient, value, addresses[1]):
        return -np.inf, gradient
    for n, place in enumerate(places):
        gradient[place] = (gradient[place] - 1) * slopes[n] + 1 / (1 + math.exp(u[place]))
    return value[0] + volume, gradient


@dataclass(frozen=True)
class Softened:
    """A posterior whose scales are sampled as u, where scale = knee * softplus(u)."""

    model: Callback
    places: Array
    """The indices of the scales' coordinates. In the model, those coordinates are the logs of the scales."""
    log_knees: Array

    @cached_property
    def callback(self) -> Callback:
        return wrapped(self.model, density, [self.places, self.log_knees])

    def starts(self, positions: Array) -> Array:
        """Convert positions from the model's coordinates to the sampler's."""
        found, softplus = positions.copy(), np.exp(positions[:, self.places] - self.log_knees)
        found[:, self.places] = softplus + np.log(-np.expm1(-softplus))
        return found

    def restored(self, chains: Chains) -> Chains:
        """The chains with the model's own positions and log densities."""
        positions = np.array(chains.positions)
        softplus = np.logaddexp(0, positions[..., self.places])
        positions[..., self.places] = self.log_knees + np.log(softplus)
        volumes = np.log(-np.expm1(-softplus) / softplus).sum(axis=-1)
        return chains.moved(positions, volumes)


def fit(surface: PosteriorSurface, names: Sequence[str], pilot: Array) -> Softened:
    """The change of variables for the scales of these names, from the positions of a short run."""
    # A coordinate is the log of a scale if adding 1 to it multiplies that scale by e.
    size = pilot.shape[1]
    moved = surface.draws(pilot[0] + np.eye(size + 1, size, -1))
    rows = np.hstack([np.empty((size + 1, 0)), *(moved[name].reshape(size + 1, -1) for name in names)])
    places = np.flatnonzero(np.isclose(rows[1:], math.e * rows[0], atol=0).any(axis=1, where=rows[0] > 0))
    log_knees = np.quantile(pilot[:, places], _UPPER, axis=0) - math.log(_KNEES)
    return Softened(surface.density.callback, places, log_knees)

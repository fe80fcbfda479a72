"""The evidence, or marginal likelihood: the density of the data, with the parameters integrated over their priors."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayesrisk.arrays import Array, Draws, count, pick, thinning
from bayesrisk.errors import EstimationError, InputError
from bayesrisk.inference import prior_mass
from bayesrisk.inference.bridge import log_integral
from bayesrisk.inference.exchange import Exchange, exchange_of
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.parallel import one_thread
from bayesrisk.inference.parts import Parts
from bayesrisk.parameters.priors import Prior

_MOST_DRAWS = 16_000
_DRAWS_A_COORDINATE = 20
_MOST_UNEVEN_ORDERS = 120
_MOST_ON_EDGE = 0.01
_ROUGH = 0.5  # as a standard error


class Evidence(NamedTuple):
    log_evidence: float
    log_evidence_se: float

    @property
    def cautions(self) -> list[str]:
        note = f"The log evidence is rough, with a standard error of {self.log_evidence_se:.1f}. Raise 'draws'."
        return [note] if self.log_evidence_se > _ROUGH else []


def check(parts: Parts) -> None:
    """Refuse a model whose evidence cannot be had."""
    if parts.target.latent:
        raise InputError(
            "Each person has parameters of their own here, and the evidence would need all of those integrated out, "
            "which is not offered. Compare such models by cross-validation, which does that person by person."
        )
    if parts.dependence and not parts.dependence.is_density:
        raise InputError(
            f"{parts.dependence.cause}, so the likelihood is not the density of the data, and gives no evidence. "
            f"{parts.dependence.remedy}"
        )


def estimate(
    parts: Parts, priors: Mapping[str, Prior], draws: Draws, chains: int, surface: PosteriorSurface | None = None
) -> Evidence:
    """The log evidence by bridge sampling (Meng and Wong, 1996), from the draws of all chains in turn.

    Where classes can exchange labels, the integral is taken over those in sorted order, of the density summed over all
    orders. So it counts every copy of each mode, though the chains visit one. An angle is integrated over one turn.
    """
    check(parts)
    surface, rng = surface or PosteriorSurface(parts.target, priors, jacobian=True), np.random.default_rng(0)
    rows = np.arange(count(draws)).reshape(chains, -1)[:, thinning(count(draws), _MOST_DRAWS)]
    draws = pick({name: draws[name] for name in parts.target.layout.dims}, rows.ravel())
    with one_thread():
        exchange = exchange_of(parts, surface, _positions(surface, draws))
        positions = _positions(surface, exchange.sort(draws) if exchange else draws)
        if len(positions) < (least := _DRAWS_A_COORDINATE * max(5, positions.shape[1])):
            raise InputError(
                f"The evidence of this model needs at least {least:,} draws in all, and it has {len(positions):,}. "
                "Raise 'draws', or compare by cross-validation."
            )
        mass = prior_mass.LogMass(0.0, 0.0) if priors else prior_mass.log_mass(parts.target, surface, pick(draws, 0))
        density = partial(_sorted_density, surface, exchange, _are_even(surface, exchange, positions[:3]))
        transforms = surface.density.transforms
        centre = np.angle(np.exp(1j * positions * transforms.scale).mean(axis=0)) / transforms.scale

        def in_one_turn(trials: Array) -> Array:
            return np.where((transforms.wrapped(trials, centre) == trials).all(axis=1), density(trials), -np.inf)

        log, error = log_integral(in_one_turn, transforms.wrapped(positions, centre).reshape(*rows.shape, -1), rng)
    return Evidence(float(log + transforms.log_volume - mass.value), math.hypot(error, mass.error))


def _positions(surface: PosteriorSurface, draws: Draws) -> Array:
    """The sampler's position at each draw.

    A draw that has been rounded onto the edge of its range has no position, and an earlier one stands in.
    """
    positions = surface.positions(draws)
    finite = np.asarray(np.isfinite(positions).all(axis=1))
    if 1 - finite.mean() > _MOST_ON_EDGE:
        raise EstimationError(
            "The evidence cannot be found, since many draws lie on the edge of their priors' range, or beyond it once "
            "their classes are sorted. Give all classes priors of the same range."
        )
    return positions[np.maximum.accumulate(np.where(finite, np.arange(len(finite)), finite.argmax()))]


def _are_even(surface: PosteriorSurface, exchange: Exchange | None, positions: Array) -> bool:
    """Whether the priors treat all classes alike."""
    if exchange is None or np.ptp(_in_every_order(surface, exchange, positions), axis=0).max() < 1e-6:
        return True
    if exchange.n_orders > _MOST_UNEVEN_ORDERS:
        raise InputError("With priors that differ between classes, the evidence is offered for up to five classes.")
    return False


def _in_every_order(surface: PosteriorSurface, exchange: Exchange, positions: Array) -> Array:
    """The log density by (order, position)."""
    draws = surface.draws(positions)
    copies = (surface.positions(exchange.copies(draws, order[None])) for order in exchange.orders())
    return np.array([surface.heights(each) for each in copies])


def _sorted_density(surface: PosteriorSurface, exchange: Exchange | None, even: bool, positions: Array) -> Array:
    if exchange is None:
        return surface.heights(positions)
    with np.errstate(all="ignore"):
        is_sorted = (exchange.sort_order(surface.draws(positions)) == np.arange(len(exchange.kinds))).all(axis=1)
    logs = np.full(len(positions), -np.inf)
    if even:
        logs[is_sorted] = surface.heights(positions[is_sorted]) + math.log(exchange.n_orders)
    elif is_sorted.any():
        logs[is_sorted] = logsumexp(_in_every_order(surface, exchange, positions[is_sorted]), axis=0)
    return logs

"""Each unit's log-likelihood at each draw, with its own latent variables integrated out."""

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from bayesrisk.arrays import Array, Draws, count, pick, thinning
from bayesrisk.errors import InputError
from bayesrisk.inference.observations import Observations
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.integral.points import nodes

_MOST_DRAWS, _INTEGRATED_DRAWS, _LEAST_DRAWS = 4000, 500, 400
_MOST_VALUES = 100_000_000
_MANY, _WIDER = 100, 1.1
_FROM_PRIOR = 10  # the prior counts as so many draws, since a short run understates a person's spread


class Pointwise:
    """A person's own variables are known only from that person's data, so leaving them out needs the integral.

    It is importance sampling on fixed points, placed by each person's posterior mean and covariance (after Merkle,
    Furr and Rabe-Hesketh, 2019).
    """

    def __init__(self, observations: Observations, latent: bool, posterior: Draws) -> None:
        self._observations, self._latent = observations, latent
        units = self._observations.units
        self._most = min(_INTEGRATED_DRAWS if self._latent else _MOST_DRAWS, _MOST_VALUES // len(units))
        if self._most < _LEAST_DRAWS:
            raise InputError(
                f"Cross-validation takes up to {_MOST_VALUES // _LEAST_DRAWS:,} units, and there are {len(units):,}. "
                "Set 'method' to \"criteria\"; with so many, AIC gives about the same answer."
            )
        if self._latent:
            own = posterior[DEVIATION].astype(float)
            mean, shifts = own.mean(axis=0), np.random.default_rng(0).random(own.shape[1:])
            size = 64 if len(units) > _MANY else 256
            # Each person's points are shifted at random, so that the errors of their integrals cancel.
            standard = ndtri((ndtr(nodes(size, own.shape[2]))[:, None] + shifts) % 1)
            squares = np.einsum("spi,spj->pij", own - mean, own - mean) + _FROM_PRIOR * np.eye(own.shape[2])
            root = _WIDER * np.linalg.cholesky(squares / (len(own) + _FROM_PRIOR))
            self._points = mean + np.einsum("pij,npj->npi", root, standard)
            density_ratio = (standard**2 - self._points**2).sum(axis=2) / 2
            self._log_weights = density_ratio + np.linalg.slogdet(root)[1] - np.log(size)

    def __call__(self, draws: Draws) -> Array:
        """Shaped (unit, draw), for evenly spaced draws."""
        chosen = np.arange(count(draws))[thinning(count(draws), self._most)]
        values = np.empty((len(self._observations.units), len(chosen)), dtype=np.float32)
        for column, n in enumerate(chosen):
            point = pick(draws, n)
            if self._latent:
                given = [self._observations.pointwise(point | {DEVIATION: own}) for own in self._points]
                values[:, column] = logsumexp(np.nan_to_num(given, nan=-np.inf) + self._log_weights, axis=0)
            else:
                values[:, column] = self._observations.pointwise(point)
        return values

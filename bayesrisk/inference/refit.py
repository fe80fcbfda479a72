"""One compiled posterior, sampled again and again: for other outcomes, or with some units left out."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.inference import posterior
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.parallel import one_thread
from bayesrisk.inference.parts import Parts
from bayesrisk.inference.settings import Estimation, Sampling
from bayesrisk.parameters.priors import Prior

MOST_R_HAT, MOST_DIVERGENT = 1.05, 0.01  # looser than a verdict's, since such fits are short and give only averages
DOUBT = f"R-hat above {MOST_R_HAT}, or over {MOST_DIVERGENT:.0%} of the draws divergent"


class Refit(NamedTuple):
    draws: Draws
    sound: bool


class Refitter:
    def __init__(self, parts: Parts, priors: Mapping[str, Prior], sampling: Sampling, *, weighted: bool) -> None:
        self._parts, self._priors, self._sampling = parts, priors, sampling
        self._surface = PosteriorSurface(parts.target, priors, jacobian=True, weighted=weighted)

    def weighted(self, weights: Array, start: Point, seed: np.random.SeedSequence) -> Refit:
        """With a weight for each unit's log-likelihood, which is 0 to leave it out."""
        owners = self._parts.observations.term_units
        self._surface.density.weigh(weights if owners is None else weights[owners])
        centre = self._surface.coordinates(start)
        if self._parts.search is None:
            centre = self._surface.rescale(centre)
        with quietly():
            attempts = posterior.sample_until_converged(self._parts, self._surface, centre, self._sampling, seed, False)
        return _judged(attempts[-1])

    def afresh(self, parts: Parts, seed: np.random.SeedSequence) -> Refit:
        """For a model of the same shape, with the search that every fit begins with."""
        settings = Estimation.check({}), self._sampling
        with quietly():
            return _judged(posterior.sample_again(parts, self._priors, self._surface, *settings, seed)[1])


def _judged(attempt: posterior.Attempt) -> Refit:
    divergent = float(attempt.statistics["diverging"].mean())
    return Refit(attempt.draws, attempt.diagnostics["max_r_hat"] <= MOST_R_HAT and divergent <= MOST_DIVERGENT)


@contextmanager
def quietly() -> Iterator[None]:
    """The steps of each of many fits are not worth logging."""
    logger = logging.getLogger("bayesrisk")
    before, logger.disabled = logger.disabled, True
    try:
        with one_thread():
            yield
    finally:
        logger.disabled = before

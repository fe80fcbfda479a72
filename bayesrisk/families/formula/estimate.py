"""The starts of the search. Nothing is known about a user's formula but its priors, so the starts come from those."""

from functools import cached_property

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.people.cases import Cases
from bayesrisk.people.design import Design
from bayesrisk.people.heterogeneity import Heterogeneity
from bayesrisk.people.likelihood import UnitLikelihood

_FIRST_CANDIDATES, _CANDIDATES = 64, 6


class FormulaLikelihood(UnitLikelihood):
    def __init__(self, heterogeneity: Heterogeneity, design: Design, cases: Cases, prior_draws: Array) -> None:
        """``prior_draws`` has a row for each of the formula's parameters."""
        super().__init__(heterogeneity, design, cases)
        self._prior_draws = prior_draws

    def _towards_priors(self, x: Array, rng: np.random.Generator, *, by_class: bool) -> Array:
        """Coordinates part of the way to a draw from the priors. Under a vague prior, little of it is plausible."""
        theta, base = self.theta(x), self.heterogeneity.variation.base
        theta.flat[base] = np.broadcast_to(
            rng.choice(self._prior_draws.T, self.classes if by_class else 1).T, base.shape
        )
        return x + min(1.0, 10 ** rng.uniform(-1.5, 0.5)) * (self.space.nearest(theta) - x)

    def _likeliest(self, candidates: list[Array]) -> Array:
        values = np.array([self.evaluate(x)[0] for x in candidates])
        return candidates[int(np.argmax(np.where(np.isnan(values), -np.inf, values)))]

    @cached_property
    def origin(self) -> Array:  # type: ignore[override]
        """The priors' medians, unless the data finds some other point of the priors likelier."""
        usual, rng = self.space.usual, np.random.default_rng(0)
        others = [self._towards_priors(usual, rng, by_class=False) for _ in range(_FIRST_CANDIDATES)]
        return self._likeliest([usual, *others])

    def start(self, rng: np.random.Generator | None) -> Array:
        """The likeliest of a few candidates: from the priors or, with classes, around the fit of one class."""
        if rng is None:
            return super().start(rng)
        centre = self.pooled if self.classes > 1 else self.space.usual
        candidates = [self._towards_priors(centre, rng, by_class=True) for _ in range(_CANDIDATES)]
        if self.classes > 1:  # the likeliest would be the one whose classes differ least
            return next((x for x in candidates if np.isfinite(self.evaluate(x)[0])), super().start(rng))
        return self._likeliest(candidates)

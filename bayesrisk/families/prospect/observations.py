"""The answers, for comparison and checks."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect.answers import DOMAINS
from bayesrisk.families.prospect.estimate import ProspectLikelihood
from bayesrisk.families.prospect.integrated import hierarchy_of
from bayesrisk.families.prospect.lists.intervals import FAR
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.families.prospect.simulate import respond
from bayesrisk.inference.observations import Observations, shape, spread_of_means
from bayesrisk.people.integral.conditional import Conditional


class Responses(Observations):
    def __init__(self, setup: Prospect) -> None:
        self._setup, self.outcomes = setup, setup.answers.response
        self.units, self.size = setup.people, len(setup.answers.first_lines)

    def _theta(self, point: Point) -> Array:
        return next(self._setup.tastes.thetas(as_draws(point), self._setup.personal_tasks.design))

    @cached_property
    def _responses(self) -> tuple[Array, Array, Array]:
        return self._setup.personal_tasks.responses(self.outcomes)

    def terms(self, point: Point) -> Array:
        return self._setup.personal_tasks.sweep(np.empty(0), self._theta(point), self._responses)[0]

    def log_likelihood(self, point: Point) -> float:
        """Each xi is at its best, unless the point has them; but a hierarchy integrates them out."""
        setup = self._setup
        if not setup.tastes.deviations:
            return ProspectLikelihood(setup).at(point)[0]
        if missing := [name for name in setup.parameters.layout.dims if name not in point]:
            raise InputError(f"A hierarchical model integrates each xi out, so it needs {listing(missing)}. Add them.")
        return Conditional(hierarchy_of(setup)).log_likelihood(point)

    def completed(self, estimate: Point) -> Point:
        if self._setup.integrated or not self._setup.has_xi:
            return estimate
        return estimate | {"xi": ProspectLikelihood(self._setup).at(estimate)[2]}

    def dataset(self) -> xr.Dataset:
        answers = self._setup.answers
        if not answers.are_stated:
            name = "choice" if answers.are_choices else "interval"
            return answers.by_person(answers.response.astype(np.int64), -1).to_dataset(name=name)
        return answers.by_person(answers.response, np.nan).to_dataset(name="certainty_equivalent")

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        setup = self._setup
        return respond(self._theta(point), setup.tastes, setup.answers, setup.personal_tasks, rng, point.get("xi"))

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        answers = self._setup.answers
        if answers.are_choices:
            return self._of_choices(outcomes.astype(int))
        return self._of_equivalents(
            replace(answers, response=outcomes).equivalents if answers.are_intervals else outcomes
        )

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array]:
        """Each lottery's mean and variance, and each answer's domain."""
        answers, means = self._setup.answers, self._setup.answers.expected_values
        return means, ((answers.amounts - means[..., None]) ** 2 * answers.probabilities).sum(axis=2), answers.domain

    def _of_choices(self, chosen: Array) -> dict[str, Any]:
        (means, variances, domain), person, rows = self._moments, self._setup.answers.person, np.arange(len(chosen))
        safest, best = variances[rows, chosen] == variances.min(axis=1), means[rows, chosen] == means.max(axis=1)
        found = {f"chose the safest, {DOMAINS[code]}": safest[domain == code].mean() for code in np.unique(domain)}
        found["chose the highest mean"] = best.mean()
        if len(self.units) > 1:
            found["sd of people, safest"] = spread_of_means(safest, person)
            found["sd of people, highest mean"] = spread_of_means(best, person)
        return found

    def _of_equivalents(self, stated: Array) -> dict[str, Any]:
        """Premia are shares of a lottery's range. Their fourfold pattern is what probability weighting explains."""
        answers, (means, _, domain), found = self._setup.answers, self._moments, {}
        risky = answers.spread > 0
        spread, mean, domain, worst = (x[risky] for x in (answers.spread, means[:, 0], domain, answers.worst))
        premia, upside = (mean - stated[risky]) / spread, (mean - worst) / spread
        for code in np.unique(domain):
            for words, rows in (("best", upside < 0.5), ("worst", upside >= 0.5)):
                if (rows := rows & (domain == code)).any():
                    found[f"premium, {DOMAINS[code]}, {words} unlikely"] = premia[rows].mean()
        found |= {f"{name} of premia": shape(premia)[name] for name in ("sd", "kurtosis")}
        if len(self.units) > 1:
            found["sd of people's premia"] = spread_of_means(premia, answers.person[risky])
        return found | {"outside the lottery's range": np.mean((premia > upside + 1e-9) | (premia < upside - 1 - 1e-9))}

    def identity(self) -> dict[str, Array]:
        """Amounts are as the data has them, so that models with other reference points can be compared."""
        answers = self._setup.answers
        worst, best = answers.worst + answers.reference, answers.best + answers.reference
        given = np.array([self.outcomes] if answers.are_choices else answers.ends + answers.reference).clip(-FAR, FAR)
        order = np.lexsort(np.round([*given, worst, best, answers.person], 9))
        return {"answers": given[:, order], "lotteries": np.array([worst[order], best[order]])}

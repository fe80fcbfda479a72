"""The answers, for comparison and checks."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.families.prospect import kernel
from bayesrisk.families.prospect.answers import DOMAINS
from bayesrisk.families.prospect.simulate import respond
from bayesrisk.inference.observations import Observations, shape, spread_of_means

if TYPE_CHECKING:
    from bayesrisk.families.prospect.problem import ProspectProblem


class Responses(Observations):
    def __init__(self, problem: "ProspectProblem") -> None:
        self._problem, self.outcomes = problem, problem.answers.response
        self.units = problem.answers.people.rename("person")

    def _theta(self, point: Point) -> Array:
        return next(self._problem.tastes.thetas(as_draws(point)))

    @cached_property
    def data(self) -> tuple[kernel.Arrays, kernel.Arrays]:
        """The kernel's, under the PyMC model."""
        return self._problem.personal_tasks.responses(self.outcomes), self._problem.personal_tasks.arrays

    def terms(self, point: Point) -> Array:
        return kernel.sweep(np.empty(0), self._theta(point), *self.data)[0]

    def completed(self, estimate: Point) -> Point:
        problem = self._problem
        if "xi" not in problem.paths.dims or problem is problem.bayesian:
            return estimate
        return estimate | {"xi": problem.likelihood().at(estimate)[2]}

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        problem = self._problem
        return respond(
            self._theta(point), problem.tastes, problem.answers, problem.personal_tasks, rng, point.get("xi")
        )

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        are_choices = self._problem.answers.are_choices
        return self._of_choices(outcomes.astype(int)) if are_choices else self._of_equivalents(outcomes)

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array]:
        """Each lottery's mean and variance, and each answer's domain."""
        answers, means = self._problem.answers, self._problem.answers.expected_values
        return means, ((answers.amounts - means[..., None]) ** 2 * answers.probabilities).sum(axis=2), answers.domain

    def _of_choices(self, chosen: Array) -> dict[str, Any]:
        (means, variances, domain), person, rows = self._moments, self._problem.answers.person, np.arange(len(chosen))
        safest, best = variances[rows, chosen] == variances.min(axis=1), means[rows, chosen] == means.max(axis=1)
        found = {f"chose the safest, {DOMAINS[code]}": safest[domain == code].mean() for code in np.unique(domain)}
        found["chose the highest mean"] = best.mean()
        if len(self.units) > 1:
            found["sd of people, safest"] = spread_of_means(safest, person)
            found["sd of people, highest mean"] = spread_of_means(best, person)
        return found

    def _of_equivalents(self, stated: Array) -> dict[str, Any]:
        """Premia are shares of a lottery's range. Their fourfold pattern is what probability weighting explains."""
        answers, (means, _, domain), found = self._problem.answers, self._moments, {}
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

    def replaced(self, outcomes: Array) -> "ProspectProblem":
        problem = self._problem
        return type(problem)(
            problem.data.assign(response=("answer", 1.0 * outcomes)), problem.data_keys, problem.model_keys
        )

    def identity(self) -> dict[str, Array]:
        answers = self._problem.answers
        order = np.lexsort((self.outcomes, answers.worst, answers.best, answers.person))
        return {"answers": self.outcomes[order], "lotteries": np.array([answers.worst[order], answers.best[order]])}

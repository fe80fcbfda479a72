"""Decide whether NUTS samples a model's marginal posterior, and lay out its answers for the quadrature."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.families.prospect.design import Tasks, lay_out, offers_of
from bayesrisk.families.prospect.integrated import hierarchy_of
from bayesrisk.families.prospect.marginal import kernel
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.families.prospect.tastes import Offers
from bayesrisk.inference.graphs import Differentiable, Taped
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.integral.conditional import Conditional
from bayesrisk.people.quadrature.knots import KNOTS
from bayesrisk.people.quadrature.patterns import Patterns, deviations, log_likelihoods

_MOST_ANSWERS = 400  # summed over the distinct patterns; the quadrature's time is proportional to that sum
_PEOPLE_A_PATTERN = 5


def quadrature_of(setup: Prospect) -> "Quadrature | None":
    """The quadrature over each person's deviation, or None if NUTS should sample the deviations.

    Data with one list a person always needs the quadrature. Other data needs it where errors are small. People then
    fall into few patterns of answers, which also makes it fast. With larger errors, sampling the deviations is faster.
    """
    tastes, answers = setup.tastes, setup.answers
    if tastes.deviations is None or len(tastes.deviations.labels) > 1 or tastes.classes > 1:
        return None
    if not (answers.are_intervals or len(answers.lotteries) == 2) or "tremble" in tastes.catalogue.forms:
        return None
    patterns, people = _patterns(setup), len(setup.people)
    is_fast = patterns.answer_starts[-1] <= _MOST_ANSWERS
    if answers.share_errors or answers.are_intervals:
        suits = is_fast or len(answers.first_lines) == people
    else:
        suits = is_fast and _PEOPLE_A_PATTERN * (len(patterns.answer_starts) - 1) <= people
    return Quadrature(setup, patterns) if suits else None


def _patterns(setup: Prospect) -> Patterns:
    """The patterns of answers. Quantities are numbered by (question, column), as in ``graph.thresholds``."""
    tastes, answers, question = setup.tastes, setup.answers, setup.tasks.task
    response, steps = answers.response.astype(np.int64), answers.steps.shape[1]
    if answers.are_choices:  # the second lottery is taken if the error is below its lead
        first = question * (1 + tastes.keys.tremble)
        tremble = first + 1 if tastes.keys.tremble else None
        is_normal = tastes.error == "probit"
        return Patterns.of_lines(answers.person, answers.lists, first, 1 - response, tremble, is_normal=is_normal)
    is_upper, answer = np.nonzero(np.isfinite(answers.ends))
    quantity = question[answer] * steps + response[answer] - 1 + is_upper
    return Patterns.of_lines(answers.person[answer], answer, quantity, 1 - is_upper, None, is_normal=True)


class Quadrature(Conditional):
    """The integral over one deviation a person, from the family's predictions at the knots.

    A question is a distinct task with its covariates. At each knot, a stand-in person answers every question.
    """

    def __init__(self, setup: Prospect, patterns: Patterns) -> None:
        super().__init__(hierarchy_of(setup))
        self.setup, self.patterns = setup, patterns

    @cached_property
    def _layout(self) -> tuple[Tasks, Offers]:
        setup, questions = self.setup, self.setup.tasks.first
        answers = setup.answers.rows(np.tile(questions, len(KNOTS)))
        knot = np.arange(len(KNOTS)).repeat(len(questions))
        answers = replace(answers, people=pd.RangeIndex(len(KNOTS)), person=knot, price_list=0 * knot)
        tasks = lay_out(answers, setup.tastes, personal=True)
        return tasks, offers_of(answers, setup.tastes, tasks.first, tasks.design)

    @property
    def tasks(self) -> Tasks:
        return self._layout[0]

    @cached_property
    def task_of(self) -> Array:
        """The design's task by (question, knot)."""
        return np.ascontiguousarray(self.tasks.task.reshape(len(KNOTS), -1).T)

    def at_knots(self, theta: Any, point: Point, xp: Any = np) -> Any:
        """Theta, followed by the shifts in the tastes of the stand-in person at each knot."""
        return self.setup.tastes.personal(theta, point, KNOTS[:, None], self.tasks.design, xp)

    def graph(self, theta: Any) -> Any:
        """The graph of the thresholds by (quantity, knot), for a theta from ``at_knots``."""
        from bayesrisk.families.prospect.graph import thresholds

        by_task = thresholds(self.setup.tastes, theta, *self._layout[1])
        return by_task[self.task_of].transpose(0, 2, 1).reshape((-1, len(KNOTS)))

    @cached_property
    def _taped(self) -> Taped:
        return Taped(Differentiable(self.graph, (None,)))

    def _thresholds(self, point: Point) -> Array:
        theta = self.at_knots(self.setup.tastes.packing.theta(point), point)
        if self.setup.tastes.needs_graph:
            return np.ascontiguousarray(self._taped(theta))
        return np.asarray(kernel.log_odds(self.tasks.answers(theta)[0], self.task_of))

    def terms(self, draws: Iterable[Point]) -> Iterator[Array]:
        """Each person's marginal log-likelihood at each draw. Quadrature gives it without simulation error."""
        return (log_likelihoods(np.empty(0), self._thresholds(point), tuple(self.patterns))[0] for point in draws)

    def draw(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """For each draw of the population's parameters, draw every person's deviation given their answers."""
        found = np.empty((count(draws), len(self.setup.people), 1))
        for n, row in enumerate(found):
            row[:, 0] = deviations(rng.random(len(row)), self._thresholds(pick(draws, n)), tuple(self.patterns))
        return {DEVIATION: found}

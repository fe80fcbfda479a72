"""Lay answers out for the kernel, with each distinct amount, probability and task once."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from bayesrisk.arrays import Array, distinct_rows
from bayesrisk.families.prospect import sweep
from bayesrisk.families.prospect.answers import Answers
from bayesrisk.families.prospect.kernel import layout as kernel
from bayesrisk.families.prospect.kernel.layout import GAMMA, GROUPS, OFFERED, Design
from bayesrisk.families.prospect.kernel.sums import Responses
from bayesrisk.families.prospect.lists.intervals import FAR
from bayesrisk.families.prospect.tastes import Offers, Tastes
from bayesrisk.inference.graphs import Differentiable, Taped

_FORMS = {
    "goldstein_einhorn": kernel.GOLDSTEIN_EINHORN,
    "tversky_kahneman": kernel.TVERSKY_KAHNEMAN,
    "prelec": kernel.PRELEC,
    "prelec_one": kernel.PRELEC,
}  # the others are powers
_MOST_CELLS = 5  # of a grid, for each answer; beyond that a list is faster


@dataclass(frozen=True)
class Tasks:
    design: Design
    task: Array
    """Each answer's distinct task."""
    spread: Array
    """Each answer's range of outcomes, or 1 for a sure amount."""
    order: Array
    """The answers in the kernel's order, which is by person, error group and price list."""
    first: Array
    """The first answer to each distinct task."""

    @property
    def arrays(self) -> tuple[Array, ...]:
        return tuple(self.design)

    def listed(self, response: Any) -> Responses:
        """The answers as a list. They may be symbolic."""
        offered, task, no_grid = self.design.settings[OFFERED], self.task[self.order], np.empty((0, 0))
        if offered > 1:
            return (task * offered + response[self.order]).astype("uint32"), np.empty(0), no_grid
        return task.astype("uint32"), response[self.order] / self.spread[self.order], no_grid

    def responses(self, response: Array) -> Responses:
        """The answers as a grid, unless it is mostly empty, someone valued a lottery twice, or errors are shared."""
        design, (cells, stated, _) = self.design, self.listed(response)
        shape = len(design.tasks) * design.settings[OFFERED], len(design.offsets)
        if math.prod(shape) <= _MOST_CELLS * len(cells) and not len(design.list_starts):
            person = np.repeat(np.arange(shape[1]), np.diff(design.starts[:: design.settings[GROUPS]]))
            grid = np.zeros(shape)
            np.add.at(grid, (cells, person), 1)
            if not len(stated):
                return cells[:0], stated, grid
            if grid.max() == 1:
                grid.fill(np.nan)
                grid[cells, person] = stated
                return cells[:0], stated[:0], grid
        return self.listed(response)

    def answers(self, theta: Array) -> Array:
        return sweep.answers_of(theta, self.arrays)

    def sweep(self, weights: Array, theta: Array, responses: Responses) -> tuple[Array, ...]:
        """As ``sweep.py`` describes it."""
        return sweep.sweep(weights, theta, responses, self.arrays)

    def profile(self, weights: Array, theta: Array, *others: Any) -> tuple[Array, ...]:
        """Likewise."""
        return sweep.profile(weights, theta, *others, self.arrays)

    def predict(self, theta: Array) -> tuple[Array, Array]:
        """Each class's answers by (class, task, lottery), and the shares by (class, person).

        An answer is the probability of a lottery or an interval, or a certainty equivalent as a share of the range.
        """
        answers, logs = self.answers(theta), sweep.log_shares(theta, self.arrays)
        answers = answers.reshape(len(answers), len(self.design.tasks), -1)
        return np.exp(answers) if answers.shape[2] > 1 else answers, np.exp(logs)

    def average(self, predicted: Array, weights: Array) -> Array:
        """Those answers averaged over classes, with weights by (class, answer): one row of money or probabilities."""
        means = (predicted[:, self.task] * weights[..., None]).sum(axis=0)
        return means.ravel() if means.shape[1] > 1 else means[:, 0] * self.spread


@dataclass(frozen=True)
class GraphTasks(Tasks):
    """The answers come from a graph. Summing them by person and over the classes is the kernel's work as before."""

    tastes: Tastes
    offers: Offers

    @cached_property
    def _predictions(self) -> Taped:
        return Taped(_graph(self.tastes, self.offers.steps.shape[1]), self.offers)

    def _whole(self, theta: Array) -> Array:
        """With shifts of 0, if a hierarchical model's theta has none."""
        size = self.tastes.classes * len(self.design.covariates) * self.tastes.width
        lacks = self.tastes.deviations and len(theta) == len(self.tastes.packing.template)
        return np.append(theta, np.zeros(size)) if lacks else theta

    def answers(self, theta: Array) -> Array:
        return np.ascontiguousarray(self._predictions(self._whole(theta)))

    def _pulled(self, theta: Array, found: tuple[Array, ...]) -> tuple[Array, ...]:
        terms, gradient, *others, by_answer = found
        if len(gradient):
            gradient += self._predictions.pullback(by_answer, self._whole(theta))[: len(theta)]
        return terms, gradient, *others

    def sweep(self, weights: Array, theta: Array, responses: Responses) -> tuple[Array, ...]:
        return self._pulled(theta, sweep.sweep_from(self.answers(theta), weights, theta, responses, self.arrays))

    def profile(self, weights: Array, theta: Array, *others: Any) -> tuple[Array, ...]:
        return self._pulled(theta, sweep.profile_from(self.answers(theta), weights, theta, *others, self.arrays))


@lru_cache(16)
def _graph(tastes: Tastes, steps: int) -> Differentiable:
    """One compilation serves all tasks."""
    from bayesrisk.families.prospect.graph import predictions

    return Differentiable(partial(predictions, tastes), (None,), *offer_shapes(tastes, steps))


def offer_shapes(tastes: Tastes, steps: int) -> Offers:
    ranked, by_task = (2, None, None, None), (None,)
    return Offers(
        ranked, ranked, by_task, by_task, (None, len(tastes.catalogue.covariate_spread)), by_task, (None, steps)
    )


def offers_of(answers: Answers, tastes: Tastes, first: Array, design: Design) -> Offers:
    """The design's tasks, from the first answer to each."""
    tasks = answers.rows(first)
    sizes, reached, _ = np.array([tasks.ranked(sign) for sign in (1, -1)]).swapaxes(0, 1)
    profile = design.tasks[:, 0] // tastes.width
    steps = (tasks.steps / tasks.spread[:, None]).clip(max=FAR)
    return Offers(sizes, reached, tasks.best, tasks.worst, design.covariates[profile], profile, steps)


def lay_out(answers: Answers, tastes: Tastes, *, personal: bool) -> Tasks:
    """If ``personal``, each person has shifts of their own. Otherwise all count as the first person."""
    covariates = tastes.reference.matrix(answers.covariates)
    person = answers.person if personal else np.zeros(len(answers), dtype=int)
    profile, first_of_profile = _distinct(person, *covariates.T)
    lotteries = np.hstack([answers.amounts, answers.probabilities]).reshape(len(answers), -1)
    task, first = _distinct(*lotteries.T, *answers.steps.T, profile)
    spread = np.where(answers.spread > 0, answers.spread, 1.0)

    group = answers.person * tastes.n_groups + tastes.groups(answers)
    sizes = np.bincount(group, minlength=len(answers.people) * tastes.n_groups)
    constants = -np.log(spread) - math.log(2 * math.pi) / 2 if answers.are_stated else 0 * spread
    order = np.lexsort((answers.response, task, answers.price_list, group))
    lists = answers.lists[order] if answers.share_errors else order[:0]
    settings = [tastes.exponential, answers.options, tastes.n_groups, tastes.errors, tastes.error != "range"]
    design = Design(
        settings=np.array(settings, dtype=np.int64),
        weightings=np.array([_FORMS.get(str(each.form), kernel.POWER) for each in tastes.weightings]),
        links=tastes.links,
        covariates=covariates[first_of_profile],
        profile_person=person[first_of_profile].astype(np.uint32),
        **_points(answers.rows(first), profile[first] * tastes.width, tastes),
        task_scale=tastes.value.money / spread[first],
        noise_unit=_noise_unit(tastes),
        starts=np.concatenate([[0], sizes.cumsum()]).astype(np.uint32),
        list_starts=np.flatnonzero(np.diff(lists, prepend=-1, append=-1)).astype(np.uint32),
        least_variance=np.array([tastes.keys.least_xi**2]),
        traits=tastes.traits(answers),
        offsets=np.bincount(answers.person, constants),
    )
    laid_out = design, task, spread, order, first
    return (
        GraphTasks(*laid_out, tastes, offers_of(answers, tastes, first, design))
        if tastes.needs_graph
        else Tasks(*laid_out)
    )


def _noise_unit(tastes: Tastes) -> Array:
    """The log of ``Tastes.noise_amount``'s value, as a constant and as slopes in the curvatures of gains and losses."""
    amount, unit = tastes.noise_amount, np.zeros(3)
    if amount is None:
        unit[0] = math.log(tastes.stake / tastes.value.money)
    else:
        unit[1 if amount > 0 else 2] = math.log(abs(amount) / tastes.stake)
    return unit


def _distinct(*columns: Array) -> tuple[Array, Array]:
    return distinct_rows(np.column_stack(columns))


def _points(tasks: Answers, profiles: Array, tastes: Tastes) -> dict[str, Array]:
    """The design's amounts, chances, steps and tasks. ``profiles`` says where each task's tastes begin."""
    parts = []
    for sign in (1, -1):
        sizes, reached, rest = tasks.ranked(sign)
        lower = np.concatenate([sizes[..., 1:], np.zeros_like(sizes[..., :1])], axis=2)
        step = sizes > lower  # so tied outcomes count as one, and those that cannot happen as none
        _, lottery, task = np.nonzero(step.T)
        cells = (values.T[step.T] for values in (reached, rest, sign * sizes, sign * lower))
        parts.append([lottery * len(profiles) + task, profiles[task], *cells])
    place, profile, reached, rest, upper, lower = map(np.concatenate, zip(*parts, strict=True))

    signed = np.concatenate([upper, lower, tasks.best, tasks.worst])
    curvatures = np.concatenate([profile, profile, profiles, profiles]) + (signed < 0)
    amount, amounts = _table(signed != 0, signed < 0, np.abs(signed), curvatures)
    chance, chances = _table(rest > 0, upper < 0, reached, rest, profile + GAMMA + (upper < 0))
    log_p = np.where(chances[1] < 0.5, np.log(chances[1]), np.log1p(-chances[2].clip(max=0.75)))
    steps = np.column_stack([place, chance, *amount[: 2 * len(place)].reshape(2, -1)])
    ends = amount[2 * len(place) :].reshape(2, -1)
    return {
        "amount_curvature": amounts[2].astype(np.uint32),
        "amounts": amounts[1] if tastes.exponential else np.log(amounts[1] / tastes.stake),
        "chance_gamma": chances[3].astype(np.uint32),
        "chances": np.array([log_p, np.log(chances[2]), np.log(-log_p)]),
        "steps": _in_runs(steps, profile, len(chances[0]), len(amounts[0])),
        "tasks": np.column_stack([profiles, *ends, tastes.groups(tasks)]).astype(np.uint32, order="C"),
    }


def _in_runs(steps: Array, profile: Array, certainty: int, zero: int) -> Array:
    """The first step of each run, with its length. ``certainty`` and ``zero`` are the positions of those."""
    stays = (steps[1:] == steps[:-1]) & (steps[1:] == [-1, certainty, zero, zero])
    follows = ((np.diff(steps, axis=0) == 1) | stays).all(axis=1) & (np.diff(profile) > 0)
    firsts = np.flatnonzero(np.r_[True, ~follows][: len(steps)])
    return np.column_stack([steps[firsts], np.diff(firsts, append=len(steps))]).astype(np.uint32, order="C")


def _table(kept: Array, *columns: Array) -> tuple[Array, list[Array]]:
    """Each row's position among the distinct kept rows, and their columns. Other rows get the position after those."""
    codes, first = _distinct(*(column[kept] for column in columns))
    positions = np.full(len(kept), len(first))
    positions[kept] = codes
    return positions, [column[kept][first] for column in columns]

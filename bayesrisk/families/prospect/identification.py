"""What the slopes of the predictions show: parameters that the design cannot tell apart, and kinks."""

import itertools
from collections.abc import Iterator

import numpy as np

from bayesrisk.arrays import Array, Point, null_space
from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect.answers import DOMAINS, Answers
from bayesrisk.families.prospect.coordinates import TasteCoordinates
from bayesrisk.families.prospect.design import Tasks
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.people import membership

_STEP = 1e-5


def check(tastes: Tastes, answers: Answers, tasks: Tasks) -> list[str]:
    membership.check_covariates("covariates", *answers.covariates.matrix(tastes.keys.covariates or []))
    space = TasteCoordinates(tastes)
    check_functions(tastes, answers, tastes.sections(space.theta(space.cells(space.usual)))[0])
    # Points with no special values. Whether a mixed lottery is worth more or less than nothing changes what it shows.
    steps = 0.3 * np.sin(2.0 + np.arange(space.size))
    points = (space.moved(space.usual, steps + n * (space.names == "loss_aversion")) for n in (0, 1))
    if len(lost := min((_unidentified(space, tasks, x) for x in points), key=len)):
        if effects := [label for label in lost if "_effect[" in label]:
            lost = np.array(effects)
            remedy = (
                "A covariate may repeat others, or not vary in a domain. Remove it, or set effects to 0 with 'fixed'."
            )
        else:
            remedy = (
                "Weighting needs several probabilities, and curvature several outcomes besides 0. Hold one of them "
                "with 'fixed', share it with 'same_in_domains', or choose a simpler 'weighting'."
            )
            if "range_exponent" in lost:
                remedy += ' Or set \'error\' to "range" or "logit", which have no range_exponent.'
        raise InputError(
            f"These lotteries cannot identify {listing(lost, limit=12)}: other values predict the same answers. "
            + remedy
        )
    if tastes.error != "scaled" and tastes.catalogue.curvature_rests_on_errors(answers):
        return [
            "These gambles are accepted or rejected against a sure 0, so only the assumed shape of the errors tells "
            "the curvature, and loss_aversion moves with it. Remove 'error', or hold the curvature with 'fixed'."
        ]
    return []


def check_people(tastes: Tastes, people: int) -> None:
    if tastes.classes > people or (tastes.deviations and people == 1):
        need = (
            "'hierarchical' needs several" if tastes.deviations else f"{tastes.classes} classes need at least as many"
        )
        raise InputError(f"{need} people, but the data has {people}. Name them with the key 'person', or simplify.")
    tastes.latent_classes.check(tastes.parameters)


def check_functions(tastes: Tastes, answers: Answers, rows: Array) -> None:
    """Refuse a user's function that makes no sense at some class's row of tastes."""
    for (row, weighting), domain in itertools.product(
        zip(rows, tastes.weightings, strict=True), tastes.coords["domain"]
    ):
        side = DOMAINS.index(domain)
        if not isinstance(function := weighting.form, str):
            function.check_weighting([row[tastes.first_column[name] + side] for name in function.names], may_jump=True)
        largest = float((answers.amounts * (1 - 2 * side)).max())
        tastes.value.check([row[tastes.first_column[name] + side] for name in tastes.value.names], largest)


def _unidentified(space: TasteCoordinates, tasks: Tasks, x: Array) -> Array:
    """The labels of the tastes and effects that can leave x together without changing any prediction."""
    return space.labels[null_space(np.transpose([above - below for above, below in _nudged(space, tasks, x)]))]


def on_kink(tastes: Tastes, tasks: Tasks, point: Point) -> bool:
    """Whether a certainty equivalent changes sign there. Its slope then jumps from that of losses to that of gains."""
    space = TasteCoordinates(tastes)
    return any((above * below < 0).any() for above, below in _nudged(space, tasks, space.of(point)))


def _nudged(space: TasteCoordinates, tasks: Tasks, x: Array) -> Iterator[list[Array]]:
    """The predictions a step above and below x, in each taste and effect. Those of membership come after them."""
    for step in _STEP * np.eye(len(x))[np.flatnonzero(space.names != "share_effect")]:
        yield [tasks.predict(space.theta(space.cells(trial)))[0].ravel() for trial in (x + step, x - step)]

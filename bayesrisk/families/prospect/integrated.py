"""Where each xi is integrated out, as by MAP, NUTS and a hierarchy: a start for its population, and its recovery."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, as_draws, count, pick
from bayesrisk.families.prospect import cautions, scales
from bayesrisk.families.prospect.estimate import ProspectLikelihood
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.families.prospect.units import Respondents
from bayesrisk.inference.relabel import Labelling, sort_classes
from bayesrisk.parameters.layout import Layout
from bayesrisk.parameters.shares import draw_classes
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.integral.hierarchy import Hierarchy


def _given(setup: Prospect, draws: Draws) -> Iterator[tuple[Array, Array, Array]]:
    """For each draw: theta, memberships by (class, person), and sums of squares by (class, group)."""
    tasks = setup.personal_tasks
    responses = tasks.responses(setup.answers.response)
    for theta in setup.tastes.thetas(draws, tasks.design):
        _, _, memberships, sums = tasks.sweep(np.empty(0), theta, responses)
        yield theta, memberships, sums


def memberships(setup: Prospect, draws: Draws, units: Array) -> Iterator[Array]:
    return (each[:, units] for _, each, _ in _given(setup, draws))


def examine_mode(setup: Prospect, mode: Point, maximum: Point) -> list[str]:
    by_mode = next(_given(setup, as_draws(mode)))[1]
    return cautions.other_classes(by_mode, ProspectLikelihood(setup).at(maximum)[1], setup.has_xi)


def complete(setup: Prospect, classes: Labelling | None, maximum: Point) -> Point:
    """Classes are sorted first, since the prior of ``share_effect`` is relative to the first."""
    tastes, point = setup.tastes, pick(sort_classes(classes, as_draws(maximum)), 0)
    starts: dict[str, Array] = {}
    if setup.has_xi:
        # The inverse gamma's own fit to the ML scales, in a closed approximation.
        precisions = np.where(setup.group_sizes > 0, ProspectLikelihood(setup).at(point)[2], np.nan) ** -2.0
        mean = np.nanmean(precisions, axis=0)
        gap = (np.log(mean) - np.nanmean(np.log(precisions), axis=0)).clip(min=0.02)
        starts |= {"xi_scale": mean**-0.5, "xi_df": (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (6 * gap)}
    for name in starts.keys() & point.keys():
        values = tastes.parameters.values[name]
        point[name] = np.where(np.isnan(values), starts[name], values).reshape(values.shape)
    return point


def hierarchy_of(setup: Prospect) -> Hierarchy:
    tastes = setup.tastes
    return Hierarchy(
        tastes.packing,
        tastes.variation,
        tastes.latent_classes,
        setup.tasks.design.traits,
        setup.weights,
        partial(Respondents, tastes, setup.answers),
        partial(ProspectLikelihood, setup),
        "person_parameter",
        partial(complete, setup, None),
    )


def paths(setup: Prospect, layout: Layout, draws: Draws, dtype: type, rng: np.random.Generator | None = None) -> Draws:
    """With a generator, xi is drawn from its exact conditional. Without one, 1 / xi^2 is near its mean."""
    tastes, sizes, people = setup.tastes, setup.group_sizes, np.arange(len(setup.people))
    stored: Draws = {name: np.empty((count(draws), *layout.shape(name)), dtype) for name in layout.dims}
    for n, (theta, shares, sums) in enumerate(_given(setup, draws)):
        found, errors = {"membership": shares.T}, tastes.sections(theta)[4]
        member = shares.argmax(axis=0) if rng is None else draw_classes(shares, rng)
        if setup.has_xi and rng is not None:
            found["xi"] = scales.draw_xi(errors, sizes, sums.reshape(len(sums), *sizes.shape)[member, people], rng)
        elif setup.has_xi:
            squares = (shares[..., None] * sums.reshape(len(sums), *sizes.shape)).sum(axis=0)
            a, b = scales.conditional(errors, sizes, squares)
            found["xi"] = np.sqrt(b / a)
        if tastes.deviations:
            point = tastes.parameters.constants | pick(draws, n)
            found["person_parameter"] = tastes.variation.of_people(theta, point, point[DEVIATION])[member, people]
        for name, values in stored.items():
            values[n] = found[name].reshape(values.shape[1:])
    return stored

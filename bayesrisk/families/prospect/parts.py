"""The family's parts, put together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, as_draws, count, pick, times_drawn
from bayesrisk.errors import InputError, listing
from bayesrisk.families.prospect import (
    cautions,
    criteria,
    data,
    describe,
    identification,
    integrated,
    objections,
    separation,
    simulate,
)
from bayesrisk.families.prospect.catalogue import CLASS, HYPERPARAMETERS
from bayesrisk.families.prospect.design import lay_out
from bayesrisk.families.prospect.estimate import ProspectLikelihood
from bayesrisk.families.prospect.guess import guess
from bayesrisk.families.prospect.keys import DataKeys, ModelKeys
from bayesrisk.families.prospect.marginal.integral import Quadrature, quadrature_of
from bayesrisk.families.prospect.marginal.likelihood import QuadratureLikelihood
from bayesrisk.families.prospect.observations import Responses
from bayesrisk.families.prospect.setup import Prospect
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.fits.family import Family, Reader
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.parts import Dependence, Description, Errors, FitChecks, Parts, Paths, Search, Simulator
from bayesrisk.inference.relabel import Labelling, sort_classes
from bayesrisk.inference.target import Marginal, Target
from bayesrisk.parameters.layout import NOTHING, Layout
from bayesrisk.people.integral.conditional import Conditional
from bayesrisk.people.integral.likelihood import HierarchyLikelihood
from bayesrisk.tables import Table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


def assemble(setup: Prospect) -> Parts:
    tastes, parameters, answers = setup.tastes, setup.parameters, setup.answers
    memberships = partial(integrated.memberships if setup.integrated else _memberships, setup)
    classes = tastes.latent_classes.labelling(parameters, len(setup.people), partial(_class_key, tastes), memberships)
    may_kink = answers.is_mixed.any() and not answers.are_choices
    quadrature, is_separated = quadrature_of(setup), separation.InLists(setup)
    integration = quadrature or (Conditional(integrated.hierarchy_of(setup)) if tastes.deviations else None)
    return Parts(
        parameters,
        Responses(setup),
        Target(
            parameters,
            partial(_build, setup),
            latent=tastes.deviations.layout() if tastes.deviations else NOTHING,
            complete=partial(_start, integration, classes)
            if integration
            else partial(integrated.complete, setup, classes),
            target_accept=0.9 if quadrature else 0.8,
            low_rank=not tastes.deviations,
            standardising=tastes.deviations.standardising if tastes.deviations and tastes.classes == 1 else None,
            marginal=_marginal(quadrature) if quadrature else None,
        ),
        Description(
            describe.title(tastes),
            lambda: describe.data(answers, setup.data.attrs["source"], setup.data_keys.rows_are_clusters),
            partial(describe.equations, tastes, answers),
        ),
        Simulator(
            partial(_simulate, setup),
            replaced=lambda outcomes: setup.replica(answers=replace(answers, response=1.0 * outcomes)),
            optional=setup.xi | _hyperparameters(tastes) if setup.has_xi else NOTHING,
            check=partial(_check_point, setup),
        ),
        search=_search(setup, is_separated, quadrature if answers.share_errors else None),
        errors=_errors(setup),
        dependence=_dependence(setup),
        labelling=classes,
        paths=_paths(setup),
        integration=integration,
        checks=FitChecks(
            of_mode=partial(integrated.examine_mode, setup) if classes and not integration else None,
            objection=partial(objections.objection, setup, is_separated),
            on_kink=partial(identification.on_kink, tastes, setup.valuing(personal=False))
            if may_kink and not integration
            else None,
        ),
        concentrated=criteria.concentrated(setup),
        own_criteria=partial(criteria.with_classification, setup, cache(partial(criteria.one_class_maximum, setup))),
    )


def _start(integration: Conditional, classes: Labelling | None, maximum: Point) -> Point:
    """Classes are sorted first, since the prior of ``share_effect`` is relative to the first."""
    return integration.start(pick(sort_classes(classes, as_draws(maximum)), 0))


def _hyperparameters(tastes: Tastes) -> Layout:
    return Layout(
        {name: dims for name, dims in tastes.parameters.layout.dims.items() if name in HYPERPARAMETERS}, tastes.coords
    )


def _build(setup: Prospect, variables: "Variables") -> Any:
    from bayesrisk.families.prospect.model import build

    return build(variables, setup)


def _marginal(quadrature: Quadrature) -> Marginal:
    names = quadrature.setup.parameters.layout.dims
    scales = tuple(name for name in names if name in ("noise", "xi") or name.endswith("_sigma"))
    return Marginal(partial(_build_marginal, quadrature), quadrature.draw, scales)


def _build_marginal(quadrature: Quadrature, variables: "Variables") -> Any:
    from bayesrisk.families.prospect.marginal.model import build

    return build(variables, quadrature)


def _search(setup: Prospect, is_separated: separation.InLists, quadrature: Quadrature | None) -> Search:
    """Differences between people can explain all of their switches. A quadrature holds as the noise then falls to 0."""

    def resampled(_: Point, rng: np.random.Generator) -> Search:
        """Draw people with replacement. How often each was drawn becomes their weight."""
        replica = setup.replica(weights=1.0 * times_drawn(len(setup.people), rng))
        return _search(replica, separation.InLists(replica), quadrature)

    examine = partial(cautions.examine, setup, is_separated, quadrature is None)
    return Search(partial(_likelihood, setup, quadrature), resampled, examine)


def _likelihood(setup: Prospect, quadrature: Quadrature | None) -> Likelihood:
    if quadrature:
        return QuadratureLikelihood(setup, quadrature)
    return HierarchyLikelihood(integrated.hierarchy_of(setup)) if setup.tastes.deviations else ProspectLikelihood(setup)


def _errors(setup: Prospect) -> Errors:
    """Errors are clustered by person, unless there are too few people to estimate that covariance."""
    people, kinds = len(setup.people), ("robust", "clustered", "bootstrap")
    refused = {
        kind: f'{kind.capitalize()} errors compare people, but the data has one. Use "hessian".' for kind in kinds
    }
    few = people < 2 * (len(setup.tastes.layout.labels) - len(setup.parameters.fixed_labels))
    return Errors(np.arange(people), "hessian" if few else "clustered", refused if people == 1 else {})


def _dependence(setup: Prospect) -> Dependence | None:
    """A person's answers depend on each other through every preference that the model takes as common to all.

    Classes do not end that, since people differ within a class too. A hierarchy of all preferences does.
    """
    people = len(setup.people)
    if (setup.tastes.deviations and not setup.tastes.catalogue.pooled_preferences) or people in (
        1,
        len(setup.answers.first_lines),
    ):
        return None
    if setup.data_keys.rows_are_clusters:
        return Dependence("Each row sums up many choices", np.arange(people), "row", True)
    return Dependence("People give several answers each", np.arange(people), "person", True)


def _class_key(tastes: Tastes, draws: Draws) -> Array:
    """Decreasing gamma, or the first other taste that is free to differ between classes of a kind."""
    keys, typical, catalogue = np.zeros((count(draws), tastes.classes)), tastes.typical(draws), tastes.catalogue
    for name in sorted(catalogue.tastes, key=lambda name: name != "gamma")[::-1]:
        if CLASS in tastes.layout.dims.get(name, ()):
            free = np.isnan(catalogue.grid(name, catalogue.values[name])).any(axis=1)
            keys[:, free] = -tastes.mean_of(name, typical)[:, free]
    return keys


def _memberships(setup: Prospect, draws: Draws, units: Array) -> Iterator[Array]:
    likelihood = ProspectLikelihood(setup)
    return (likelihood.at(pick(draws, n))[1][:, units] for n in range(count(draws)))


def _paths(setup: Prospect) -> Paths | None:
    """Each person's memberships, error scales and own parameters, as far as the model has them."""
    tastes = setup.tastes
    layout = Layout({"membership": ("person", CLASS)} if tastes.classes > 1 else {}, setup.xi.coords)
    layout |= setup.xi if setup.has_xi else NOTHING
    layout |= tastes.deviations.layout("person_parameter") if tastes.deviations else NOTHING
    if not layout:
        return None
    if not setup.integrated:
        return Paths(layout, partial(_at_maximum, setup))
    compute = partial(integrated.paths, setup, layout)
    return Paths(layout, compute, lambda draws, rng: compute(draws, np.float32, rng))


def _at_maximum(setup: Prospect, draws: Draws, _dtype: type) -> Draws:
    """An xi that no answer bears on is unknown."""
    likelihood = ProspectLikelihood(setup)
    _, memberships, xi = zip(*(likelihood.at(pick(draws, n)) for n in range(count(draws))), strict=True)
    paths = {"membership": np.swapaxes(memberships, 1, 2)}
    return paths | ({"xi": np.where(setup.group_sizes > 0, xi, np.nan)} if setup.has_xi else {})


def _check_point(setup: Prospect, point: Point) -> None:
    tastes, hyperparameters = setup.tastes, _hyperparameters(setup.tastes).dims.keys()
    for name in point.keys() & {"xi", *HYPERPARAMETERS}:
        if not (point[name] > 0).all():
            raise InputError(
                f"The parameter {name} = {listing(point[name].ravel())} is out of range: it must be positive."
            )
    if 0 < len(point.keys() & hyperparameters) < len(hyperparameters):
        raise InputError("'xi_scale' and 'xi_df' go together. Give both, or give 'xi' instead.")
    if not np.isfinite(setup.tasks.predict(tastes.packing.theta(point))[0]).all():
        raise InputError(
            "These parameters give no prediction for some lotteries: they are too extreme, or the effects make "
            "delta, loss_aversion or noise negative. Change them."
        )


def _simulate(setup: Prospect, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    """Error scales are the point's ``xi``; or new ones from its population; or else the data's at the point."""
    tastes, theta, xi = setup.tastes, setup.tastes.packing.theta(point), None
    answers, copied = simulate.resize(setup.answers, size or len(setup.answers))
    if setup.has_xi and ("xi" in point or not _hyperparameters(tastes).dims.keys() <= point.keys()):
        xi = ProspectLikelihood(setup).at(point)[2][copied]
    tasks = lay_out(answers, tastes, personal=bool(tastes.deviations))
    if tastes.deviations:
        theta = tastes.personal(theta, point, tastes.deviations.draw(rng, len(copied)), tasks.design)
    return simulate.to_frame(answers, simulate.respond(theta, tastes, answers, tasks, rng, xi), setup.data_keys)


def _read(table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
    answers, notes = data.read(table, keys, model_keys)
    return answers.to_dataset(), notes


def _check(setup: Prospect) -> list[str]:
    people = 1 if setup.data_keys.rows_are_clusters else len(setup.people)
    identification.check_people(setup.tastes, people)
    return [*setup.tastes.notes, *identification.check(setup.tastes, setup.answers, setup.tasks)]


FAMILY = Family("prospect", DataKeys, ModelKeys, Prospect, assemble, Reader(_read, guess), _check, Prospect.bayesian)

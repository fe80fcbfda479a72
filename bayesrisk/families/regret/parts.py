"""The family's parts, put together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count, pick, times_drawn
from bayesrisk.errors import InputError
from bayesrisk.families.regret import (
    cautions,
    data,
    describe,
    hypotheses,
    identification,
    objections,
    simulate,
    weights,
)
from bayesrisk.families.regret.estimate import hierarchy_of, likelihood_of
from bayesrisk.families.regret.guess import guess
from bayesrisk.families.regret.kernel import SHARE
from bayesrisk.families.regret.keys import DataKeys, ModelKeys
from bayesrisk.families.regret.observations import ChosenRows
from bayesrisk.families.regret.population import History
from bayesrisk.families.regret.setup import Regret
from bayesrisk.fits.family import Family, Reader
from bayesrisk.inference.parts import Dependence, Description, Errors, FitChecks, Parts, Search, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.people.integral.conditional import Conditional
from bayesrisk.people.paths import own_paths
from bayesrisk.tables import Table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


def assemble(setup: Regret) -> Parts:
    tastes = setup.tastes
    parameters, deviations = tastes.parameters, tastes.deviations
    integration = Conditional(hierarchy_of(setup)) if deviations else None
    memberships = partial(_memberships, setup)
    return Parts(
        parameters,
        ChosenRows(setup),
        _target(setup, integration),
        Description(describe.title(tastes), partial(_facts, setup), partial(describe.equations, tastes)),
        Simulator(partial(_simulate, setup), replaced=partial(_replaced, setup)),
        search=_search(setup),
        errors=_errors(setup),
        dependence=_dependence(setup),
        labelling=tastes.latent_classes.labelling(
            parameters,
            setup.choices.n_people,
            lambda draws: -tastes.packing.pack(draws)[..., SHARE] if "share" in draws else _by_beta(setup, draws),
            memberships,
            tastes.part_dims,
        ),
        paths=own_paths(hierarchy_of(setup), memberships) if deviations else None,
        integration=integration,
        checks=FitChecks(objection=partial(objections.objection, setup)),
        own_criteria=partial(weights.criteria, setup.choices.case_weights, setup.weight_type, parameters.n_free),
    )


def _errors(setup: Regret) -> Errors:
    if setup.weight_type == "counts":
        reason = "Robust errors would take each count for one case. Leave 'errors' out, or set it to \"bootstrap\"."
        return Errors(setup.clusters, refused={"robust": reason})
    return Errors(setup.clusters, usual="robust" if setup.weighted and setup.clusters is None else None)


def _by_beta(setup: Regret, draws: Draws) -> Array:
    """Where the shares are fixed, classes of equal size are sorted by their other parameters."""
    tastes = setup.tastes
    return tastes.latent_classes.increasing(tastes.parameters, list(tastes.parameters.each))(draws)


def _target(setup: Regret, integration: Conditional | None) -> Target:
    tastes, build = setup.tastes, partial(_build, setup)
    if tastes.deviations is None or integration is None:
        choices = weights.scaled(setup.choices, "survey" if setup.has_survey_weights else "counts")
        by_person = None if choices.weight is None else choices.weight[choices.first_cases]
        return Target(tastes.parameters, build, low_rank=True, weights=by_person)
    standardising = tastes.deviations.standardising if tastes.classes == 1 else None
    return Target(tastes.parameters, build, tastes.deviations.layout(), integration.start, standardising=standardising)


def _build(setup: Regret, variables: "Variables") -> Any:
    from bayesrisk.families.regret.model import build

    if setup.weighted:
        _check_weights(setup)
    return build(variables, setup)


def _check_weights(setup: Regret) -> None:
    if setup.tastes.deviations:
        raise InputError(
            "Under NUTS, case weights cannot be used with random coefficients. Remove 'weight', or use \"ml\"."
        )
    identification.check_people(setup.choices, "Under NUTS")


def _dependence(setup: Regret) -> Dependence | None:
    """The clusters for a posterior's sandwich adjustment, or None if it needs none.

    The PyMC model has a term for each person, or for each case if the data names no people. If people really differ in
    a coefficient that the model pools, even within a class, each person's choices are dependent.
    """
    choices, noun = setup.choices, "case" if setup.choices.people is None else "person"
    clusters, cause = np.arange(choices.n_people), None
    if setup.clusters is not None and choices.n_people < choices.n_cases and setup.tastes.pools_any:
        cause = "One person's choices may be more alike than this model allows"
    if choices.cluster is not None:
        of_people = choices.cluster[choices.first_cases]
        if (choices.cluster != of_people[choices.case_person]).any():
            noun = "person, since 'cluster' changes within people"
        elif len(np.unique(of_people)) < choices.n_people:
            clusters, noun, cause = of_people, "cluster", "The choices within a cluster may be dependent"
    if setup.has_survey_weights:
        return Dependence("The cases have survey weights", clusters.astype(np.int64), noun, False, "Remove 'weight'.")
    return Dependence(cause, clusters.astype(np.int64), noun, True) if cause else None


def _search(setup: Regret) -> Search:
    def resampled(_: Point, rng: np.random.Generator) -> Search:
        """Draw clusters, people or cases with replacement. How often each was drawn becomes its weight."""
        choices = setup.choices
        if setup.weight_type == "counts" and setup.clusters is None:
            units = choices.first_cases if setup.by_person else np.arange(choices.n_cases)
            counts = weights.resampled_counts(choices.case_weights[units], rng)
            weight = counts[choices.case_person] if setup.by_person else counts
            return _search(setup.replica(choices=replace(choices, weight=weight)))
        groups = choices.case_person if choices.cluster is None else choices.cluster
        groups = groups if groups.any() else np.arange(choices.n_cases)
        weight = choices.case_weights * times_drawn(int(groups.max()) + 1, rng)[groups]
        return _search(setup.replica(choices=replace(choices, weight=weight)))

    return Search(
        partial(likelihood_of, setup), resampled, partial(cautions.examine, setup), partial(hypotheses.tests, setup)
    )


def _facts(setup: Regret) -> dict[str, str]:
    kind = {"survey": " (scaled to a mean of 1)", "counts": " (counts)", "unscaled": ""}[setup.weight_type]
    weighting = f", weighted by {setup.data_keys.weight}{kind}" if setup.weighted else ""
    source, attributes = f"{setup.data.attrs['source']}{weighting}", list(setup.data_keys.attribute_columns)
    return describe.data(setup.choices, source, len(setup.sets.chooser), attributes)


def _simulate(setup: Regret, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    tastes, choices = setup.tastes, simulate.resize(setup.choices, size or setup.choices.n_cases)
    sets = tastes.sets(choices, personal=bool(tastes.deviations))
    deviations = tastes.deviations.draw(rng, choices.n_people) if tastes.deviations else None
    rows = tastes.rows_at(point, sets.profiles, deviations)
    shares = tastes.shares(point, tastes.latent_classes.traits(choices.person_covariates))
    return simulate.to_frame(choices, simulate.choose(rows, shares, tastes, choices, sets, rng), setup.data_keys)


def _replaced(setup: Regret, rows: Array) -> Regret:
    chosen = np.bincount(rows, minlength=len(setup.choices.chosen)) > 0
    return setup.with_data(setup.data.assign(chosen=("row", chosen)))


def _memberships(setup: Regret, draws: Draws, units: Array) -> Iterator[Array]:
    tastes, choices = setup.tastes, setup.choices.of_people(units)
    history = History(tastes, choices, setup.personal_sets if choices is setup.choices else None)
    for point in (pick(draws, n) for n in range(count(draws))):
        yield history(point, point[DEVIATION][units] if DEVIATION in point else None)[1]


def _read(table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
    choices, notes = data.read(table, keys, model_keys)
    return choices.to_dataset(), notes


def _check(setup: Regret) -> list[str]:
    if setup.model_keys.numeraire:
        setup.tastes.find_numeraire(setup.model_keys.numeraire)
    identification.check(setup.tastes, setup.choices, setup.sets)
    return setup.tastes.notes


FAMILY = Family("regret", DataKeys, ModelKeys, Regret, assemble, Reader(_read, guess), _check)

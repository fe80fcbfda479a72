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
from bayesrisk.families.regret import cautions, data, describe, hypotheses, identification, objections, simulate
from bayesrisk.families.regret.estimate import RegretLikelihood
from bayesrisk.families.regret.guess import guess
from bayesrisk.families.regret.kernel import SHARE
from bayesrisk.families.regret.keys import DataKeys, ModelKeys
from bayesrisk.families.regret.observations import ChosenRows
from bayesrisk.families.regret.population import unit_likelihoods
from bayesrisk.families.regret.setup import Regret
from bayesrisk.fits.family import Family, Reader
from bayesrisk.inference.parts import Dependence, Description, Errors, Parts, Paths, Scrutiny, Search, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.people.deviations import DEVIATION
from bayesrisk.tables import Table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables


def assemble(setup: Regret) -> Parts:
    tastes, clusters = setup.tastes, setup.clusters
    parameters, deviations = tastes.parameters, tastes.deviations
    return Parts(
        parameters,
        ChosenRows(setup),
        _target(setup),
        Description(describe.title(tastes), partial(_facts, setup), partial(describe.equations, tastes)),
        Simulator(partial(_simulate, setup), replaced=partial(_replaced, setup)),
        search=_search(setup),
        errors=Errors(clusters, usual="robust" if setup.weighted and clusters is None else None),
        dependence=_dependence(setup),
        labelling=tastes.latent_classes.labelling(
            parameters,
            setup.choices.n_people,
            lambda draws: -tastes.packing.pack(draws)[..., SHARE] if "share" in draws else _by_beta(setup, draws),
            partial(_memberships, setup),
            tastes.part_dims,
        ),
        paths=Paths(deviations.layout("person_beta"), partial(_person_beta, setup)) if deviations else None,
        scrutiny=Scrutiny(objection=partial(objections.objection, setup)),
    )


def _by_beta(setup: Regret, draws: Draws) -> Array:
    """Where the shares are fixed, classes of equal size are sorted by their other parameters."""
    tastes = setup.tastes
    return tastes.latent_classes.increasing(tastes.parameters, list(tastes.parameters.each))(draws)


def _target(setup: Regret) -> Target:
    tastes, build = setup.tastes, partial(_build, setup)
    if tastes.deviations is None:
        weights = setup.choices.case_weights
        scaled = weights[setup.choices.first_cases] / weights.mean() if setup.weighted else None
        return Target(tastes.parameters, build, low_rank=True, weights=scaled)
    within = identification.covariance_within(tastes, setup.choices, setup.sets)
    axes = {"beta": np.linalg.inv(np.linalg.cholesky(within).T)} if not tastes.keys.fixed else {}
    return Target(tastes.parameters, build, tastes.deviations.layout(), partial(_complete, setup), axes=axes)


def _build(setup: Regret, variables: "Variables") -> Any:
    from bayesrisk.families.regret.model import build

    if setup.weighted:
        _check_weights(setup)
    return build(variables, setup)


def _check_weights(setup: Regret) -> None:
    if setup.tastes.deviations:
        raise InputError("Case weights cannot be used with random coefficients. Remove 'weight' or 'random'.")
    identification.check_people(setup.choices, "Under NUTS")


def _dependence(setup: Regret) -> Dependence | None:
    """The PyMC model has a term for each person, or for each case if the data names no people."""
    choices = setup.choices
    if not setup.weighted:
        return None
    clusters = np.arange(choices.n_people) if choices.cluster is None else choices.cluster[choices.first_cases]
    noun = "cluster" if choices.cluster is not None else "case" if choices.people is None else "person"
    return Dependence("The cases have survey weights", clusters.astype(np.int64), noun, False, "Remove 'weight'.")


def _complete(setup: Regret, maximum: Point) -> Point:
    assert setup.tastes.deviations is not None
    return maximum | {"sigma": 0.5 * setup.tastes.random_sizes} | setup.tastes.deviations.none


def _search(setup: Regret) -> Search:
    def resampled(_: Point, rng: np.random.Generator) -> Search:
        """Draw clusters, people or cases with replacement. How often each was drawn becomes its weight."""
        choices = setup.choices
        groups = choices.case_person if choices.cluster is None else choices.cluster
        groups = groups if groups.any() else np.arange(choices.n_cases)
        weight = choices.case_weights * times_drawn(int(groups.max()) + 1, rng)[groups]
        return _search(setup.replica(choices=replace(choices, weight=weight)))

    return Search(
        partial(RegretLikelihood, setup), resampled, partial(cautions.examine, setup), partial(hypotheses.tests, setup)
    )


def _facts(setup: Regret) -> dict[str, str]:
    weights = f", weighted by {setup.data_keys.weight}" if setup.weighted else ""
    source, attributes = f"{setup.data.attrs['source']}{weights}", list(setup.data_keys.attribute_columns)
    return describe.data(setup.choices, source, len(setup.sets.chooser), attributes)


def _simulate(setup: Regret, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    tastes, choices = setup.tastes, simulate.resize(setup.choices, size or setup.choices.n_cases)
    theta = setup.for_people(point, tastes.deviations.draw(rng, choices.n_people) if tastes.deviations else None)
    sets = tastes.sets(choices, personal=tastes.deviations is not None)
    return simulate.to_frame(choices, simulate.choose(theta, tastes, choices, sets, rng), setup.data_keys)


def _replaced(setup: Regret, rows: Array) -> Regret:
    chosen = np.bincount(rows, minlength=len(setup.choices.chosen)) > 0
    return setup.with_data(setup.data.assign(chosen=("row", chosen)))


def _memberships(setup: Regret, draws: Draws, units: Array) -> Iterator[Array]:
    tastes, choices = setup.tastes, setup.choices.of_people(units)
    sets = setup.sets if choices is setup.choices else tastes.sets(choices)
    return (unit_likelihoods(theta, tastes, choices, sets)[1] for theta in tastes.packing.pack(draws))


def _person_beta(setup: Regret, draws: Draws, dtype: type) -> Draws:
    people: Array = np.empty(draws[DEVIATION].shape, dtype)
    for n, theta in zip(range(count(draws)), setup.tastes.packing.pack(draws), strict=True):
        people[n] = setup.tastes.own_coefficients(theta, pick(draws, n), draws[DEVIATION][n])
    return {"person_beta": people}


def _read(table: Table, keys: DataKeys, _: ModelKeys) -> tuple[xr.Dataset, list[str]]:
    choices, notes = data.read(table, keys)
    return choices.to_dataset(), notes


def _check(setup: Regret) -> list[str]:
    identification.check(setup.tastes, setup.choices, setup.sets)
    return setup.tastes.notes


FAMILY = Family("regret", DataKeys, ModelKeys, Regret, assemble, Reader(_read, guess), _check)

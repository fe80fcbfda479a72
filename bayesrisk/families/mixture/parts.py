"""The parts of the mixture of types alone, put together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.families.mixture import assembly
from bayesrisk.families.mixture.checks import fit as cautions
from bayesrisk.families.mixture.data.units import Units
from bayesrisk.families.mixture.estimate.types import VANISHED, likelihood_of
from bayesrisk.families.mixture.outputs import description as describe
from bayesrisk.families.mixture.outputs.observations import Values
from bayesrisk.families.mixture.parameters.theta import split
from bayesrisk.families.mixture.setup.types import Mixture, Standard
from bayesrisk.families.mixture.variance import types as variance
from bayesrisk.inference.parts import (
    Derived,
    Description,
    Errors,
    FitChecks,
    Parts,
    Search,
    Simulator,
)
from bayesrisk.inference.target import Target
from bayesrisk.parameters.layout import Layout

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_VARIANCES = Layout(dict.fromkeys(variance.PARTS, ()), {})


def assemble(setup: Mixture) -> Parts:
    parameters, components = setup.parameters, setup.components
    key = components.increasing(parameters, ["mu", "sigma"])
    splits = components.dims and components.dim in parameters["mu"].dims and "mu" not in parameters.constants
    return Parts(
        parameters,
        Values(setup),
        Target(parameters, partial(_build, setup), low_rank=True),
        Description(describe.title(setup), partial(describe.data, setup), partial(describe.model, setup)),
        Simulator(
            partial(assembly.simulated_table, setup), replaced=lambda y: _with_units(setup, replace(setup.units, y=y))
        ),
        search=_search(setup),
        errors=Errors(setup.clusters),
        dependence=assembly.dependence(setup),
        labelling=components.labelling(parameters, len(setup.units), key, partial(_memberships, setup)),
        derived=Derived(_VARIANCES, partial(_variances, setup), variance.root_intervals) if splits else None,
        checks=FitChecks(
            of_result=partial(cautions.small_components, setup),
            singular=partial(_singular, setup),
            collapse=partial(cautions.collapse, setup),
        ),
        own_criteria=partial(assembly.with_icl, setup),
    )


def _build(setup: Mixture, variables: "Variables") -> Any:
    from bayesrisk.families.mixture.old_model import build

    return build(variables, setup)


def _with_units(setup: Mixture, units: Units) -> Mixture:
    return setup.replica(units=units, standard=Standard(units.y, setup.model_keys.rho, setup.components.count))


def _search(setup: Mixture) -> Search:
    def resampled(_: Point, rng: np.random.Generator) -> Search:
        index = np.arange(len(setup.units)).repeat(assembly.resampled_counts(setup, rng))
        return _search(_with_units(setup, setup.units.take(index)))

    return Search(partial(likelihood_of, setup), resampled)


def _memberships(setup: Mixture, draws: Draws, units: Array) -> Iterator[Array]:
    chosen = setup.units.take(units)
    if setup.components.membership:
        return (setup.expect(pick(draws, n), units)[1] for n in range(count(draws)))
    return (chosen.sample.expect(theta)[1] for theta in setup.packing.pack(draws))


def _variances(setup: Mixture, draws: Draws) -> Draws:
    return dict(zip(variance.PARTS, variance.overall(setup.populations(draws)).T, strict=True))


def _singular(setup: Mixture, draws: Draws) -> Array:
    return (split(setup.packing.pack(draws))[2] < VANISHED * setup.standard.unit).any(axis=(1, 2))

"""The parts of the earnings process, put together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count, pick
from bayesrisk.families.mixture import assembly
from bayesrisk.families.mixture.checks import data as checks
from bayesrisk.families.mixture.checks import fit as cautions
from bayesrisk.families.mixture.estimate import process_profile as profile
from bayesrisk.families.mixture.estimate.process import likelihood_of
from bayesrisk.families.mixture.outputs import process_description as describe
from bayesrisk.families.mixture.outputs.autocovariances import Earnings
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.families.mixture.variance import process as variance
from bayesrisk.families.mixture.variance.types import root_intervals
from bayesrisk.inference.parts import Derived, Description, Errors, FitChecks, Parts, Search, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.parameters.layout import Layout

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_VARIANCES = Layout(dict.fromkeys(variance.PARTS, ()), {})


def assemble(setup: Process) -> Parts:
    parameters, components = setup.parameters, setup.components
    key = components.increasing(parameters, ["mu", "sigma", "persistent_sigma", "person_sigma"])
    return Parts(
        parameters,
        Earnings(setup),
        Target(parameters, partial(_build, setup), target_accept=0.9, low_rank=True),
        Description(describe.title(setup), partial(describe.data, setup), partial(describe.model, setup)),
        Simulator(partial(assembly.simulated_table, setup), replaced=partial(_with_values, setup)),
        search=_search(setup),
        errors=Errors(setup.clusters),
        dependence=assembly.dependence(setup),
        labelling=components.labelling(parameters, len(setup.units), key, partial(_memberships, setup)),
        derived=Derived(
            _VARIANCES, partial(variance.overall, setup), root_intervals, extremes=partial(profile.extremes, setup)
        ),
        checks=FitChecks(
            of_result=partial(cautions.small_components, setup),
            singular=partial(checks.singular, setup),
            collapse=partial(checks.collapse, setup),
        ),
        own_criteria=partial(assembly.with_icl, setup),
    )


def _build(setup: Process, variables: "Variables") -> Any:
    from bayesrisk.families.mixture.process.model import build

    return build(variables, setup)


def _with_values(setup: Process, y: Array) -> Process:
    return setup.replica(units=replace(setup.units, y=y))


def _search(setup: Process, weights: Array | None = None) -> Search:
    def resampled(_: Point, rng: np.random.Generator) -> Search:
        return _search(setup, assembly.resampled_counts(setup, rng).astype(float))

    return Search(partial(likelihood_of, setup, weights), resampled)


def _memberships(setup: Process, draws: Draws, units: Array) -> Iterator[Array]:
    return (setup.expect(pick(draws, n), units)[1] for n in range(count(draws)))

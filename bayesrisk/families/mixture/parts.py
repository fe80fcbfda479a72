"""The family's parts, put together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import entr

from bayesrisk.arrays import Array, Draws, Point, count, pick, times_drawn
from bayesrisk.families.mixture import cautions, data, describe, numbers, simulate, variance
from bayesrisk.families.mixture.estimate import VANISHED, likelihood_of
from bayesrisk.families.mixture.guess import guess
from bayesrisk.families.mixture.keys import DataKeys, ModelKeys
from bayesrisk.families.mixture.observations import Values
from bayesrisk.families.mixture.setup import Mixture, Standard
from bayesrisk.families.mixture.theta import split
from bayesrisk.families.mixture.units import Units
from bayesrisk.fits.family import Family, Reader
from bayesrisk.inference.parts import (
    Criteria,
    Dependence,
    Derived,
    Description,
    Errors,
    Parts,
    Scrutiny,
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
        Simulator(partial(_simulate, setup), replaced=lambda y: _with_units(setup, replace(setup.units, y=y))),
        search=_search(setup),
        errors=Errors(setup.clusters),
        dependence=_dependence(setup),
        labelling=components.labelling(parameters, len(setup.units), key, partial(_memberships, setup)),
        derived=Derived(_VARIANCES, partial(_variances, setup), variance.root_intervals) if splits else None,
        scrutiny=Scrutiny(
            of_result=partial(cautions.small_components, setup),
            singular=partial(_singular, setup),
            collapse=partial(cautions.collapse, setup),
        ),
        own_criteria=partial(_with_icl, setup),
    )


def _build(setup: Mixture, variables: "Variables") -> Any:
    from bayesrisk.families.mixture.model import build

    return build(variables, setup)


def _with_units(setup: Mixture, units: Units) -> Mixture:
    return setup.replica(units=units, standard=Standard(units.y, setup.model_keys.rho, setup.components.count))


def _search(setup: Mixture) -> Search:
    def resampled(_: Point, rng: np.random.Generator) -> Search:
        """Draw people or clusters with replacement."""
        groups = np.arange(len(setup.units)) if setup.clusters is None else setup.clusters
        times = times_drawn(int(groups.max()) + 1, rng)[groups]
        return _search(_with_units(setup, setup.units.take(np.arange(len(groups)).repeat(times))))

    return Search(partial(likelihood_of, setup), resampled)


def _simulate(setup: Mixture, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    """The data's units in turn lend their gaps, their controls, and the waves that are conditioned on."""
    units = setup.units.take(np.arange(size or len(setup.units)) % len(setup.units))
    values = simulate.draw(setup.packing.theta(point), setup.weights(point, units), units, rng)
    return simulate.to_frame(units, values, setup.data, setup.data_keys)


def _memberships(setup: Mixture, draws: Draws, units: Array) -> Iterator[Array]:
    chosen = setup.units.take(units)
    if setup.components.membership:
        return (setup.expect(pick(draws, n), chosen)[1] for n in range(count(draws)))
    return (chosen.sample.expect(theta)[1] for theta in setup.packing.pack(draws))


def _variances(setup: Mixture, draws: Draws) -> Draws:
    return dict(zip(variance.PARTS, variance.overall(setup.populations(draws)).T, strict=True))


def _dependence(setup: Mixture) -> Dependence | None:
    if setup.clusters is None:
        return None
    noun = "cluster" if "cluster" in setup.data else "person"
    if setup.units.overlap:
        return Dependence("A person's windows overlap", setup.clusters, noun, False, "Remove 'window'.")
    return Dependence("The data names clusters", setup.clusters, noun, True)


def _singular(setup: Mixture, draws: Draws) -> Array:
    return (split(setup.packing.pack(draws))[2] < VANISHED * setup.standard.unit).any(axis=(1, 2))


def _with_icl(setup: Mixture, usual: Criteria, _: float | None, point: Point) -> Criteria:
    """ICL is BIC plus twice the entropy of the memberships."""
    if usual["bic"] is None:
        return usual | {"icl": None}
    memberships = setup.expect(point)[1]
    return usual | {"icl": usual["bic"] + 2 * float(entr(memberships).sum())}


FAMILY = Family(
    "mixture",
    DataKeys,
    ModelKeys,
    Mixture,
    assemble,
    Reader(data.read, guess),
    cautions.check,
    number_sampler=numbers.sample,
)

"""The parts of a user's PyMC model, put together."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, as_draws
from bayesrisk.errors import InputError, listing
from bayesrisk.families.pymc_model.setup import ModelKeys, PymcSetup
from bayesrisk.fits.family import Family
from bayesrisk.inference.observations import Observations, shape
from bayesrisk.inference.parts import Derived, Description, Errors, FitChecks, Parts, Paths, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.tables import TableKeys

_MOST_FOR_LOW_RANK = 100  # parameters
_FEWEST_FOR_SHAPE, _MOST_CATEGORIES = 10, 6
_NEARLY_A_TURN = 6.0
_NO_CLUSTERS = {"clustered": "A PyMC model names no clusters. Set 'errors' to \"robust\"."}


def assemble(setup: PymcSetup) -> Parts:
    parameters, derived, paths = setup.parameters, setup.layout("derived"), setup.layout("paths")
    return Parts(
        parameters,
        _Observed(setup),
        Target(
            parameters,
            lambda _: setup.model,
            origins=setup.origins,
            low_rank=parameters.n_free <= _MOST_FOR_LOW_RANK,
            roles=setup.roles,
        ),
        Description("Your own PyMC model", partial(_facts, setup), partial(list, setup.outline["equations"])),
        Simulator(partial(_simulate, setup)),
        errors=Errors(refused=_NO_CLUSTERS),
        derived=Derived(derived, partial(setup.derive, "derived")) if derived else None,
        paths=Paths(paths, partial(setup.derive, "paths")) if paths else None,
        checks=FitChecks(of_result=partial(_angle_warnings, setup)),
    )


def _angle_warnings(setup: PymcSetup, draws: Draws) -> list[str]:
    """The summary treats an angle as a number, which misleads if its draws lie on both sides of the cut at pi."""
    cut = [name for name in setup.roles.angles if (np.ptp(draws[name], axis=0) > _NEARLY_A_TURN).any()]
    if not cut:
        return []
    return [
        f"The draws of the angle {listing(cut)} lie near both -pi and pi, so its mean and interval in the summary "
        "mislead. Summarise its sine and cosine as Deterministics, or turn the data so that it lies near 0."
    ]


def _facts(setup: PymcSetup) -> dict[str, str]:
    sizes = (f"{name} ({setup.data[name].size} values)" for name in setup.terms.dims)
    facts = {"Observed": listing(sizes), "Terms of the likelihood": str(len(setup.terms.labels))}
    return facts | ({"Stored, but too long to summarise": listing(paths)} if (paths := setup.outline["paths"]) else {})


def _simulate(setup: PymcSetup, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    """A column for each observed variable; or if their dimensions differ, a row for each value of each."""
    if size is not None:
        raise InputError("A PyMC model simulates its observed variables in their own shapes. Leave 'size' out.")
    layout, draws = setup.observed, as_draws(setup.draw(point, rng))
    if len(kinds := set(layout.dims.values())) == 1 and all(kinds):
        return layout.to_dataset(draws).to_dataframe().reset_index()
    return pd.DataFrame({"observation": layout.labels, "value": layout.flatten(draws)[0]})


class _Observed(Observations):
    """The observed variables of a PyMC model. The outcomes are all their values in one vector."""

    def __init__(self, setup: PymcSetup) -> None:
        self._setup, (self.units, self.labelled), self.in_time = setup, setup.units, setup.outline["in_time"]
        self.outcomes, self.size = setup.observed.flatten(setup.observed.from_dataset(setup.data))[0], len(self.units)

    def terms(self, point: Point) -> Array:
        return np.concatenate([each.ravel() for each in self._setup.log_densities(point)])

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        return self._setup.observed.flatten(as_draws(self._setup.draw(point, rng)))[0]

    def statistics(self, outcomes: Array) -> dict[str, Any]:
        layout, found = self._setup.observed, dict[str, Any]()
        observed, given = layout.unflatten(self.outcomes[None]), layout.unflatten(outcomes[None])
        for name in layout.dims:
            of_variable = _statistics(given[name].ravel().astype(float), np.unique(observed[name]))
            found |= {f"{what} of {name}": value for what, value in of_variable.items()}
        return found

    def dataset(self) -> xr.Dataset:
        return self._setup.data[list(self._setup.terms.dims)].drop_attrs()


def _statistics(values: Array, distinct: Array) -> dict[str, Any]:
    """The mean; and the shares of a few whole numbers, or else moments and extremes. ``distinct`` are the data's."""
    whole = (distinct % 1 == 0).all()
    if whole and len(distinct) <= _MOST_CATEGORIES <= len(values):
        return {"mean": values.mean()} | {f"share at {value:g}": np.mean(values == value) for value in distinct}
    found = {"mean": values.mean()} | (
        {"sd": values.std(), "least": values.min(), "most": values.max()} if len(values) > 1 else {}
    )
    found |= shape(values) if len(values) >= _FEWEST_FOR_SHAPE else {}
    return found | ({"share at 0": np.mean(values == 0)} if whole and 0 in distinct else {})


FAMILY = Family("pymc", TableKeys, ModelKeys, PymcSetup, assemble)

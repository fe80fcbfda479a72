"""The family's parts, put together."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.families.garch import aversion, data, describe, inverse, kernel
from bayesrisk.families.garch.estimate import likelihood
from bayesrisk.families.garch.guess import guess
from bayesrisk.families.garch.keys import DataKeys, ModelKeys
from bayesrisk.families.garch.observations import Returns, ahead
from bayesrisk.families.garch.setup import VANISHED, Garch
from bayesrisk.fits.family import Family, Reader, Rolling
from bayesrisk.inference.parts import Derived, Description, Errors, Parts, Paths, Scrutiny, Search, Simulator
from bayesrisk.inference.target import Target
from bayesrisk.parameters.layout import Layout
from bayesrisk.results.intervals import normal_interval
from bayesrisk.tables import Table, read_table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_NEXT = Layout({"rra": ("step",)}, {"step": pd.Index(["next"])})


def assemble(setup: Garch) -> Parts:
    parameters, size = setup.parameters, len(setup.y)
    key = setup.components.increasing(parameters, ["mu", *setup.recursion.names])
    return Parts(
        parameters,
        Returns(setup),
        Target(parameters, partial(_build, setup), target_accept=0.95),
        Description(
            describe.title(setup),
            partial(describe.data, setup),
            partial(describe.equations, setup),
            tests=partial(describe.tests, setup.y),
            estimates=partial(_static_estimates, setup),
        ),
        Simulator(
            partial(_simulate, setup),
            replaced=partial(_replaced, setup),
            read=partial(_read_simulated, setup.data_keys),
            check=setup.check_point,
        ),
        search=_search(setup),
        errors=Errors(setup.data["cluster"].to_numpy() if "cluster" in setup.data else None),
        labelling=setup.components.labelling(parameters, size, key, partial(_memberships, setup)),
        derived=Derived(_NEXT, lambda draws: {"rra": _risk_aversion(setup, draws, size, 1, float)}),
        paths=Paths(
            Layout({"rra_path": ("date",)}, {"date": setup.dates}),
            lambda draws, dtype: {"rra_path": _risk_aversion(setup, draws, 0, size, dtype)},
        ),
        scrutiny=Scrutiny(singular=partial(_singular, setup)),
    )


def _build(setup: Garch, variables: "Variables") -> Any:
    from bayesrisk.families.garch.model import build

    return build(variables, setup)


def _search(setup: Garch) -> Search:
    def resampled(point: Point, rng: np.random.Generator) -> Search:
        """The paper's parametric bootstrap."""
        return _search(_replaced(setup, setup.simulate(setup.packing.theta(point), len(setup.y), rng)))

    return Search(partial(likelihood, setup), resampled)


def _replaced(setup: Garch, returns: Array) -> Garch:
    return setup.with_data(setup.data.assign(returns=("date", returns)))


def _simulate(setup: Garch, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
    returns = setup.simulate(setup.packing.theta(point), size or len(setup.y), rng)
    return inverse.to_frame(returns, setup.data, setup.data_keys)


def _read_simulated(data_keys: DataKeys, frame: pd.DataFrame, model_keys: ModelKeys) -> Garch:
    keys = data_keys.model_copy(update={"start": None, "end": None, "check_scale": False})
    return Garch(data.read(read_table(frame, keys), keys)[0], keys, model_keys)


def _memberships(setup: Garch, draws: Draws, units: Array) -> Iterator[Array]:
    y = setup.y[units]
    return (kernel.mixture(theta, y, setup.variances(theta).take(units, 1))[1] for theta in setup.packing.pack(draws))


def _singular(setup: Garch, draws: Draws) -> Array:
    return np.array([setup.variances(theta).min() for theta in setup.packing.pack(draws)]) < VANISHED * setup.y.var()


def _risk_aversion(setup: Garch, draws: Draws, begin: int, size: int, dtype: type) -> Array:
    """At so many dates. The last date is one step past the sample."""
    dates, unit = slice(begin, begin + size), setup.data_keys.unit
    rows = (aversion.dynamic(theta, setup.variances(theta)[:, dates], unit) for theta in setup.packing.pack(draws))
    return np.fromiter(rows, (dtype, (size,)), count(draws))


def _static_estimates(setup: Garch, level: float) -> pd.DataFrame:
    estimators = {"rra_lognormal": aversion.lognormal, "rra_unbiased": aversion.unbiased, "rra_gmm": aversion.gmm}
    estimate, sd = np.transpose([estimator(setup.y / setup.data_keys.unit) for estimator in estimators.values()])
    return normal_interval(estimate, sd, level).set_axis(list(estimators))


def _read(table: Table, keys: DataKeys, _: ModelKeys) -> tuple[xr.Dataset, list[str]]:
    return data.read(table, keys)


def _window(whole: xr.Dataset, rows: slice) -> xr.Dataset:
    return whole.isel(date=rows)


FAMILY = Family(
    "garch",
    DataKeys,
    ModelKeys,
    Garch,
    assemble,
    Reader(_read, guess),
    Garch.check,
    rolling=Rolling(("rra",), _window, ahead),
)

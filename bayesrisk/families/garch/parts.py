"""The family's parts, put together."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point
from bayesrisk.families.garch import backtest, data, derived, describe, inverse
from bayesrisk.families.garch.declarations import NEXT
from bayesrisk.families.garch.estimate import likelihood
from bayesrisk.families.garch.guess import guess
from bayesrisk.families.garch.keys import DataKeys, ModelKeys
from bayesrisk.families.garch.observations import Returns
from bayesrisk.families.garch.setup import VANISHED, Garch
from bayesrisk.fits.family import Family, Reader, Rolling
from bayesrisk.inference.parts import Dependence, Description, Errors, FitChecks, Parts, Search, Simulator
from bayesrisk.inference.target import Funnel, Target
from bayesrisk.tables import Table, read_table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_MARGIN = 0.02
_POWER_OF_MEAN, _POWER_OF_VARIANCE = 0.7, 0.35
"""The posterior sd of a component's parameter grows as weight^-power. Well-separated components would have 0.5.

These components overlap, and the prior of a mean is far wider than those of the variance's parameters.
"""


def assemble(setup: Garch) -> Parts:
    parameters, size = setup.parameters, len(setup.y)
    key = setup.components.increasing(parameters, ["mu", *setup.form.names])
    key = partial(_mean_variances, setup) if setup.model_keys.mean == "zero" else key
    clusters = setup.data["cluster"].to_numpy() if "cluster" in setup.data else None
    return Parts(
        parameters,
        Returns(setup),
        Target(
            parameters,
            partial(_build, setup),
            complete=partial(_within_priors, setup),
            target_accept=0.99 if _is_egarch_mixture(setup) else 0.95,
            funnel=_funnel(setup),
        ),
        Description(
            describe.title(setup),
            partial(describe.data, setup),
            partial(describe.equations, setup),
            tests=partial(describe.tests, setup.y),
            estimates=None if setup.model_keys.no_risk_aversion else partial(derived.static, setup),
        ),
        Simulator(
            partial(_simulate, setup),
            replaced=partial(_replaced, setup),
            read=partial(_read_simulated, setup.data_keys),
            check=setup.check_point,
        ),
        search=_search(setup),
        errors=Errors(clusters),
        dependence=None if clusters is None else _dependence(setup, clusters),
        labelling=setup.components.labelling(parameters, size, key, partial(_memberships, setup), [NEXT]),
        derived=derived.summarised(setup),
        paths=derived.paths(setup),
        checks=FitChecks(singular=partial(_singular, setup)),
    )


def _dependence(setup: Garch, clusters: Array) -> Dependence:
    name = repr(setup.data_keys.cluster)
    return Dependence(f"Returns with the same {name} may depend on each other", clusters, name, is_density=True)


def _build(setup: Garch, variables: "Variables") -> Any:
    from bayesrisk.families.garch.model import build

    return build(variables, setup)


def _funnel(setup: Garch) -> Funnel | None:
    """The rescaling for NUTS where a component may be nearly empty. Without a premium, only a retry uses it."""
    parameters = setup.parameters
    if "weight" not in parameters.layout.dims or "weight" in parameters.fixed:
        return None
    own = [name for name in ("mu", *setup.form.names) if parameters.layout.dims.get(name)]
    powers = {name: _POWER_OF_MEAN if name == "mu" else _POWER_OF_VARIANCE for name in own}
    return Funnel("weight", powers, len(setup.y), at_once=setup.form.in_mean)


def _is_egarch_mixture(setup: Garch) -> bool:
    return setup.form.is_egarch and setup.form.components > 1


def _within_priors(setup: Garch, point: Point) -> Point:
    """An optimum of an EGARCH mixture may lie where its priors do not reach."""
    if not _is_egarch_mixture(setup):
        return point
    whole = setup.parameters.constants | point
    alpha = whole["alpha"].clip(min=_MARGIN) if "alpha" in point else whole["alpha"]
    leverage = np.minimum(whole["leverage"], (alpha if whole["leverage"].ndim else alpha.min()) - _MARGIN)
    return point | {name: np.asarray(new) for name, new in (("alpha", alpha), ("leverage", leverage)) if name in point}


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
    return (setup.mixture(theta)[1].take(units, 1) for theta in setup.packing.pack(draws))


def _mean_variances(setup: Garch, draws: Draws) -> Array:
    return np.array([setup.variances(theta)[:, :-1].mean(axis=1) for theta in setup.packing.pack(draws)])


def _singular(setup: Garch, draws: Draws) -> Array:
    return np.array([setup.variances(theta).min() for theta in setup.packing.pack(draws)]) < VANISHED * setup.y.var()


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
    rolling=Rolling(("rra", "volatility"), _window, backtest.ahead, backtest.one_by_one),
)

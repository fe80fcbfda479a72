"""Forecasts of volatility, value at risk and expected shortfall, for several steps past the sample.

A simulated average is a finite number even where the moment that it estimates is infinite. It is then noise. So each
model's moments are given only for the steps at which they exist, and quantiles, which always exist, take their place.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from bayesrisk import limits
from bayesrisk.arrays import Array, Draws
from bayesrisk.families.garch.form import Rows
from bayesrisk.families.garch.predictive import Mixture
from bayesrisk.families.garch.setup import Garch
from bayesrisk.keys import Keys

_MOMENTS = ("mean", "volatility", "expected_shortfall")
_RUNAWAY = 1e16  # a path's variance is held within this factor of the sample's, far beyond any quantile that matters
_MOST_ERROR = 0.1  # the relative standard error of a simulated variance, which is twice that of its volatility


class ForecastKeys(Keys):
    horizon: int = Field(ge=1, le=limits.SIMULATED)
    tail: float = Field(gt=0, le=0.5)
    cumulative: bool
    paths: int = Field(ge=1, le=limits.SIMULATED)
    seed: int = Field(ge=0)


class Forecast(NamedTuple):
    table: pd.DataFrame
    notes: list[str]
    """Why any cells are empty."""


class _Paths(NamedTuple):
    """The state of the simulated paths before a step, with a row for each path."""

    h: Array
    earlier: list[Array]
    """The last returns, the latest first."""
    total: Array | float = 0.0
    """The sum of the returns so far, for a cumulative forecast."""

    def means(self, setup: Garch, rows: Rows) -> Array:
        lagged = sum(coefficient * y for coefficient, y in zip(rows.ar, self.earlier, strict=True))
        return np.asarray(setup.form.means(rows, self.h, setup.y.var()) + lagged)

    def after(self, y: Array, h: Array, cumulative: bool) -> "_Paths":
        return _Paths(h, [y, *self.earlier][:-1], self.total + y if cumulative else 0.0)


class _Step(NamedTuple):
    distribution: Mixture
    same_moments: Mixture
    """A distribution with the same mean and variance, whose simulated values vary less."""
    volatilities: Array
    """On each path, the standard deviation of this step's return given the returns before it."""


def forecast(setup: Garch, draws: Draws, keys: ForecastKeys) -> Forecast:
    """The predictive distribution at each step after the sample.

    Given a path up to the step before, a return is a mixture. So only the paths are simulated, the last step is
    integrated exactly, and the first row has no simulation error.
    """
    last_with_moments, reason = _last_step_with_moments(setup)
    rows, notes = [], list[str]()
    for number, step in enumerate(_steps(setup, draws, keys), 1):
        rows.append(step.same_moments.moments() | step.distribution.losses(keys.tail))
        rows[-1] |= {"median_volatility": float(np.median(step.volatilities))}
        if not notes and number > 1 and (number > last_with_moments or _is_noise(step.same_moments)):
            cause = reason if number > last_with_moments else "a few of the simulated paths would decide them"
            notes.append(
                f"From step {number} the mean, the volatility and the expected shortfall are left out, since {cause}. "
                "The value at risk stands, and median_volatility is the median of that step's own volatility."
            )
        if notes:
            rows[-1] |= dict.fromkeys(_MOMENTS, math.nan)
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"))
    table = table if notes else table.drop(columns="median_volatility")
    if len(rows) < keys.horizon:
        notes.append(
            f"At step {len(rows) + 1} your function gives a simulated variance that is not positive, so the forecast "
            "ends before it. Give its parameters priors whose ranges keep the variance positive."
        )
    return Forecast(table, notes)


def _last_step_with_moments(setup: Garch) -> tuple[float, str]:
    """The last step at which a return is known to have a finite variance, and why later ones are not.

    EGARCH's next variance is a multiple of exp(alpha |z|), which has no mean under Student's t. In a normal mixture, z
    is scaled by the ratio of two components' variances, which is itself such an exponential one step later.
    """
    form = setup.form
    if form.is_egarch and form.student:
        return 1, "EGARCH with Student's t has no finite moments there"
    if form.is_egarch and form.components > 1:
        return 2, "an EGARCH mixture has no finite moments there"
    if form.student and setup.function:
        return 1, "your own variance function may have no finite moments under Student's t"
    if form.student and form.in_mean and not form.prices_average and form.components > 1:
        return 1, "a premium for each component's own variance may leave no finite moments under Student's t"
    return math.inf, ""


def _is_noise(mixture: Mixture) -> bool:
    """Whether the variance that the paths give has a large simulation error."""
    squares = mixture.sd**2 + (mixture.mean - mixture.moments()["mean"]) ** 2
    by_path = (mixture.weight * squares).sum(axis=1)
    return bool(by_path.std() > _MOST_ERROR * by_path.mean() * math.sqrt(len(by_path)))


def _steps(setup: Garch, draws: Draws, keys: ForecastKeys) -> Iterator[_Step]:
    """Each step's distribution, until a user's function gives a variance that is not positive.

    Under Student's t, a variance can have a mean that no feasible number of paths would find. So each path has a
    smoothed twin, on which every shock has exactly its expected size. The twins give the mean and the volatility.
    So that volatility takes later premiums at their expected values: their own variance is infinite if nu <= 4.
    """
    rng, thetas, form = np.random.default_rng(keys.seed), setup.packing.pack(draws), setup.form
    copies = math.ceil(keys.paths / len(thetas)) if keys.horizon > 1 else 1
    rows = form.rows(np.repeat(thetas, copies, axis=0).transpose(1, 0, 2))
    following = np.array([np.array(setup.one_step(theta))[..., -1].copy() for theta in thetas])  # a view keeps all
    probability, _, h = np.repeat(following, copies, axis=0).transpose(1, 0, 2)
    paths = twins = _Paths(h, list(setup.y[::-1][: form.lags]))
    has_twins, nu = form.student and math.isinf(_last_step_with_moments(setup)[0]), rows.nu if form.student else None
    for _ in range(keys.horizon):
        if not (paths.h > 0).all():
            return
        weight, means, twin_means = probability / len(h), paths.means(setup, rows), twins.means(setup, rows)
        spread = (means - (probability * means).sum(axis=1, keepdims=True)) ** 2
        yield _Step(
            Mixture(weight, means + paths.total, np.sqrt(paths.h), nu),
            Mixture(weight, twin_means + twins.total, np.sqrt(twins.h), None),
            np.sqrt((probability * (paths.h + spread)).sum(axis=1)),
        )
        component = (probability.cumsum(axis=1)[:, :-1] < rng.random((len(h), 1))).sum(axis=1)
        drawn = np.arange(len(h))[:, None], component[:, None]
        shock = np.sqrt(paths.h[drawn]) * setup.recursion.noise(rows.nu[:, 0], len(h), rng)[:, None]
        offset = means[drawn] - (rows.weight * means).sum(axis=1, keepdims=True)
        paths = paths.after(means[drawn] + shock, _next_variance(setup, rows, paths.h, offset + shock), keys.cumulative)
        if has_twins:
            usual = np.copysign(np.sqrt(twins.h[drawn]), shock)
            offset = twin_means[drawn] - (rows.weight * twin_means).sum(axis=1, keepdims=True)
            expected = _expected_variance(setup, rows, twins.h, offset, shock, usual)
            twins = twins.after(twin_means[drawn] + usual, expected, keys.cumulative)
        else:
            twins = paths
        probability = np.array(rows.transition)[component, np.arange(len(h))] if form.switching else probability


def _next_variance(setup: Garch, rows: Rows, h: Array, residual: Array) -> Array:
    """One that runs away is held at a bound, so that it neither overflows nor underflows."""
    with np.errstate(all="ignore"):
        following = setup.recursion.law.step(np, h, residual, *rows.recursion)
    least = None if setup.function else setup.y.var() / _RUNAWAY
    return np.asarray(following.clip(least, setup.y.var() * _RUNAWAY))


def _expected_variance(setup: Garch, rows: Rows, h: Array, offset: Array, shock: Array, usual: Array) -> Array:
    """A value with the same expectation as the next variance of GARCH or GJR, after a residual of offset + shock.

    It is the variance after a shock of the ``usual`` size, plus what the offset adds to the effect of the true shock.
    """

    def either_sign(centre: Array | float, size: Array) -> Array:
        rise, fall = (setup.recursion.law.step(np, h, centre + each, *rows.recursion) for each in (size, -size))
        return np.asarray((rise + fall) / 2)

    expected = either_sign(0.0, usual) + either_sign(offset, shock) - either_sign(0.0, shock)
    return np.asarray(expected.clip(min=setup.y.var() / _RUNAWAY))

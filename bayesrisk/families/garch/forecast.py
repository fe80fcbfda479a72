"""Forecasts of volatility, value at risk and expected shortfall."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import gammaln, logsumexp, ndtr, ndtri, stdtr, stdtrit

from bayesrisk import limits
from bayesrisk.arrays import Array, Draws
from bayesrisk.errors import EstimationError
from bayesrisk.families.garch import aversion
from bayesrisk.families.garch.form import NU
from bayesrisk.families.garch.setup import Garch
from bayesrisk.keys import Keys


class ForecastKeys(Keys):
    horizon: int = Field(ge=1, le=limits.SIMULATED)
    tail: float = Field(gt=0, le=0.5)
    cumulative: bool
    paths: int = Field(ge=1, le=limits.SIMULATED)
    seed: int = Field(ge=0)


class Mixture(NamedTuple):
    """The distribution of one return. The arrays broadcast together, and the weights sum to 1."""

    weight: Array
    mean: Array
    sd: Array
    nu: Array | None
    """The degrees of freedom, if the components are Student's t."""

    @property
    def _scale(self) -> Array:
        return self.sd if self.nu is None else self.sd * np.sqrt(1 - 2 / self.nu)

    def each_below(self, x: Array | float) -> Array:
        z = (x - self.mean) / self._scale
        return self.weight * (ndtr(z) if self.nu is None else stdtr(self.nu, z))

    def _quantile(self, tail: float, spread: float) -> float:
        """It lies between the components' own."""
        ends = ndtri(tail) if self.nu is None else stdtrit(np.array([self.nu.min(), self.nu.max()]), tail)
        own = self.mean[..., None] + self._scale[..., None] * ends
        bracket = own.min() - 0.01 * spread, own.max() + 0.01 * spread
        return float(brentq(lambda x: self.each_below(x).sum() - tail, *bracket, xtol=1e-12 * spread))

    def _mean_below(self, x: float) -> float:
        """The expectation of the return times the indicator that it is below x."""
        z, nu = (x - self.mean) / self._scale, self.nu
        if nu is None:
            partial = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        else:
            logs = gammaln((nu + 1) / 2) - gammaln(nu / 2) - (nu + 1) / 2 * np.log1p(z**2 / nu)
            partial = (nu + z**2) / (nu - 1) * np.exp(logs) / np.sqrt(math.pi * nu)
        return float(np.sum(self.mean * self.each_below(x) - self.weight * self._scale * partial))

    def measures(self, tail: float) -> dict[str, float]:
        """The moments and the lower tail. Losses are positive."""
        mean = np.sum(self.weight * self.mean)
        volatility = math.sqrt(np.sum(self.weight * (self.sd**2 + (self.mean - mean) ** 2)))
        quantile = self._quantile(tail, float(np.median(self.sd)))
        losses = {"value_at_risk": -quantile, "expected_shortfall": -self._mean_below(quantile) / tail}
        return {"mean": mean, "volatility": volatility, **losses}


def forecast(setup: Garch, draws: Draws, keys: ForecastKeys) -> pd.DataFrame:
    """The predictive distribution at each step after the sample.

    Given a path up to the step before, a return is a mixture. So only the paths are simulated, the last step is
    integrated exactly, and the first row has no simulation error.
    """
    rng, thetas, form = np.random.default_rng(keys.seed), setup.packing.pack(draws), setup.form
    copies = math.ceil(keys.paths / len(thetas)) if keys.horizon > 1 else 1
    rows = form.rows(np.repeat(thetas, copies, axis=0).transpose(1, 0, 2))
    following = np.array([np.array(setup.one_step(theta))[..., -1].copy() for theta in thetas])  # a view keeps all
    probability, _, h = np.repeat(following, copies, axis=0).transpose(1, 0, 2)
    path, so_far, earlier = np.arange(len(h)), np.zeros((len(h), 1)), list(setup.y[::-1][: form.lags])
    measures, nu = [], rows.nu if form.student else None
    for step in range(1, keys.horizon + 1):
        if not (np.isfinite(h) & (h > 0)).all():
            raise EstimationError(f"At step {step} a simulated variance is not positive and finite. Forecast fewer.")
        means = rows.mu + form.risk_premium(rows, h) + sum(row * y for row, y in zip(rows.ar, earlier, strict=False))
        measures.append(Mixture(probability / len(h), means + so_far, np.sqrt(h), nu).measures(keys.tail))
        drawn = (probability.cumsum(axis=1)[:, :-1] < rng.random((len(h), 1))).sum(axis=1)
        noise = setup.recursion.noise(rows.nu[:, 0], len(h), rng)
        y = (means[path, drawn] + np.sqrt(h[path, drawn]) * noise)[:, None]
        with np.errstate(all="ignore"):
            h = setup.recursion.law.step(np, h, y - (rows.weight * means).sum(axis=1, keepdims=True), *rows.recursion)
        probability = np.array(rows.transition)[drawn, path] if form.switching else probability
        so_far, earlier = so_far + y * keys.cumulative, [y, *earlier[: form.lags]]
    return pd.DataFrame(measures, pd.RangeIndex(1, keys.horizon + 1, name="step"))


def ahead(setup: Garch, draws: Draws, later: Array) -> Array:
    """The log density of each later return given all before it, by (return, draw)."""
    y, known = np.concatenate([setup.y, later]), len(setup.y)
    logs = [setup.recursion.filtered(theta, y, setup.first, known)[0][known:] for theta in setup.packing.pack(draws)]
    return np.nan_to_num(np.transpose(logs), nan=-np.inf, neginf=-np.inf)


def one_by_one(setup: Garch, draws: Draws, later: Array, tails: Sequence[float]) -> tuple[dict[str, Array], Draws]:
    """A backtest's columns for each later return given all before it; and by (draw, return), any risk aversion."""
    y, known, thetas = np.concatenate([setup.y, later]), len(setup.y), setup.packing.pack(draws)
    logs, steps = [], []
    for theta in thetas:
        terms, step, _ = setup.recursion.filtered(theta, y, setup.first, known)
        logs.append(terms[known:].copy())
        steps.append(step.at(slice(known, -1)))
    probability, mean, h = np.transpose(steps, (1, 3, 0, 2))
    usable = (np.isfinite(mean + h + probability) & (h > 0)).all(axis=(1, 2))
    rows = []
    for t in np.flatnonzero(usable):
        nu = thetas[:, NU] if setup.form.student else None
        mixture = Mixture(probability[t] / len(thetas), mean[t], np.sqrt(h[t]), nu)
        rows.append({"pit": mixture.each_below(later[t]).sum()})
        for tail in tails:
            measures = mixture.measures(tail)
            losses = {f"{name}[{tail:g}]": measures.pop(name) for name in ("value_at_risk", "expected_shortfall")}
            rows[-1] |= measures | losses
    table = pd.DataFrame(rows, np.flatnonzero(usable)).reindex(range(len(later)))
    table["log_score"] = np.where(usable, logsumexp(logs, axis=0) - math.log(len(thetas)), np.nan)
    columns = {name: table[name].to_numpy() for name in table}
    if setup.model_keys.no_risk_aversion:
        return columns, {}
    return columns, {"rra": np.array([aversion.dynamic(step, setup.data_keys.unit) for step in steps])}

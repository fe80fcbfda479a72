"""Forecasts of volatility, value at risk and expected shortfall."""

import math

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from bayesrisk import limits
from bayesrisk.arrays import Array
from bayesrisk.errors import EstimationError
from bayesrisk.families.garch.recursions import Recursion
from bayesrisk.keys import Keys


class ForecastKeys(Keys):
    horizon: int = Field(ge=1, le=limits.SIMULATED)
    tail: float = Field(gt=0, le=0.5)
    cumulative: bool
    paths: int = Field(ge=1, le=limits.SIMULATED)
    seed: int = Field(ge=0)


def forecast(recursion: Recursion, thetas: Array, variances: Array, keys: ForecastKeys) -> pd.DataFrame:
    """The predictive distribution at each step, from draws of theta and their variances one step past the sample.

    Given a path up to the step before, a return is a normal mixture. So only the paths are simulated, the last step is
    integrated exactly, and the first row has no simulation error.
    """
    rng = np.random.default_rng(keys.seed)
    copies = math.ceil(keys.paths / len(thetas)) if keys.horizon > 1 else 1
    weight, mu, *own = np.repeat(thetas, copies, axis=0).transpose(1, 0, 2)
    h, mean = np.repeat(variances, copies, axis=0), (weight * mu).sum(axis=1)
    path, so_far = np.arange(len(h)), np.zeros(len(h))
    rows = []
    for step in range(1, keys.horizon + 1):
        if not (np.isfinite(h) & (h > 0)).all():
            raise EstimationError(f"At step {step} a simulated variance is not positive and finite. Forecast fewer.")
        rows.append(risk_measures(weight / len(h), mu + so_far[:, None], np.sqrt(h), keys.tail))
        drawn = (weight.cumsum(axis=1)[:, :-1] < rng.random((len(h), 1))).sum(axis=1)
        y = rng.normal(mu[path, drawn], np.sqrt(h[path, drawn]))
        h = recursion.step(h, (y - mean)[:, None], *own)
        if keys.cumulative:
            so_far += y
    return pd.DataFrame(rows, pd.RangeIndex(1, keys.horizon + 1, name="step"))


def risk_measures(weight: Array, mu: Array, sd: Array, tail: float) -> dict[str, float]:
    """The moments and the lower tail of a normal mixture. Losses are positive."""
    mean = np.sum(weight * mu)
    volatility = math.sqrt(np.sum(weight * (sd**2 + (mu - mean) ** 2)))
    own = mu + sd * ndtri(tail)  # the mixture's quantile lies between its components'
    bracket = own.min() - 0.01 * volatility, own.max() + 0.01 * volatility
    quantile = brentq(lambda x: np.sum(weight * ndtr((x - mu) / sd)) - tail, *bracket, xtol=1e-12 * volatility)
    z = (quantile - mu) / sd
    below = np.sum(weight * (mu * ndtr(z) - sd * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)))
    return {"mean": mean, "volatility": volatility, "value_at_risk": -quantile, "expected_shortfall": -below / tail}

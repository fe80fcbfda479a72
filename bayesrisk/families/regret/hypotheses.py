"""The Wald test and the three likelihood-ratio tests of ``randregret``, and the test of each nest."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.families.regret.estimate import RegretLikelihood, hierarchy_of, log_likelihood
from bayesrisk.families.regret.setup import Regret
from bayesrisk.inference import simulated
from bayesrisk.inference.em import climb
from bayesrisk.parameters.declared import Parameters
from bayesrisk.people.integral.likelihood import HierarchyLikelihood

_NULLS = {"gamma": (0, 1), "mu": (1,)}
_ZERO = 1e-7
_STEP = 1e-4  # of a difference, in standard errors


def tests(setup: Regret, maximum: Point, covariance: pd.DataFrame) -> pd.DataFrame:
    """For one class only: under these hypotheses, the shares of several would not be identified."""
    if setup.tastes.classes > 1:
        return pd.DataFrame()
    parameters, rows = setup.tastes.parameters, {}
    if not setup.tastes.keys.wtp_space and (free := np.isnan(parameters.values["beta"])).any():
        wald = _wald(*_beta_at_means(parameters, maximum, covariance.to_numpy(), free))
        rows["beta=0"] = (wald, int(free.sum()), chdtrc(free.sum(), wald))
    nulls = [(name, 0, null) for name, values in _NULLS.items() if name in parameters.logit_ranges for null in values]
    if setup.tastes.keys.nests:
        nulls += [("nest_scale", int(cell), 1) for cell in np.flatnonzero(np.isnan(parameters.values["nest_scale"]))]
    highest = log_likelihood(setup, maximum) if nulls else np.nan
    for name, cell, null in nulls:
        label, ratio = (
            parameters.layout.labels_of(name)[cell],
            2 * (highest - _restricted(setup, maximum, name, cell, null)),
        )
        if ratio < _ZERO:
            rows[f"{label}={null}"] = (0.0, 1, 1.0)
        else:  # on the boundary of a range, as all but mu's are, the statistic is 0 half of the time
            rows[f"{label}={null}"] = (ratio, 1, chdtrc(1, ratio) / (1 if name == "mu" else 2))
    return pd.DataFrame.from_dict(rows, "index", columns=["statistic", "df", "p_value"])


def _restricted(setup: Regret, maximum: Point, name: str, cell: int, null: int) -> float:
    """The highest log-likelihood with a parameter held at this value."""
    likelihood = HierarchyLikelihood(hierarchy_of(setup)) if setup.tastes.deviations else RegretLikelihood(setup)
    values = maximum[name].copy()
    values.flat[cell] = null
    x = likelihood.coordinates(maximum | {name: values})
    held = np.flatnonzero(likelihood.space.labels == setup.tastes.parameters.layout.labels_of(name)[cell])
    likelihood.lower[held] = likelihood.upper[held] = x[held]
    if isinstance(likelihood, HierarchyLikelihood):
        return log_likelihood(setup, likelihood.parameters(simulated.nearest(likelihood, x, None).x))
    return max(climb(likelihood, start)[0] for start in (x, likelihood.start(None)))


def _beta_at_means(parameters: Parameters, maximum: Point, covariance: Array, free: Array) -> tuple[Array, Array]:
    """The free coefficients at the means of any covariates, and their covariance by the delta method."""
    layout = parameters.layout
    centre, sd = layout.flatten(as_draws(maximum)), np.sqrt(np.diag(covariance))
    steps = _STEP * np.where(sd > 0, sd, 1.0)

    def beta(rows: Array) -> Array:
        return np.asarray(parameters.intercepts.at_means(layout.unflatten(rows))["beta"][:, free])

    slopes = (beta(centre + np.diag(steps)) - beta(centre - np.diag(steps))) / (2 * steps[:, None])
    return beta(centre)[0], slopes.T @ covariance @ slopes


def _wald(beta: np.ndarray, covariance: np.ndarray) -> float:
    sd = np.sqrt(np.diag(covariance))
    if not (sd > 0).all() or np.linalg.matrix_rank(correlation := covariance / np.outer(sd, sd), 1e-10) < len(sd):
        return np.nan
    return float(beta / sd @ np.linalg.solve(correlation, beta / sd))

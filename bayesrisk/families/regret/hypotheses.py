"""The Wald test and the three likelihood-ratio tests of ``randregret``, and the test of each nest.

Where choices are clustered or have survey weights, a likelihood ratio is not chi-square, but a multiple of it. Each is
therefore divided by its design effect (Kent, 1982; Rao and Scott, 1984), and compared with F(1, clusters - 1).
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from bayesrisk.arrays import Array, Point, as_draws
from bayesrisk.families.regret.estimate import RegretLikelihood, hierarchy_of, log_likelihood
from bayesrisk.families.regret.setup import Regret
from bayesrisk.inference import simulated
from bayesrisk.inference.em import climb
from bayesrisk.inference.optimise import interior, jacobian
from bayesrisk.parameters.declared import Parameters
from bayesrisk.people.integral.likelihood import HierarchyLikelihood

_NULLS = {"gamma": (0, 1), "mu": (1,)}
_ZERO = 1e-7
_STEP = 1e-4  # the step of a finite difference, in standard errors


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
    highest, published = log_likelihood(setup, maximum) if nulls else np.nan, {}
    for name, cell, null in nulls:
        label = f"{parameters.layout.labels_of(name)[cell]}={null}"
        restricted, effect, clusters = _restricted(setup, maximum, name, cell, null)
        ratio, on_boundary = 2 * (highest - restricted), name != "mu"
        if name in _NULLS and has_published_tests(setup):
            published[label] = _likelihood_ratio(ratio, 1.0, None, on_boundary)
            label = f"{label}, clustered"
        rows[label] = _likelihood_ratio(ratio, effect, clusters, on_boundary)
    return pd.DataFrame.from_dict(rows | published, "index", columns=["statistic", "df", "p_value"])


def has_published_tests(setup: Regret) -> bool:
    """Whether ``randregret``'s uncorrected tests of gamma or mu stand beside the corrected ones, under its names."""
    has_shape = bool(setup.tastes.parameters.logit_ranges.keys() & _NULLS)
    return has_shape and not (setup.by_person or setup.weighted) and _groups(setup) is not None


def _likelihood_ratio(ratio: float, effect: float, clusters: int | None, on_boundary: bool) -> tuple[float, int, float]:
    """The likelihood ratio over its design effect, with its degrees of freedom and its p-value.

    If the null value is on a boundary, the statistic is 0 half of the time, so the p-value is halved.
    """
    if ratio < _ZERO * effect:
        return 0.0, 1, 1.0
    statistic = ratio / effect
    tail = chdtrc(1, statistic) if clusters is None else fdtrc(1, clusters - 1, statistic)
    return statistic, 1, tail / 2 if on_boundary else tail


def _groups(setup: Regret) -> Array | None:
    """The cluster of each of the likelihood's terms, or None if they are independent and have no survey weights."""
    clusters = setup.clusters
    if clusters is not None and len(np.unique(clusters)) < len(clusters):
        return clusters
    terms = setup.choices.n_people if setup.by_person else setup.choices.n_cases
    return np.arange(terms) if setup.has_survey_weights else None


def _restricted(setup: Regret, maximum: Point, name: str, cell: int, null: int) -> tuple[float, float, int | None]:
    """Refit with one cell held at ``null``. Returns the log-likelihood, design effect and number of clusters."""
    likelihood = HierarchyLikelihood(hierarchy_of(setup)) if setup.tastes.deviations else RegretLikelihood(setup)
    values = maximum[name].copy()
    values.flat[cell] = null
    x = likelihood.coordinates(maximum | {name: values})
    held = int(np.argmax(likelihood.space.labels == setup.tastes.parameters.layout.labels_of(name)[cell]))
    bounds = likelihood.lower[held], likelihood.upper[held]
    likelihood.lower[held] = likelihood.upper[held] = x[held]
    if isinstance(likelihood, HierarchyLikelihood):
        x = simulated.nearest(likelihood, x, None).x
        value = log_likelihood(setup, likelihood.parameters(x))
    else:
        value, x = max((climb(likelihood, start)[:2] for start in (x, likelihood.start(None))), key=lambda end: end[0])
    if (groups := _groups(setup)) is None:
        return value, 1.0, None

    others = interior(likelihood, x)
    likelihood.lower[held], likelihood.upper[held] = bounds
    scores = likelihood.scores(x)
    if scores is None:
        scores = jacobian(likelihood.terms, x, likelihood, np.ones(len(x), dtype=bool))
    weights = setup.choices.case_weights[setup.choices.first_cases if setup.by_person else slice(None)]
    used = weights > 0
    return value, *_design_effect(scores[used, held], scores[used][:, others], weights[used], groups[used])


def _design_effect(score: Array, others: Array, weights: Array, groups: Array) -> tuple[float, int]:
    """The variance of a parameter's efficient score over clusters, divided by what independent terms would give.

    ``score`` is each term's weighted score in the tested parameter, and ``others`` are those in the other parameters.
    The number of clusters is returned too.
    """
    root = np.sqrt(weights)
    efficient = score - others @ np.linalg.lstsq(others / root[:, None], score / root, rcond=None)[0]
    efficient -= weights * efficient.sum() / weights.sum()
    sums = np.bincount(groups, efficient)[np.unique(groups)]
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(sums @ sums * len(sums) / (len(sums) - 1) / (efficient**2 / weights).sum()), len(sums)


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

"""Thetas from which to search: random ones, or without a generator the most ordinary."""

from collections.abc import Callable

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import ALPHA, BETA, LEVERAGE, MU, NU, OMEGA, WEIGHT
from bayesrisk.families.garch.setup import Garch

_CANDIDATES = 100


def _of_components(setup: Garch, rng: np.random.Generator | None) -> Array:
    """All but the recursion's rows, which are 0. So are the premium and the lags.

    Rare components far from the mean must be common among the starts: the best optimum often has one. Under switching,
    the components last from one date to several hundred.
    """
    size, theta = setup.form.components, np.zeros(setup.form.shape)
    if rng is None:
        weight, shift = np.full(size, 1 / size), np.linspace(-0.3, 0.3, size) * (size > 1)
    else:
        weight = (rng.dirichlet(np.full(size, 0.7)) + 0.02) / (1 + 0.02 * size)
        shift = rng.normal(0, 0.4, size) * np.sqrt(np.abs(1 - weight) / weight)
    if setup.form.switching:
        renewal = 0.1 if rng is None else np.exp(rng.uniform(np.log(0.003), 0))
        theta.flat[setup.form.places["transition"]] = renewal * weight + (1 - renewal) * np.eye(size)
        shift = shift * np.sqrt(renewal)
    if setup.form.student:
        theta[NU] = 8.0 if rng is None else np.exp(rng.uniform(np.log(4), np.log(40)))
    theta[WEIGHT], theta[MU] = weight, setup.y.mean() + shift * setup.y.std()
    return theta


def built_in(setup: Garch, rng: np.random.Generator | None) -> Array:
    size, theta = setup.form.components, _of_components(setup, rng)
    if rng is None:
        variance = np.geomspace(2, 0.5, size) if size > 1 else np.ones(1)
        alpha, persistence = np.full(size, 0.08), np.full(size, 0.9)
    else:
        variance = np.exp(rng.normal(-0.3, 0.8, size))
        persistence = 1 - np.exp(rng.uniform(np.log(0.002), 0, size))
        alpha = np.minimum(persistence, 1 - persistence + 0.02) * rng.uniform(0, 1, size)
    if "alpha" not in setup.parameters:
        alpha = persistence = np.zeros(size)
    variance, on_falls = variance * setup.y.var(), np.zeros(size)
    if "leverage" in setup.parameters:
        on_falls += 0.5 if rng is None else rng.uniform(-0.3, 1, size)
    if setup.form.is_egarch:
        alpha = np.minimum(2 * alpha + 0.02, 0.4)
        theta[OMEGA], theta[BETA] = (1 - persistence) * np.log(variance), persistence
        theta[ALPHA], theta[LEVERAGE] = alpha, -on_falls * alpha
    else:
        theta[OMEGA], theta[BETA] = (1 - persistence) * variance, persistence - alpha
        theta[ALPHA], theta[LEVERAGE] = (1 - on_falls) * alpha, 2 * on_falls * alpha
    return theta


def own(setup: Garch, rng: np.random.Generator | None, log_likelihood: Callable[[Array], float]) -> Array:
    """Nothing is known of what a function's parameters mean, so the likelihood picks among candidates.

    A candidate is a draw from the priors, in which a positive value may give way to one of the size of a coefficient,
    or of a constant in the units of a variance.
    """
    assert setup.function is not None
    theta, names = _of_components(setup, rng), setup.function.names
    draws, random = setup.function.prior_draws, rng or np.random.default_rng(0)
    candidates = draws[:, random.integers(draws.shape[1], size=_CANDIDATES)]
    others = random.random(candidates.shape) * random.choice([1, 1, 0.2, 0.2 * setup.y.var()], candidates.shape)
    allowed = np.array([setup.parameters[name].range.holds(row) for name, row in zip(names, others, strict=True)])
    candidates = np.where(allowed.reshape(others.shape) & (random.random(others.shape) < 0.75), others, candidates)

    def in_all_components(values: Array) -> float:
        alike = theta.copy()
        alike[MU], alike[OMEGA : OMEGA + len(names)] = setup.y.mean(), values[:, None]
        return log_likelihood(alike)

    heights = np.nan_to_num([in_all_components(values) for values in candidates.T], nan=-np.inf, neginf=-np.inf)
    best = np.argsort(-heights)[: setup.form.components]
    theta[OMEGA : OMEGA + len(names)] = candidates[:, np.where(np.isfinite(heights[best]), best, best[0])]
    return theta

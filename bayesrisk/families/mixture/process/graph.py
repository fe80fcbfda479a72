"""The likelihood of the earnings process as a readable PyTensor graph. ``likelihood.py`` explains the filter."""

from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.loops.process_kernel import MU, PERSON, RHO, SHOCK, WEIGHT, columns
from bayesrisk.people.classes import mixed
from bayesrisk.theory import normal


def log_likelihoods(theta: Any, y: Any, limits: Array, x: Array, gaps: Array, basis: Array, traits: Array) -> Any:
    """Each person's log-likelihood, mixed over the types. The arguments are those of ``sweep.py``."""
    first_noise, first_wave, first_effect = columns(*basis.shape)
    person, shock = theta[:, PERSON, None], theta[:, SHOCK, None]
    mu = basis @ theta[:, MU:first_noise].T + theta[0, first_wave:first_effect, None]
    noise = basis @ theta[:, first_noise:first_wave].T
    seen = ~pt.isnan(y)
    sides = 1.0 * (y >= limits[1]) - 1.0 * (y <= limits[0]) if len(limits) else pt.zeros_like(y)
    residuals = pt.where(seen, y, 0.0)
    if len(x):
        residuals -= (theta[0, first_effect : first_effect + len(x), None, None] * x).sum(axis=0)

    def wave(residual: Any, is_seen: Any, side: Any, mu: Any, noise: Any, carry: Any, *before: Any) -> list[Any]:
        total, mean_a, mean_z, var_a, cov, var_z, shock = before  # by (type, person)
        mean_z, cov, var_z = carry * mean_z, carry * cov, shock + carry**2 * (var_z - shock)
        p_a, p_z = var_a + cov, cov + var_z
        v, f = residual - mu[:, None] - mean_a - mean_z, p_a + p_z + noise[:, None]
        terms = [-(v**2 / f + pt.log(2 * np.pi * f)) / 2, v / f, 1 / f]
        if len(limits):
            tail = normal.log_cdf(w := -side * v / pt.sqrt(f))
            mills = pt.exp(-(w**2 + np.log(2 * np.pi)) / 2 - tail)
            censored = [tail, side * mills / pt.sqrt(f), mills * (mills + w) / f]
            terms = [pt.where(pt.eq(side, 0), *pair) for pair in zip(terms, censored, strict=True)]
        log_density, alpha, beta = (is_seen * term for term in terms)
        means = [mean_a + alpha * p_a, mean_z + alpha * p_z]
        return [total + log_density, *means, var_a - beta * p_a**2, cov - beta * p_a * p_z, var_z - beta * p_z**2]

    zero = pt.zeros((theta.shape[0], y.shape[1]))
    steps = [residuals, seen, sides, mu, noise, theta[0, RHO] ** gaps]
    start = [zero, zero, zero, zero + person, zero, zero + shock]
    totals = pytensor.scan(wave, steps, start, [shock], return_updates=False)[0]
    return mixed(totals[-1], theta[:, WEIGHT], theta[:, first_effect + len(x) :], traits)

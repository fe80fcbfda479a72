"""The likelihood of every variant as a readable graph. The kernels are held equal to it by tests."""

from functools import partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesrisk.families.garch.form import Form, Rows
from bayesrisk.families.garch.laws import Law

_scan = partial(pytensor.scan, return_updates=False)


def paths(form: Form, law: Law, rows: Rows, y: Any, first_variance: Any | None, known: int | None = None) -> Any:
    """Each component's mean and variance given the past, by (date, component), and one step past the sample.

    What comes before the sample is taken from the first ``known`` returns; by default from all.
    """
    means = rows.mu + pt.zeros_like(pt.concatenate([y, y[:1]]))[:, None]
    for lag, coefficient in enumerate(rows.ar, 1):
        earlier = pt.concatenate([pt.full(lag, y[:known].mean()), y[: 1 - lag or None]])
        means += coefficient * earlier[:, None]
    surprises = y - (rows.weight * means[:-1]).sum(axis=1)

    def advance(surprise: Any, h: Any, premiums: Any, *recursion: Any) -> Any:
        residual = surprise - (premiums * h).sum() if form.in_mean else surprise
        return law.step(pt, h, residual, *recursion)

    if first_variance is None:
        s = ((y[:known] - y[:known].mean() if form.in_mean else surprises[:known]) ** 2).mean()
        first_variance = law.first(pt, s, *rows.recursion)
    first = pt.ones_like(rows.mu) * first_variance
    later = _scan(advance, [surprises], [first], [rows.weight * rows.premium, *rows.recursion])
    variances = pt.concatenate([first[None], later])
    if form.in_mean:
        means += form.means(rows, variances, y[:known].var()) - rows.mu
    return means, variances


def _log_density(form: Form, nu: Any, y: Any, mean: Any, h: Any) -> Any:
    """Normal, or Student's t scaled so that its variance is h."""
    if not form.student:
        return -0.5 * (pt.log(2 * np.pi * h) + (y - mean) ** 2 / h)
    constant = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - 0.5 * pt.log(np.pi * (nu - 2))
    return constant - 0.5 * pt.log(h) - (nu + 1) / 2 * pt.log1p((y - mean) ** 2 / ((nu - 2) * h))


def _hamilton(densities: Any, rows: Rows) -> Any:
    """Hamilton's filter: the probability of each component at each date, given the returns before it."""

    def advance(density: Any, probability: Any, transition: Any) -> Any:
        joint = probability * density
        return (joint[:, None] * transition).sum(axis=0) / joint.sum()

    later = _scan(advance, [densities], [rows.weight], [pt.stack(rows.transition)])
    return pt.concatenate([rows.weight[None], later[:-1]])


def log_densities(form: Form, law: Law, theta: Any, y: Any, first_variance: Any | None) -> Any:
    """Equation (10): the log density of each return, given those before it."""
    rows = form.rows(theta, pt.stack)
    means, variances = paths(form, law, rows, y, first_variance)
    logs = _log_density(form, rows.nu, y[:, None], means[:-1], variances[:-1])
    largest = disconnected_grad(logs.max(axis=1))
    densities = pt.exp(logs - largest[:, None])
    probabilities = _hamilton(densities, rows) if form.switching else rows.weight
    return largest + pt.log((probabilities * densities).sum(axis=1))


def simulated(form: Form, law: Law, theta: Any, first: Any, before: Any, usual: Any, chosen: Any, noise: Any) -> Any:
    """Returns from noise of unit variance. ``chosen`` has a row for each date, with a 1 for its component.

    ``before`` holds the returns before the first, the latest first, and at least one. ``usual`` holds the variance
    that ``Form.means`` takes.
    """

    def advance(chosen: Any, noise: Any, h: Any, earlier: Any, weight: Any, theta: Any, usual: Any) -> tuple[Any, Any]:
        rows = form.rows(theta, pt.stack)._replace(weight=weight)
        means = form.means(rows, h, usual[0]) + sum(row * earlier[lag] for lag, row in enumerate(rows.ar))
        y = (chosen * means).sum() + pt.sqrt((chosen * h).sum()) * noise
        return law.step(pt, h, y - (weight * means).sum(), *rows.recursion), pt.concatenate([y[None], earlier[:-1]])

    return _scan(advance, [chosen, noise], [first, before], [form.rows(theta, pt.stack).weight, theta, usual])[1][:, 0]

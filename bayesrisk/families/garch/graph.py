"""The likelihood as a readable graph, for any recursion of the variance."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesrisk.families.garch.kernel import MU, WEIGHT

Step = Callable[..., Any]
"""The next variance, from the last variance h, the last residual e, and the rows of theta after mu."""


def _rows(theta: Any) -> list[Any]:
    return [theta[row] for row in range(MU + 1, theta.type.shape[0])]


def variances(step: Step, theta: Any, y: Any, first_variance: Any | None) -> Any:
    """By (date, component), and one step past the sample.

    Unless it is given, the first is one step on from the mean squared residual s: the mean for residuals of +sqrt(s)
    and -sqrt(s).
    """
    residuals, rows, ones = y - (theta[WEIGHT] * theta[MU]).sum(), _rows(theta), pt.ones_like(theta[MU])
    if first_variance is None:
        s = (residuals**2).mean()
        first = ones * (step(s * ones, pt.sqrt(s), *rows) + step(s * ones, -pt.sqrt(s), *rows)) / 2
    else:
        first = ones * first_variance
    later = pytensor.scan(lambda e, h, *rows: step(h, e, *rows), [residuals], [first], rows, return_updates=False)
    return pt.concatenate([first[None], later])


def log_joint(step: Step, theta: Any, y: Any, first_variance: Any | None) -> Any:
    """The log of each component's weight times its density at each return, by (date, component)."""
    h = variances(step, theta, y, first_variance)[:-1]
    return pt.log(theta[WEIGHT]) - 0.5 * (pt.log(2 * np.pi * h) + (y[:, None] - theta[MU]) ** 2 / h)


def log_densities(step: Step, theta: Any, y: Any, first_variance: Any | None) -> Any:
    """Equation (10): the log density of each return, given those before it."""
    joint = log_joint(step, theta, y, first_variance)
    largest = disconnected_grad(joint.max(axis=1))
    return largest + pt.log(pt.exp(joint - largest[:, None]).sum(axis=1))


def simulated(step: Step, theta: Any, first: Any, chosen: Any, noise: Any) -> Any:
    """Returns from standard normal noise. ``chosen`` has a row for each date, with a 1 for its component."""

    def advance(chosen: Any, noise: Any, h: Any, mu: Any, mean: Any, *rows: Any) -> tuple[Any, Any]:
        y = (chosen * mu).sum() + pt.sqrt((chosen * h).sum()) * noise
        return step(h, y - mean, *rows), y

    constants = [theta[MU], (theta[WEIGHT] * theta[MU]).sum(), *_rows(theta)]
    return pytensor.scan(advance, [chosen, noise], [first, None], constants, return_updates=False)[1]

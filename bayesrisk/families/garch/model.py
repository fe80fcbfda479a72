"""NM(K)-GARCH(1,1) as a PyMC model, and its likelihood as a readable graph."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.simulate import simulate_returns
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched


def log_densities(theta: Any, y: Any, first_variance: Any | None) -> Any:
    """Equations (9) and (10): the log density of each return, given those before it."""
    weight, mu, omega, alpha, beta = (theta[row] for row in range(5))
    squared_residual = (y - (weight * mu).sum()) ** 2
    if first_variance is None:
        first = omega + (alpha + beta) * squared_residual.mean()
    else:
        first = first_variance * pt.ones_like(omega)
    later = pytensor.scan(
        lambda shock, variance, omega, alpha, beta: omega + alpha * shock + beta * variance,
        sequences=[squared_residual[:-1]],
        outputs_info=[first],
        non_sequences=[omega, alpha, beta],
        return_updates=False,
    )
    variance = pt.concatenate([first[None], later])
    joint = pt.log(weight) - 0.5 * (pt.log(2 * np.pi * variance) + (y[:, None] - mu) ** 2 / variance)
    largest = pytensor.gradient.disconnected_grad(joint.max(axis=1))
    return largest + pt.log(pt.exp(joint - largest[:, None]).sum(axis=1))


def build(variables: Variables, returns: pd.Series, first: Array, engine: str) -> Any:
    """Components are not ordered here. Draws are sorted by mu afterwards."""
    layout = variables.layout
    components = len(layout.coords["component"])
    with new_model(layout, {"date": returns.index}) as model:
        weight = variables.simplex("weight") if components > 1 else pt.ones(())
        mu = variables.bounded("mu")
        omega = variables.bounded("omega", 0)
        if "alpha" in layout.dims:
            alpha = variables.bounded("alpha", 0, 1)
            beta = variables.bounded("beta", 0, 1, ceiling=1 - alpha)
        else:
            alpha = beta = pt.zeros_like(mu)
        # A series of scalars rather than one vector, so that its log-likelihood is pointwise.
        pm.CustomDist(
            "returns",
            pt.stack([pt.atleast_1d(row) for row in (weight, mu, omega, alpha, beta)]),
            variables.data("first_variance", first),
            logp=partial(_logp, components=components, engine=engine, fixed_first=bool(len(first))),
            random=partial(_random, observed=returns.to_numpy(copy=True)),
            signature="(row,component),(first)->()",
            observed=variables.data("data", returns.to_numpy()),
            dims="date",
        )
    return model


def _logp(y: Any, theta: Any, first: Any, *, components: int, engine: str, fixed_first: bool) -> Any:
    theta, first = unbatched(theta, 2), unbatched(first, 1)
    if engine == "graph":
        return log_densities(pt.specify_shape(theta, (5, components)), y, first[0] if fixed_first else None)
    return kernel_terms(kernel, theta, y, first)


def _random(theta: Array, first: Array, rng: np.random.Generator, size: tuple[int], *, observed: Array) -> Array:
    return simulate_returns(np.array(theta.reshape(theta.shape[-2:])), observed, first.flatten(), int(size[-1]), rng)

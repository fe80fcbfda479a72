"""Returns drawn from the model."""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch import kernel
from bayesrisk.families.garch.kernel import ALPHA, BETA, MU, OMEGA, WEIGHT
from bayesrisk.inference.jit.simd import compiled


def simulate_returns(theta: Array, observed: Array, first: Array, size: int, rng: np.random.Generator) -> Array:
    """A new series. Its variances start where the likelihood starts them for the observed one.

    The unconditional variance cannot serve instead, since it does not exist where alpha + beta = 1.
    """
    component = rng.choice(theta.shape[1], size, p=theta[WEIGHT] / theta[WEIGHT].sum())
    variances = kernel.variances(theta, observed, first)[:, 0].copy()
    return _recur(theta, variances, component, rng.standard_normal(size))


@compiled
def _recur(theta: Array, variances: Array, component: Array, noise: Array) -> Array:
    mean = kernel.mean_return(theta)
    y = np.empty(len(noise))
    for t in range(len(y)):
        y[t] = theta[MU, component[t]] + math.sqrt(variances[component[t]]) * noise[t]
        for k in range(len(variances)):
            variances[k] = theta[OMEGA, k] + theta[ALPHA, k] * (y[t] - mean) ** 2 + theta[BETA, k] * variances[k]
    return y

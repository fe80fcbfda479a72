"""The density of each return under each component: normal, or Student's t with the same variance."""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import NU, STUDENT
from bayesrisk.inference.jit.simd import compiled, dot, fma, log
from bayesrisk.inference.jit.special import digamma


@compiled
def forward(theta: Array, y: Array, flags: Array, mean: Array, h: Array, offsets: Array) -> Array:
    """Their logs by (component, date), each plus its component's offset."""
    logs, nu = np.empty((len(h), len(y))), theta[NU, 0]
    for k in range(len(h)):
        if flags[STUDENT]:
            constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * (nu - 2)) + offsets[k]
            for t in range(len(y)):
                spread = 1 + (y[t] - mean[k, t]) ** 2 / ((nu - 2) * h[k, t])
                logs[k, t] = fma(-0.5, fma(nu + 1, log(spread), log(h[k, t])), constant)
        else:
            constant = offsets[k] - 0.5 * math.log(2 * math.pi)
            for t in range(len(y)):
                logs[k, t] = fma(-0.5, (y[t] - mean[k, t]) ** 2 / h[k, t] + log(h[k, t]), constant)
    return logs


@compiled
def backward(
    theta: Array, y: Array, flags: Array, mean: Array, h: Array, by_log: Array, gradient: Array
) -> tuple[Array, Array]:
    """The derivatives in each mean and variance, from those in the logs. That in nu is added to the gradient."""
    by_mean, by_h, nu = np.empty(by_log.shape), np.empty(by_log.shape), theta[NU, 0]
    for k in range(len(h)):
        if flags[STUDENT]:
            in_nu, constant = np.empty(len(y)), digamma((nu + 1) / 2) - digamma(nu / 2) - 1 / (nu - 2)
            for t in range(len(y)):
                gap, scale = y[t] - mean[k, t], (nu - 2) * h[k, t]
                score = (nu + 1) * gap / (scale + gap * gap)
                by_mean[k, t], by_h[k, t] = by_log[k, t] * score, 0.5 * by_log[k, t] * (score * gap - 1) / h[k, t]
            for t in range(len(y)):
                ratio = (y[t] - mean[k, t]) ** 2 / ((nu - 2) * h[k, t])
                in_nu[t] = constant - log(1 + ratio) + (nu + 1) / (nu - 2) * ratio / (1 + ratio)
            gradient[NU, 0] += 0.5 * dot(in_nu, by_log[k])
        else:
            for t in range(len(y)):
                precision = 1 / h[k, t]
                score = (y[t] - mean[k, t]) * precision
                by_mean[k, t], by_h[k, t] = by_log[k, t] * score, 0.5 * by_log[k, t] * fma(score, score, -precision)
    return by_mean, by_h

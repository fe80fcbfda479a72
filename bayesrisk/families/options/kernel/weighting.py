"""The density g of the PITs under each weighting function, at their log odds y.

Each function fills the rows of ``out``: the log odds of the physical probability, log g, its derivative in y, and its
derivative in each parameter.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.simd import compiled, exp, inlined, log

LINEAR, TVERSKY_KAHNEMAN, PRELEC, SPLINE = range(4)
ODDS, LOG_G, BY_Y, BY_PARAMETER = range(4)
_MOST_STEPS = 80


@compiled
def weigh(kind: int, parameters: Array, knots: Array, y: Array) -> Array:
    out = np.zeros((BY_PARAMETER + len(parameters), len(y)))
    if kind == TVERSKY_KAHNEMAN:
        _tversky_kahneman(parameters[0], y, out)
    elif kind == PRELEC:
        _prelec(parameters[0], parameters[1], y, out)
    elif kind == SPLINE:
        _spline(parameters, knots, y, out)
    else:
        for t in range(len(y)):
            out[ODDS, t] = y[t]
    return out


@inlined
def _logistic(x: float) -> tuple[float, float]:
    """log(1 + e^x) and its derivative, both to full relative precision."""
    small = exp(-abs(x))
    total = 1 + small
    rest = log(total) + (small - (total - 1)) / total
    return (x if x > 0 else 0.0) + rest, (1.0 if x > 0 else small) / total


@compiled
def _tversky_kahneman(delta: float, y: Array, out: Array) -> None:
    """At physical log odds s, -log(1 - Z) = softplus(delta s) / delta - (1 - delta) softplus(s).

    Newton's method finds s, within a bracket that it halves whenever a step would leave it.
    """
    size, s = len(y), out[ODDS]
    goal, goal_slope, low, high, moved = np.empty(size), np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for t in range(size):
        goal[t], goal_slope[t] = _logistic(y[t])
        reach = (abs(y[t]) + 20) / min(delta, 1.0)
        s[t], low[t], high[t] = (y[t] + log(delta) / 2) / delta, -reach, reach
    for _ in range(_MOST_STEPS):
        for t in range(size):
            (bent, a), (plain, b) = _logistic(delta * s[t]), _logistic(s[t])
            height = bent / delta - (1 - delta) * plain
            excess = log(height / goal[t])
            bottom, top = (low[t] if excess > 0 else s[t]), (s[t] if excess > 0 else high[t])
            step = s[t] - excess * height / (a - (1 - delta) * b)
            inside = (step >= bottom) & (step <= top)
            moved[t] = abs(step - s[t]) if inside else 1.0
            s[t], low[t], high[t] = (step if inside else (bottom + top) / 2), bottom, top
        if not moved.max() > 1e-8:  # the error after such a step is its square
            break
    for t in range(size):
        (bent, a), (plain, b) = _logistic(delta * s[t]), _logistic(s[t])
        rise = a - (1 - delta) * b
        by_s = 1 - 2 * b - (delta * a * (1 - a) - (1 - delta) * b * (1 - b)) / rise
        height_by_delta = s[t] * a / delta - bent / delta**2 + plain
        out[LOG_G, t] = s[t] - 2 * plain + goal[t] - log(rise)
        out[BY_Y, t] = goal_slope[t] * (1 + by_s / rise)
        out[BY_PARAMETER, t] = -(by_s * height_by_delta + s[t] * a * (1 - a) + b) / rise


@compiled
def _prelec(alpha: float, beta: float, y: Array, out: Array) -> None:
    """-log(1 - Z) = (beta h)^alpha, where h = -log(1 - P)."""
    for t in range(len(y)):
        height, slope = _logistic(y[t])
        log_height = log(height)
        log_hazard = log_height / alpha - log(beta)
        hazard = exp(log_hazard)
        out[LOG_G, t] = log_hazard - hazard - log(alpha) - log_height + height
        out[BY_Y, t] = slope * (1 + ((1 - hazard) / alpha - 1) / height)
        out[BY_PARAMETER, t] = -((1 - hazard) * log_height / alpha + 1) / alpha
        out[BY_PARAMETER + 1, t] = (hazard - 1) / beta
        out[ODDS, t] = hazard + log(-math.expm1(-hazard))


@compiled
def _spline(parameters: Array, knots: Array, y: Array, out: Array) -> None:
    """The parameters are the shift and the slopes of ``options.spline``."""
    size, count, width, h = len(y), len(knots), (knots[1] - knots[0]) / 2, out[ODDS]
    ramps, steps = np.zeros((count + 2, size)), np.zeros((count + 2, size))
    rise, curve, by_h = np.empty(size), np.zeros(size), out[BY_PARAMETER]
    for t in range(size):
        ramps[0, t], steps[0, t], h[t], rise[t] = y[t], 1.0, parameters[0] + parameters[1] * y[t], parameters[1]
    for j in range(count):
        change, knot, ramp, step = parameters[j + 2] - parameters[j + 1], knots[j], ramps[j + 1], steps[j + 1]
        origin = math.sqrt(width**2 + knot**2) - knot
        for t in range(size):
            root = math.sqrt(width**2 + (y[t] - knot) ** 2)
            inverse = 1 / root
            ramp[t], step[t] = (y[t] - knot + root - origin) / 2, (1 + (y[t] - knot) * inverse) / 2
            h[t] += change * ramp[t]
            rise[t] += change * step[t]
            curve[t] += change * width**2 / 2 * inverse**3
    for t in range(size):
        (plus_h, p), (plus_y, u) = _logistic(h[t]), _logistic(y[t])
        by_h[t] = 1 - 2 * p
        out[LOG_G, t] = h[t] - 2 * plus_h - y[t] + 2 * plus_y + log(rise[t])
        out[BY_Y, t] = by_h[t] * rise[t] - (1 - 2 * u) + curve[t] / rise[t]
    for j in range(count + 1):
        row = out[BY_PARAMETER + 1 + j]
        for t in range(size):
            row[t] = by_h[t] * (ramps[j, t] - ramps[j + 1, t]) + (steps[j, t] - steps[j + 1, t]) / rise[t]

"""Each component's mean and variance at each date, and the gradient back through them.

``weight`` holds the components' long-run probabilities, by which the residual e is y less the mixture's mean.
"""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.garch.form import (
    ALPHA,
    AR,
    BETA,
    IN_MEAN,
    IS_EGARCH,
    LAGS,
    LEVERAGE,
    MU,
    OMEGA,
    PREMIUM,
    PRICES_AVERAGE,
    WEIGHT,
)
from bayesrisk.families.garch.kernel import carry
from bayesrisk.families.garch.laws import MEAN_SIZE
from bayesrisk.families.garch.variants import chain, premium
from bayesrisk.inference.jit.simd import add_up, compiled, dot, fma, inlined, log, moments

CORNER = 1e-6
"""EGARCH's |z| is rounded within this distance of 0, so that a maximum on its corner still has a slope of 0."""


@inlined
def _size(z: float) -> float:
    return abs(z) if abs(z) > CORNER else (z * z / CORNER + CORNER) / 2


@inlined
def _news(theta: Array, k: int, e: float) -> float:
    """What GARCH and GJR add to beta h."""
    return fma(theta[ALPHA, k] + (theta[LEVERAGE, k] if e < 0 else 0.0), e * e, theta[OMEGA, k])


@inlined
def _log_news(theta: Array, k: int, z: float) -> float:
    """What EGARCH adds to beta log h."""
    return fma(theta[ALPHA, k], _size(z) - MEAN_SIZE, fma(theta[LEVERAGE, k], z, theta[OMEGA, k]))


@inlined
def _add_multiple(total: Array, factor: float, values: Array) -> None:
    for t in range(len(total)):
        total[t] = fma(factor, values[t], total[t])


@compiled
def _from_lags(theta: Array, y: Array, lags: int, known: int) -> Array:
    """The autoregressive part of each mean. Returns before the sample are the sample's mean."""
    part = np.zeros(len(y) + 1)
    for lag in range(1, lags + 1):
        coefficient, before, later = theta[AR + lag - 1, 0], add_up(y[:known]) / known, part[lag:]
        for t in range(lag):
            part[t] += coefficient * before
        for t in range(len(later)):
            later[t] += coefficient * y[t]
    return part


@compiled
def forward(
    theta: Array, y: Array, first: Array, flags: Array, weight: Array, known: int
) -> tuple[Array, Array, Array, float]:
    """The means and variances, to one step past the sample; the residuals; and the variance s before the sample.

    What comes before the sample is taken from the first ``known`` returns alone.
    """
    size, count, price = len(y), len(weight), theta[PREMIUM, 0]
    lagged, centre, e = _from_lags(theta, y, flags[LAGS], known), dot(weight, theta[MU]), np.empty(size)
    for t in range(size):
        e[t] = y[t] - lagged[t] - centre
    if flags[IN_MEAN]:
        presample = moments(np.ones(known), y, add_up(y[:known]) / known)[2] / known
    else:
        presample = dot(e[:known], e) / known

    mean, h = np.empty((count, size + 1)), np.empty((count, size + 1))
    for k in range(count):
        if len(first):
            h[k, 0] = first[0]
        elif flags[IS_EGARCH]:
            h[k, 0] = math.exp(theta[OMEGA, k] + theta[BETA, k] * math.log(presample))
        else:
            h[k, 0] = theta[OMEGA, k] + (theta[ALPHA, k] + theta[LEVERAGE, k] / 2 + theta[BETA, k]) * presample
    if premium.has_short_passes(flags, weight):
        premium.forward(theta, weight, e, h[0], h[-1])
    elif flags[IS_EGARCH] or flags[IN_MEAN]:
        _date_by_date(theta, flags, weight, e, h)
    else:
        for k in range(count):
            omega, alpha, on_falls, later = theta[OMEGA, k], theta[ALPHA, k], theta[LEVERAGE, k], h[k, 1:]
            for t in range(size):
                later[t] = fma(alpha + (on_falls if e[t] < 0 else 0.0), e[t] * e[t], omega)
            carry(h[k], theta[BETA, k])
    if flags[PRICES_AVERAGE]:
        average, stretch = _average(weight, h, presample)
        for k in range(count):
            gap = theta[MU, k] - centre
            for t in range(size + 1):
                mean[k, t] = fma(gap, stretch[t], fma(price, average[t], centre + lagged[t]))
    else:
        for k in range(count):
            mu = theta[MU, k]
            for t in range(size + 1):
                mean[k, t] = fma(price, h[k, t], mu + lagged[t])
    return mean, h, e, presample


@compiled
def _average(weight: Array, h: Array, usual: float) -> tuple[Array, Array]:
    """The components' average variance H, and the factor sqrt(H / usual) of the gaps between their means."""
    average, stretch, inverse = np.zeros(h.shape[1]), np.empty(h.shape[1]), 1 / usual
    for k in range(len(h)):
        _add_multiple(average, weight[k], h[k])
    for t in range(len(average)):
        stretch[t] = math.sqrt(average[t] * inverse)
    return average, stretch


@compiled
def _through_gaps(
    theta: Array, weight: Array, h: Array, usual: float, by_mean: Array, by_h: Array, gradient: Array
) -> float:
    """Add the derivatives through (mu - m) (sqrt(H / usual) - 1) in each mean, and return that in the average mu, m."""
    size, centre, by_centre = by_mean.shape[1], dot(weight, theta[MU]), 0.0
    stretch, by_average, factor = _average(weight, h, usual)[1], np.zeros(size), 0.5 / usual
    for k in range(len(h)):
        _add_multiple(by_average, factor * (theta[MU, k] - centre), by_mean[k])
        by_gap = dot(by_mean[k], stretch) - add_up(by_mean[k])
        gradient[MU, k] += by_gap
        by_centre -= by_gap
    for t in range(size):
        by_average[t] /= stretch[t]
    for k in range(len(h)):
        _add_multiple(by_h[k], weight[k], by_average)
        gradient[WEIGHT, k] += dot(by_average, h[k])
    return by_centre


@compiled
def _date_by_date(theta: Array, flags: Array, weight: Array, e: Array, h: Array) -> None:
    """Where the next variance is not linear in the last. It also takes the premium out of the residuals."""
    logs, scales = np.empty(len(h)), np.empty(len(h))
    for k in range(len(h)):
        logs[k], scales[k] = math.log(h[k, 0]), 1 / math.sqrt(h[k, 0])
    for t in range(len(e)):
        residual = e[t]
        if flags[IN_MEAN]:
            for k in range(len(h)):
                residual -= theta[PREMIUM, 0] * weight[k] * h[k, t]
            e[t] = residual
        for k in range(len(h)):
            if flags[IS_EGARCH]:
                logs[k] = fma(theta[BETA, k], logs[k], _log_news(theta, k, residual * scales[k]))
                scales[k] = scale = math.exp(-0.5 * logs[k])
                h[k, t + 1] = 1 / (scale * scale)
            else:
                h[k, t + 1] = fma(theta[BETA, k], h[k, t], _news(theta, k, residual))


@compiled
def _slopes(theta: Array, flags: Array, e: Array, h: Array) -> tuple[Array, Array]:
    """The derivatives of each next variance in the last variance and in the last residual."""
    in_h, in_e = np.empty((len(h), len(e))), np.empty((len(h), len(e)))
    for k in range(len(h)):
        alpha, beta, leverage, later = theta[ALPHA, k], theta[BETA, k], theta[LEVERAGE, k], h[k, 1:]
        if flags[IS_EGARCH]:
            for t in range(len(e)):
                scale = 1 / math.sqrt(h[k, t])
                z = e[t] * scale
                slope = fma(alpha, min(max(z * (1 / CORNER), -1.0), 1.0), leverage)
                in_h[k, t], in_e[k, t] = later[t] * scale * scale * (beta - slope * z / 2), later[t] * slope * scale
        else:
            for t in range(len(e)):
                in_h[k, t], in_e[k, t] = beta, 2 * (alpha + (leverage if e[t] < 0 else 0.0)) * e[t]
    return in_h, in_e


@compiled
def magnification(theta: Array, y: Array, first: Array, flags: Array) -> float:
    """The most by which a small relative error in one variance grows in any later one."""
    h, e = forward(theta, y, first, flags, chain.long_run(theta, flags), len(y))[1:3]
    in_h, most = _slopes(theta, flags, e, h)[0], 1.0
    for k in range(len(h)):
        factor = 1.0
        for t in range(len(y)):
            factor = max(factor, 1.0) * abs(in_h[k, t]) * h[k, t] / h[k, t + 1]
            most = max(most, factor)
    return most


@compiled
def _through_time(theta: Array, flags: Array, weight: Array, e: Array, h: Array, by_h: Array) -> Array:
    """A variance also acts through all later ones, which this adds to ``by_h``. It returns the derivatives in e."""
    by_e = np.zeros(len(e))
    if premium.has_short_passes(flags, weight):
        premium.backward(theta, weight, e, by_h[0], by_h[-1], by_e)
        return by_e
    if flags[IS_EGARCH] or flags[IN_MEAN]:
        in_h, in_e = _slopes(theta, flags, e, h)
        for t in range(len(e) - 2, -1, -1):
            pull = 0.0
            for k in range(len(h)):
                pull = fma(by_h[k, t + 1], in_e[k, t], pull)
            by_e[t] = pull
            for k in range(len(h)):
                direct = by_h[k, t] - theta[PREMIUM, 0] * weight[k] * pull if flags[IN_MEAN] else by_h[k, t]
                by_h[k, t] = fma(by_h[k, t + 1], in_h[k, t], direct)
        return by_e
    for k in range(len(h)):
        carry(by_h[k][::-1], theta[BETA, k])
        alpha, on_falls, later = 2 * theta[ALPHA, k], 2 * theta[LEVERAGE, k], by_h[k, 1:]
        for t in range(len(later)):
            by_e[t] = fma(later[t] * e[t], alpha + (on_falls if e[t] < 0 else 0.0), by_e[t])
    return by_e


@compiled
def _of_recursion(flags: Array, e: Array, h: Array, by_h: Array, gradient: Array) -> None:
    """The gradient in omega, alpha, beta and leverage, through all variances but the first."""
    size = len(e) - 1
    of_alpha, of_leverage, of_beta, by_log = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for t in range(size):
        of_alpha[t], of_leverage[t] = e[t] * e[t], e[t] * e[t] if e[t] < 0 else 0.0
    for k in range(len(h)):
        later, last, following = by_h[k, 1:], h[k, :size], h[k, 1:]
        if flags[IS_EGARCH]:
            for t in range(size):
                of_leverage[t], by_log[t] = e[t] / math.sqrt(last[t]), later[t] * following[t]
            for t in range(size):
                of_alpha[t], of_beta[t] = _size(of_leverage[t]) - MEAN_SIZE, log(last[t])
            later, last = by_log, of_beta
        gradient[OMEGA, k], gradient[ALPHA, k] = add_up(later), dot(later, of_alpha)
        gradient[BETA, k], gradient[LEVERAGE, k] = dot(later, last), dot(later, of_leverage)


@compiled
def _of_first(theta: Array, flags: Array, h: Array, presample: float, by_h: Array, gradient: Array) -> float:
    """The same through the first variances. It returns the derivative in the variance before the sample."""
    by_presample = 0.0
    for k in range(len(h)):
        pull = by_h[k, 0] * h[k, 0] if flags[IS_EGARCH] else by_h[k, 0]
        gradient[OMEGA, k] += pull
        if flags[IS_EGARCH]:
            gradient[BETA, k] += pull * math.log(presample)
            by_presample += pull * theta[BETA, k] / presample
        else:
            gradient[ALPHA, k] += pull * presample
            gradient[BETA, k] += pull * presample
            gradient[LEVERAGE, k] += pull * presample / 2
            by_presample += pull * (theta[ALPHA, k] + theta[LEVERAGE, k] / 2 + theta[BETA, k])
    return by_presample


@compiled
def backward(
    theta: Array,
    y: Array,
    first: Array,
    flags: Array,
    weight: Array,
    h: Array,
    e: Array,
    presample: float,
    by_mean: Array,
    by_h: Array,
    gradient: Array,
) -> None:
    """Add to the gradient in theta, from the derivatives in each mean and variance, which are overwritten."""
    size, price = len(y), theta[PREMIUM, 0]
    by_all_means = np.zeros(size)
    for k in range(len(h) if flags[PRICES_AVERAGE] or flags[LAGS] else 0):
        _add_multiple(by_all_means, 1.0, by_mean[k])
    for k in range(len(h) if flags[IN_MEAN] else 0):
        if flags[PRICES_AVERAGE]:
            _add_multiple(by_h[k], price * weight[k], by_all_means)
        else:
            _add_multiple(by_h[k], price, by_mean[k])
    by_centre = _through_gaps(theta, weight, h, presample, by_mean, by_h, gradient) if flags[PRICES_AVERAGE] else 0.0
    by_e = _through_time(theta, flags, weight, e, h, by_h)
    _of_recursion(flags, e, h, by_h, gradient)
    by_presample = 0.0 if len(first) else _of_first(theta, flags, h, presample, by_h, gradient)
    if not flags[IN_MEAN]:
        for t in range(size):
            by_e[t] = fma(2 * by_presample / size, e[t], by_e[t])

    by_centre -= add_up(by_e)
    for k in range(len(h)):
        by_average = -dot(by_e, h[k]) if flags[IN_MEAN] else 0.0  # in this component's part of premium * H
        if flags[PRICES_AVERAGE]:
            by_average += dot(by_all_means, h[k])
        elif flags[IN_MEAN]:
            gradient[PREMIUM, 0] += dot(by_mean[k], h[k])
        gradient[MU, k] += add_up(by_mean[k]) + weight[k] * by_centre
        gradient[WEIGHT, k] += theta[MU, k] * by_centre + price * by_average
        gradient[PREMIUM, 0] += weight[k] * by_average
    if flags[LAGS]:
        _add_multiple(by_e, -1.0, by_all_means)
        for lag in range(1, flags[LAGS] + 1):
            gradient[AR + lag - 1, 0] = -dot(by_e[lag:], y) - add_up(by_e[:lag]) * add_up(y) / size


@compiled
def simulate(
    theta: Array, flags: Array, weight: Array, h: Array, before: float, usual: float, drawn: Array, noise: Array
) -> Array:
    """Returns from the first variances h, each date's component, and noise of unit variance.

    ``before`` is the value of the returns before the first, and ``usual`` is the variance that ``Form.means`` takes.
    """
    y, centre, price = np.empty(len(noise)), dot(weight, theta[MU]), theta[PREMIUM, 0]
    for t in range(len(y)):
        lagged, k = 0.0, drawn[t]
        for lag in range(1, flags[LAGS] + 1):
            lagged += theta[AR + lag - 1, 0] * (y[t - lag] if t >= lag else before)
        average = dot(weight, h)
        if flags[PRICES_AVERAGE]:
            mu, priced = centre + (theta[MU, k] - centre) * math.sqrt(average / usual), average
        else:
            mu, priced = theta[MU, k], h[k]
        y[t] = mu + lagged + price * priced + math.sqrt(h[k]) * noise[t]
        e = y[t] - lagged - centre - price * average
        for k in range(len(h)):
            if flags[IS_EGARCH]:
                h[k] = math.exp(_log_news(theta, k, e / math.sqrt(h[k])) + theta[BETA, k] * math.log(h[k]))
            else:
                h[k] = _news(theta, k, e) + theta[BETA, k] * h[k]
    return y

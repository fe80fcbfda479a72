"""Section 5's risk-neutral distribution: a local cubic regression of prices, with the tails of a Bates model.

The slope of put prices in the strike is the CDF. The Bates fit is the pilot: it gives the regression's bias, which
sets the bandwidth and is then taken off. That is the same as smoothing the pilot's pricing errors.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import leastsq

from bayesrisk.arrays import Array
from bayesrisk.families.options.data.quotes import bates
from bayesrisk.families.options.data.quotes.arbitrage import intrinsic
from bayesrisk.families.options.distributions import cell_payoffs

_TAIL_QUOTES, _TAIL_MASS = 10, 0.005
_POINTS = 40
_BANDWIDTHS = np.geomspace(0.15, 1.5, 7)  # in standard deviations, near the money
_LEAST_SHARE = 0.2  # of the pilot's density, where noise would take the estimate lower
_TILT_REACHES, _PULL, _FIRM = np.array([[2.0], [10.0]]), 2.0, 5.0
_JOIN = 3  # cells over which the parts are blended


def masses(moneyness: Array, prices: Array, projected: Array, noise: Array, scale: float, edges: Array) -> Array:
    """The probability of each cell. The prices as quoted show how noisy they are, and the projected ones are fitted."""
    pilot = bates.masses(bates.fit(moneyness, projected, noise, scale), scale, edges)
    pilot_cdf = np.append(0, np.cumsum(pilot))
    payoffs = cell_payoffs(edges, moneyness)
    pilot_prices = payoffs @ pilot
    first, last = _thresholds(np.log(moneyness), edges, pilot_cdf)

    low, high = np.arcsinh(edges[[first, last]] / scale)
    x = scale * np.sinh(np.linspace(low, high, _POINTS))
    factor = _noise_factor(moneyness, prices - pilot_prices, noise)
    variances, noise = noise**2 * factor, noise * np.clip(3 * np.sqrt(factor), 0.05, 1)
    calls, pilot_slopes = pilot_prices + intrinsic(moneyness), np.interp(x, edges, pilot_cdf) - 1
    widths = _bandwidths(x, moneyness, calls, pilot_slopes, variances, scale)
    level, slope = np.moveaxis(local_cubic(np.exp(x), moneyness, widths, noise**-2), -2, 0) @ (projected - pilot_prices)

    mass = pilot.copy()
    mass[first:last] += np.diff(CubicSpline(x, slope)(edges[first : last + 1]))
    mass = np.maximum(mass, _LEAST_SHARE * pilot)
    centres = (edges[1:] + edges[:-1]) / 2
    for tail, end, sign in ((slice(None, first), 0, 1), (slice(last, None), -1, -1)):
        beyond = sign * (x[end] - np.log(moneyness)) > 0
        gains = sign * (np.exp(x[end]) - np.exp(centres[tail]))
        total = max(pilot[tail].sum() + sign * slope[end], _LEAST_SHARE * pilot[tail].sum())
        wanted = np.append(projected[beyond], pilot[tail] @ gains + level[end])
        errors = np.append(noise[beyond], np.interp(x[end], np.log(moneyness), noise) / _FIRM)
        rows, depth = np.vstack([payoffs[beyond, tail], gains]), np.abs(centres[tail] - x[end]) / scale
        mass[tail] = total * _tilted(pilot[tail], depth, total * rows / errors[:, None], wanted / errors)
    return pilot * gaussian_filter1d(np.divide(mass, pilot, np.ones_like(mass), where=pilot > 0), _JOIN, mode="nearest")


def local_cubic(points: Array, moneyness: Array, widths: Array, weights: Array) -> Array:
    """The weights that turn prices into the fitted level and slope at each point: shaped (..., point, 2, quote)."""
    distance = (moneyness - points[:, None]) / widths[..., None]
    kernel = np.exp(-(distance**2) / 2) * weights
    powers = np.stack([np.ones_like(distance), distance, distance**2, distance**2 * distance], axis=-2)
    weighted = powers * (kernel / kernel.sum(axis=-1, keepdims=True))[..., None, :]
    rows = np.linalg.inv(weighted @ np.swapaxes(powers, -1, -2) + 1e-12 * np.eye(4))[..., :2, :] @ weighted
    rows[..., 1, :] /= widths[..., None]
    return rows


def _thresholds(strikes: Array, edges: Array, cdf: Array) -> tuple[int, int]:
    """The edges at which tails are pasted. Each tail has ten quotes, or as few as two if it would hold over 1%."""
    most = min(_TAIL_QUOTES, len(strikes) // 3)
    low, high = np.interp([_TAIL_MASS, 1 - _TAIL_MASS], cdf, edges)
    ends = [np.clip(low, strikes[1], strikes[most]), np.clip(high, strikes[-most - 1], strikes[-2])]
    first, last = np.searchsorted(edges, np.clip(ends, *np.interp([1e-5, 1 - 1e-5], cdf, edges)))
    return int(first), int(max(last, first + 1))


def _noise_factor(moneyness: Array, errors: Array, noise: Array) -> float:
    """The errors' variance over that of the supposed noise, from how far each lies from its two neighbours' line."""
    share = (moneyness[2:] - moneyness[1:-1]) / (moneyness[2:] - moneyness[:-2])
    gaps = errors[1:-1] - share * errors[:-2] - (1 - share) * errors[2:]
    return float(np.mean(gaps**2 / (noise[1:-1] ** 2 + (share * noise[:-2]) ** 2 + ((1 - share) * noise[2:]) ** 2)))


def _bandwidths(x: Array, moneyness: Array, calls: Array, slopes: Array, variances: Array, scale: float) -> Array:
    """At each point, the one with the least squared error for the pilot's CDF, smoothed over the points."""
    points = np.exp(x)
    least = np.sort(np.abs(moneyness - points[:, None]), axis=1)[:, 4] / 2  # a cubic needs some quotes within reach
    widths = np.maximum(_BANDWIDTHS[:, None] * points * np.hypot(scale, x / 2), least)
    rows = local_cubic(points, moneyness, widths, 1 / (variances + 1e-30))[..., 1, :]
    errors = gaussian_filter1d(np.log((rows @ calls - slopes) ** 2 + rows**2 @ variances + 1e-30), 3, axis=1)
    best = np.take_along_axis(widths, errors.argmin(axis=0)[None], axis=0)[0]
    return np.exp(gaussian_filter1d(np.log(best), 2, mode="nearest"))


def _tilted(pilot: Array, depth: Array, payoffs: Array, prices: Array) -> Array:
    """The pilot's tail with a total of 1, tilted towards the prices at its threshold and beyond.

    The tilt levels off with the depth in standard deviations, so that the far tail keeps its shape.
    """
    basis = _TILT_REACHES * np.tanh(depth / _TILT_REACHES)

    def shape(tilts: Array) -> Array:
        mass = pilot * np.exp(tilts.clip(-3, 3) @ basis)
        return mass / mass.sum()

    def misfit(tilts: Array) -> Array:
        return np.append(payoffs @ shape(tilts) - prices, _PULL * tilts)

    return shape(leastsq(misfit, np.zeros(2), ftol=1e-4, factor=0.3, epsfcn=1e-12, full_output=True)[0])

"""The nonparametric weighting function, as a rising spline h from the log odds of Z(P) to those of P.

h(0) is ``shift``. Its slope is exp(``steepness``) in the middle, and changes by the factor exp(``bend[j]``) across knot
j. So all zeros are linear weighting, any values give a valid function, and the PITs' density needs no normalising. It
vanishes at 0 or 1 where the outer slope exceeds 1. Without bends, Z is Goldstein and Einhorn's function.
"""

from typing import Any

import numpy as np

from bayesrisk.arrays import Array

_REACH = 4.0  # log odds; a sample of 300 has about five PITs beyond each end
SHIFT_SD, STEEPNESS_SD, _ROUGHNESS = 0.5, 0.4, 0.15


def knots(count: int) -> Array:
    """The middles of so many equal parts of the range."""
    return _REACH * ((2 * np.arange(count) + 1) / count - 1)


def bend_sd(count: int) -> float:
    """The log slope is a random walk in the log odds, whose variance does not depend on the number of knots."""
    return float(_ROUGHNESS * np.sqrt(2 * _REACH / count))


def walk(count: int) -> Array:
    """The matrix that takes the bends to the log slopes between the knots, less that in the middle."""
    steps = np.tri(count + 1, count, -1)
    return steps - (steps[count // 2] + steps[(count + 1) // 2]) / 2


def slopes(steepness: Any, bend: Any, count: int, xp: Any = np) -> Any:
    return xp.exp(steepness[..., None] + (walk(count) * bend[..., None, :]).sum(axis=-1))


def basis(y: Any, count: int, xp: Any = np) -> tuple[Any, Any]:
    """What each slope adds to h(y) - shift, and to h'(y), along a new last axis. The latter sum to 1."""
    places = knots(count)
    width = (places[1] - places[0]) / 2
    t, origin, y = (y[..., None] - places) / width, -places / width, y[..., None]
    ramps = width / 2 * (t + xp.sqrt(1 + t**2) - origin - np.sqrt(1 + origin**2))
    steps = (1 + t / xp.sqrt(1 + t**2)) / 2
    ramps, steps = (xp.concatenate([first, rest, 0 * y], axis=-1) for first, rest in ((y, ramps), (1 + 0 * y, steps)))
    return ramps[..., :-1] - ramps[..., 1:], steps[..., :-1] - steps[..., 1:]

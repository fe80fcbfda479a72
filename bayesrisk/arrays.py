"""The array types that all layers share, and how to select from them."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bayesrisk.errors import InputError

Array: TypeAlias = NDArray[Any]

Point: TypeAlias = dict[str, Array]
"""One value of each parameter, by name."""

Draws: TypeAlias = dict[str, Array]
"""Many values of each parameter, along the first axis."""


def as_draws(point: Point) -> Draws:
    """A batch of one."""
    return {name: value[None] for name, value in point.items()}


def pick(draws: Draws, index: Any) -> Draws:
    """Index every parameter along the first axis. An integer gives a point."""
    return {name: values[index, ...] for name, values in draws.items()}


def count(draws: Draws) -> int:
    return len(next(iter(draws.values())))


def thinning(size: int, most: int) -> slice:
    """Evenly spaced positions among ``size``, at most ``most`` of them."""
    return slice(None, None, math.ceil(size / most))


def thinned(draws: Draws, most: int) -> Draws:
    return pick(draws, thinning(count(draws), most))


def times_drawn(size: int, rng: np.random.Generator) -> Array:
    """How often each of so many units comes up in a sample of the same size, drawn with replacement."""
    return np.bincount(rng.integers(size, size=size), minlength=size)


def numbers(name: str, given: Any, low: float, high: float) -> Array:
    """An argument's finite numbers within a range, as a vector."""
    try:
        values = np.asarray_chkfinite(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if not len(values) or values.min() < low or values.max() > high:
        raise InputError(f"{name!r} is {given!r}. Give a list of finite numbers from {low:g} to {high:g}.")
    return values

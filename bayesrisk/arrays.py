"""The array types that all layers share, and how to select from them."""

import math
from typing import Any, TypeAlias

from numpy.typing import NDArray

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

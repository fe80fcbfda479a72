"""Value functions of an amount that is 0 or more, and their inverses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_NEARLY_LINEAR = 1e-5  # below this, three terms of the series are exact in double precision


def power(x: Any, curvature: Any, xp: Any = np) -> Any:
    """x^curvature. At 0 its gradient is 0 rather than NaN."""
    return xp.where(x > 0, xp.where(x > 0, x, 1.0) ** curvature, 0.0)


def power_inverse(value: Any, curvature: Any, xp: Any = np) -> Any:
    return power(value, 1 / curvature, xp)


def exponential(x: Any, curvature: Any, xp: Any = np) -> Any:
    """(1 - exp(-curvature x)) / curvature, which is x at a curvature of 0."""
    t = curvature * x
    small = abs(t) < _NEARLY_LINEAR
    safe = xp.where(small, 0.5, t)
    return x * xp.where(small, 1 - t / 2 + t**2 / 6, -xp.expm1(-safe) / safe)


def exponential_inverse(value: Any, curvature: Any, xp: Any = np) -> Any:
    t = curvature * value
    small = abs(t) < _NEARLY_LINEAR
    safe = xp.where(small, 0.5, t)
    return value * xp.where(small, 1 + t / 2 + t**2 / 3, -xp.log1p(-safe) / safe)


@dataclass(frozen=True)
class Value:
    of: Callable[..., Any]
    inverse: Callable[..., Any]


VALUES = {"power": Value(power, power_inverse), "exponential": Value(exponential, exponential_inverse)}

"""Probability-weighting functions. All are linear at gamma = delta = 1.

Which probability is weighted, that of a better outcome or of a worse one, is the caller's convention.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


def _goldstein_einhorn(p: Any, gamma: Any, delta: Any, xp: Any) -> Any:
    return delta * p**gamma / (delta * p**gamma + (1 - p) ** gamma)


def _tversky_kahneman(p: Any, gamma: Any, delta: Any, xp: Any) -> Any:
    return p**gamma / (p**gamma + (1 - p) ** gamma) ** (1 / gamma)


def _prelec(p: Any, gamma: Any, delta: Any, xp: Any) -> Any:
    return xp.exp(-delta * (-xp.log(p)) ** gamma)


def _power(p: Any, gamma: Any, delta: Any, xp: Any) -> Any:
    return p**gamma


@dataclass(frozen=True)
class Weighting:
    title: str
    formula: str
    parameters: tuple[str, ...]
    """Those that it has. The others are taken as 1."""
    interior: Callable[[Any, Any, Any, Any], Any]

    def __call__(self, p: Any, gamma: Any = 1.0, delta: Any = 1.0, xp: Any = np) -> Any:
        """w(p). At 0 and 1 it is exact, and its gradient in the parameters is 0 rather than NaN."""
        inside = (p > 0) & (p < 1)
        gamma, delta = gamma if "gamma" in self.parameters else 1.0, delta if "delta" in self.parameters else 1.0
        return xp.where(inside, self.interior(xp.where(inside, p, 0.5), gamma, delta, xp), p)


WEIGHTINGS = {
    "goldstein_einhorn": Weighting(
        "Goldstein-Einhorn", "delta p^gamma / (delta p^gamma + (1 - p)^gamma)", ("gamma", "delta"), _goldstein_einhorn
    ),
    "tversky_kahneman": Weighting(
        "Tversky-Kahneman", "p^gamma / (p^gamma + (1 - p)^gamma)^(1 / gamma)", ("gamma",), _tversky_kahneman
    ),
    "prelec": Weighting("Prelec", "exp(-delta (-log p)^gamma)", ("gamma", "delta"), _prelec),
    "prelec_one": Weighting("one-parameter Prelec", "exp(-(-log p)^gamma)", ("gamma",), _prelec),
    "power": Weighting("power", "p^gamma", ("gamma",), _power),
    "linear": Weighting("linear", "p", (), _power),
}

LEAST_MONOTONE_TVERSKY_KAHNEMAN = 0.2793
"""Below this gamma, Tversky and Kahneman's function falls over part of its range."""

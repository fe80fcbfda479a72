"""How a component's next variance follows from its last variance h and the last residual e.

``xp`` is NumPy or ``pytensor.tensor``, so that one formula serves forecasts and the PyMC model.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

MEAN_SIZE = math.sqrt(2 / math.pi)
"""E|z| for a standard normal z."""


def garch(xp: Any, h: Any, e: Any, omega: Any, alpha: Any, beta: Any, _leverage: Any) -> Any:
    """Equation (9)."""
    return omega + alpha * e**2 + beta * h


def gjr(xp: Any, h: Any, e: Any, omega: Any, alpha: Any, beta: Any, leverage: Any) -> Any:
    """Glosten, Jagannathan and Runkle (1993): a fall counts for more than a rise."""
    return omega + alpha * e**2 + leverage * xp.minimum(e, 0) ** 2 + beta * h


def egarch(xp: Any, h: Any, e: Any, omega: Any, alpha: Any, beta: Any, leverage: Any) -> Any:
    """Nelson (1991), in the log of the variance."""
    z = e / xp.sqrt(h)
    return xp.exp(omega + alpha * (abs(z) - MEAN_SIZE) + leverage * z + beta * xp.log(h))


def _first_egarch(xp: Any, s: Any, omega: Any, _alpha: Any, beta: Any, _leverage: Any) -> Any:
    return xp.exp(omega + beta * xp.log(s))


class Law(NamedTuple):
    step: Callable[..., Any]
    own_first: Callable[..., Any] | None = None

    def first(self, xp: Any, s: Any, *rows: Any) -> Any:
        """One step on from a variance of s: the mean of the steps for residuals of +sqrt(s) and -sqrt(s)."""
        if self.own_first:
            return self.own_first(xp, s, *rows)
        h = s * xp.ones_like(rows[0]) if rows else s[None]
        return (self.step(xp, h, xp.sqrt(s), *rows) + self.step(xp, h, -xp.sqrt(s), *rows)) / 2


LAWS = {"constant": Law(garch), "garch": Law(garch), "gjr": Law(gjr), "egarch": Law(egarch, _first_egarch)}

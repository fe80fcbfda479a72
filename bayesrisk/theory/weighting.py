"""Probability-weighting functions. All are linear where their parameters are 1.

Which probability is weighted, that of a better outcome or of a worse one, is the caller's convention.
"""

from dataclasses import dataclass
from typing import Any

from bayesrisk.formulas.operations import both, exp, log, where
from bayesrisk.theory.formula import Formula
from bayesrisk.theory.preference import positive_preference

GAMMA = positive_preference(1.0, (1e-3, 30.0), (0.05, 15.0), may_turn_negative=True)
"""The sensitivity to probabilities. Below 1, the function has the shape of an inverse S."""
DELTA = positive_preference(1.0, sensible=(0.01, 100.0))
"""The elevation of the function."""
LEAST_MONOTONE_TVERSKY_KAHNEMAN = 0.2793


@dataclass(frozen=True, eq=False)
class Weighting(Formula):
    """Its function takes a probability strictly between 0 and 1, and then the parameters."""

    least_monotone: tuple[str, float] | None = None
    """A parameter, and the value below which the function falls over part of its range."""

    def __call__(self, *arguments: Any) -> Any:
        """w(p), from p and the parameters. At 0 and 1 it is exact, and the function is not asked."""
        p, *parameters = arguments
        inside = both(p > 0, p < 1)
        return where(inside, self.function(where(inside, p, 0.5), *parameters), p)


def goldstein_einhorn(p: Any, gamma: Any, delta: Any) -> Any:
    """w(p) = delta p^gamma / (delta p^gamma + (1 - p)^gamma), which is linear in log odds."""
    return delta * p**gamma / (delta * p**gamma + (1 - p) ** gamma)


def tversky_kahneman(p: Any, gamma: Any) -> Any:
    """w(p) = p^gamma / (p^gamma + (1 - p)^gamma)^(1 / gamma)."""
    return p**gamma / (p**gamma + (1 - p) ** gamma) ** (1 / gamma)


def prelec(p: Any, gamma: Any, delta: Any) -> Any:
    """w(p) = exp(-delta (-log p)^gamma)."""
    return exp(-delta * (-log(p)) ** gamma)


def prelec_one(p: Any, gamma: Any) -> Any:
    """w(p) = exp(-(-log p)^gamma), which crosses the diagonal at 1 / e."""
    return prelec(p, gamma, 1)


def power(p: Any, gamma: Any) -> Any:
    """w(p) = p^gamma."""
    return p**gamma


def linear(p: Any) -> Any:
    """w(p) = p, as in expected utility."""
    return p


WEIGHTINGS = {
    "goldstein_einhorn": Weighting(
        "Goldstein-Einhorn", goldstein_einhorn, {"gamma": GAMMA, "delta": DELTA}, "Goldstein and Einhorn (1987)"
    ),
    "tversky_kahneman": Weighting(
        "Tversky-Kahneman",
        tversky_kahneman,
        {"gamma": GAMMA},
        "Tversky and Kahneman (1992)",
        least_monotone=("gamma", LEAST_MONOTONE_TVERSKY_KAHNEMAN),
    ),
    "prelec": Weighting("Prelec", prelec, {"gamma": GAMMA, "delta": DELTA}, "Prelec (1998)"),
    "prelec_one": Weighting("one-parameter Prelec", prelec_one, {"gamma": GAMMA}, "Prelec (1998)"),
    "power": Weighting("power", power, {"gamma": GAMMA}),
    "linear": Weighting("linear", linear),
}

"""The declaration of one parameter."""

import math
from dataclasses import dataclass

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.parameters.priors import Prior


@dataclass(frozen=True)
class Range:
    """Where each of a parameter's values may lie."""

    lower: float = -math.inf
    upper: float = math.inf
    includes_lower: bool = False
    includes_upper: bool = False
    sums_to_one: bool = False
    upper_key: str = ""
    """The key that sets the upper end, if one does."""
    are_correlations: bool = False
    """Whether the values are the pairs of one correlation matrix."""

    def holds(self, values: Array | float) -> Array:
        above = np.greater_equal(values, self.lower) if self.includes_lower else np.greater(values, self.lower)
        below = np.less_equal(values, self.upper) if self.includes_upper else np.less(values, self.upper)
        return np.asarray(above & below)

    @property
    def rule(self) -> str:
        """The range in words, as the end of a sentence that begins 'It must'."""
        low, high = f"{self.lower:g}", f"{self.upper:g}"
        if self.upper_key:
            high = f"{self.upper_key!r} = {high}"
        if self.includes_lower and self.includes_upper:
            return f"lie between {low} and {high}"
        above = f"{low} or more" if self.includes_lower else "positive" if self.lower == 0 else f"above {low}"
        below = f"at most {high}" if self.includes_upper else f"below {high}"
        parts = [words for words, end in ((above, self.lower), (below, self.upper)) if math.isfinite(end)]
        return f"be {', and '.join(parts) or 'finite'}{', and sum to 1' if self.sums_to_one else ''}"


REAL = Range()
POSITIVE = Range(0)
NOT_NEGATIVE = Range(0, includes_lower=True)
FRACTION = Range(0, 1, includes_lower=True, includes_upper=True)
SHARES = Range(0, sums_to_one=True)
CORRELATIONS = Range(-1, 1, includes_lower=True, includes_upper=True, are_correlations=True)


@dataclass(frozen=True)
class Axis:
    """How the optimiser moves a parameter. Its coordinate is value / unit, or else log((value + offset) / unit).

    The search stays from ``least`` to ``most``, and may stop at either. An offset lets a log scale reach 0.
    """

    unit: float | Array = 1.0
    least: float | Array = -math.inf
    most: float | Array = math.inf
    logged: bool = False
    offset: float = 0.0


@dataclass(frozen=True)
class Parameter:
    dims: tuple[str, ...]
    """The names of its dimensions. A dimension of classes comes first."""
    prior: Prior
    """The default prior."""
    range: Range = REAL
    size: float | Array = 1.0
    """The typical size of its changes in the user's units, if its range has no ends."""
    usual: float | None = None
    """Where a search begins, unless the family knows better. By default it is the middle of the range."""
    axis: Axis | None = None
    """How the optimiser moves it. By default that follows from the range."""
    logit_intervals: bool = False
    """Whether its Wald intervals are made on the logit scale of its range, and so stay within it."""
    shared_cells: tuple[int, ...] = ()
    """The flat positions, among the cells of one class, of those that are the same in all classes."""

    @property
    def ends(self) -> tuple[float, float]:
        return self.range.lower, 1.0 if self.range.sums_to_one else self.range.upper

    @property
    def start(self) -> float:
        if self.usual is not None:
            return self.usual
        low, high = self.ends
        if math.isfinite(low) and math.isfinite(high):
            return (low + high) / 2
        return low + 1 if math.isfinite(low) else high - 1 if math.isfinite(high) else 0.0

    @property
    def search_axis(self) -> Axis:
        """How the optimiser moves this parameter.

        A range with a lower end alone is searched in logs. Any end that is not included is kept at a distance.
        """
        if self.axis is not None:
            return self.axis
        low, high = self.ends
        if math.isfinite(low) and not math.isfinite(high):
            gap = self.start - low
            return Axis(gap, low + max(1e-12 * gap, 1e-9 * abs(low)), low + 1e9 * gap, logged=True, offset=-low)
        unit = high - low if math.isfinite(high - low) else self.size
        least = low + (0.0 if self.range.includes_lower else 1e-8 * unit)
        most = high - (0.0 if self.range.includes_upper else 1e-8 * unit)
        return Axis(unit, least, most)

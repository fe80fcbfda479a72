"""Each person's error scales, given the parameters. MAP and NUTS integrate them out."""

import numpy as np
import pandas as pd
from scipy.special import gammainccinv

from bayesrisk.arrays import Array
from bayesrisk.results.intervals import tail


def conditional(errors: Array, sizes: Array, squares: Array | float) -> tuple[Array, Array]:
    """xi^2 is InverseGamma(a, b) with these, given the population's scale and degrees of freedom and n answers.

    ``sizes`` are the n by (person, group), and ``squares`` the sums of squared residuals in the person's class.
    """
    scale, df = errors
    return (df + sizes) / 2, (df * scale**2 + squares) / 2


def draw_xi(errors: Array, sizes: Array, squares: Array | float, rng: np.random.Generator) -> Array:
    a, b = conditional(errors, sizes, squares)
    return np.sqrt(b / rng.standard_gamma(a))


def xi_table(xi: Array, df: Array, level: float) -> pd.DataFrame:
    """Chi-square intervals for error scales with so many degrees of freedom."""
    a = np.where(df > 0, df / 2, np.nan)
    lower, upper = (xi * np.sqrt(a / gammainccinv(a, p)) for p in (tail(level), 1 - tail(level)))
    return pd.DataFrame({"estimate": xi, "sd": xi / (2 * np.sqrt(a)), "lower": lower, "upper": upper})

"""Each person's error scales, given the parameters. MAP and NUTS integrate them out."""

import numpy as np
import pandas as pd
from scipy.special import gammainccinv

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.parameters.preferences import Preferences
from bayesrisk.families.prospect.parameters.specification import POPULATION_OF_XI
from bayesrisk.results.intervals import tail


def population(preferences: Preferences, profile_values: Array) -> Array:
    """xi_scale and xi_df by error group, from any three-dimensional array of values whose last axis is the columns."""
    return np.array([profile_values[0, 0, preferences.columns[name]] for name in POPULATION_OF_XI])


def conditional(of_population: Array, sizes: Array, squares: Array | float) -> tuple[Array, Array]:
    """xi^2 is InverseGamma(a, b) with these, given the population's scale and degrees of freedom and n answers.

    ``sizes`` are the n by (person, group), and ``squares`` the sums of squared residuals in the person's class.
    """
    scale, df = of_population
    return (df + sizes) / 2, (df * scale**2 + squares) / 2


def draw_xi(of_population: Array, sizes: Array, squares: Array | float, rng: np.random.Generator) -> Array:
    a, b = conditional(of_population, sizes, squares)
    return np.sqrt(b / rng.standard_gamma(a))


def xi_table(xi: Array, df: Array, level: float) -> pd.DataFrame:
    """Chi-square intervals for error scales with so many degrees of freedom."""
    a = np.where(df > 0, df / 2, np.nan)
    lower, upper = (xi * np.sqrt(a / gammainccinv(a, p)) for p in (tail(level), 1 - tail(level)))
    return pd.DataFrame({"estimate": xi, "sd": xi / (2 * np.sqrt(a)), "lower": lower, "upper": upper})

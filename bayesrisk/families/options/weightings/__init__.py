"""The weighting functions Z that a model may have. Another parametric one is an entry of ``parametric.PARAMETRIC``."""

from bayesrisk.families.options.weightings.parametric import PARAMETRIC, custom_weighting
from bayesrisk.families.options.weightings.record import Weighting
from bayesrisk.families.options.weightings.spline import spline_with
from bayesrisk.inference.functions import custom_function
from bayesrisk.keys import Code

__all__ = ["NONPARAMETRIC", "PARAMETER_NAMES", "PARAMETRIC", "Weighting", "find_weighting"]

NONPARAMETRIC = "nonparametric"
PARAMETER_NAMES = [name for each in (*PARAMETRIC.values(), spline_with(2)) for name in each.names]
"""The names of the parameters of all built-in weighting functions."""


def find_weighting(key: str | Code, knots: int) -> Weighting:
    """The record for a value of the key ``weighting``, which ``keys.py`` has checked."""
    if isinstance(key, Code):
        return custom_weighting(custom_function(key, "weighting", ("p",)))
    return spline_with(knots) if key == NONPARAMETRIC else PARAMETRIC[key]

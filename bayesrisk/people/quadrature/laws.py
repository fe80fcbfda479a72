"""The generated loop for the probability that an error lies between two thresholds."""

from functools import cache

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.formulas.expression import symbols
from bayesrisk.formulas.slopes import slopes
from bayesrisk.inference.jit.blocks import Rows, Store
from bayesrisk.inference.jit.loops import Loop
from bayesrisk.theory.choice_errors import log_between


@cache
def law_of(*, is_normal: bool, trembles: bool) -> tuple[Array, Loop]:
    """What the quadrature's kernel is told of the errors, and the loop that it will call.

    The first is the loop's key, and whether the errors are normal and not logistic. The loop reads rows of the upper
    threshold, the lower one and the tremble. It writes the log probability, and its slopes in those three.
    """
    upper, lower, tremble = inputs = symbols("upper", "lower", "tremble")
    value = log_between(is_normal, upper, lower, tremble if trembles else None)
    loop = Loop(Rows(*inputs), Store(value, *slopes(value, inputs)))
    return np.array([loop.key, is_normal]), loop

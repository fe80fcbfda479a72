"""The inverse of any weighting function at many PITs, by the loops that ``weightings/record.py`` generates.

The first loop gives the results. If the inverse has no closed form, two more find the root that it needs: one fills the
first state of Newton's method, and the other takes a step.
"""

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.inference.jit.calls import run
from bayesrisk.inference.jit.simd import compiled

PROBABILITY, LOG_DENSITY, BY_Y = range(3)
_MOST_STEPS = 80
_RESULTS, _START, _STEP = range(3)


@compiled
def invert(keys: Array, parameters: Array, y: Array, counts: Array) -> tuple[Array, Array]:
    """Invert Z at PITs with the log odds y.

    Returns rows with the physical probability, log g and its slope in y; and the gradient in the parameters of the sum
    of log g with these counts.
    """
    size = len(y)
    state, rows, gradient = np.empty((4, size)), np.empty((3, size)), np.zeros(len(parameters))
    if len(keys) > _START:
        run(keys[_START], size, (y, state))
        moved = np.empty(1)
        for _ in range(_MOST_STEPS):
            moved[0] = 0.0
            run(keys[_STEP], size, (state, parameters, state, moved))
            if moved[0] == 0:
                break
    run(keys[_RESULTS], size, (y, counts, state, parameters, rows, gradient))
    return rows, gradient

"""The compiled ascent beside SciPy's solvers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from bayesrisk.inference import em, optimise
from bayesrisk.inference.jit.ascent import ascend

plain_ascend = ascend.py_func  # so that the objectives here need no compiling


def least_squares(x, data):
    matrix, target = data
    errors = target - matrix @ x
    return -errors @ errors / 2, matrix.T @ errors


@given(st.integers(1, 12), st.integers(0, 10_000))
def test_it_solves_bounded_least_squares(size, seed):
    rng = np.random.default_rng(seed)
    matrix, target = rng.normal(size=(size + 3, size)) * np.exp(rng.normal(size=size)), 3 * rng.normal(size=size + 3)
    lower, upper = -rng.exponential(size=size), rng.exponential(size=size)
    expected = lsq_linear(matrix, target, (lower, upper), "bvls", tol=1e-14)
    value, x = plain_ascend(
        least_squares, (matrix, target), np.where(rng.random(size) < 0.3, lower, 0), lower, upper, 999
    )
    assert value == pytest.approx(-expected.cost, abs=1e-7) and ((lower <= x) & (x <= upper)).all()
    assert np.array_equal(x == lower, expected.active_mask < 0)


def test_it_backs_away_from_what_is_not_finite():
    def cliff(x, _):
        return (-((x[0] - 2) ** 2), -2 * (x - 2)) if x[0] < 1 else (np.nan, x)

    box = np.array([-5.0]), np.array([5.0])
    assert 0.999 < plain_ascend(cliff, None, np.zeros(1), *box, 99)[1][0] < 1
    assert plain_ascend(cliff, None, np.ones(1), *box, 99)[0] == -np.inf


def test_lbfgsb_cannot_improve_on_it_for_the_garch(model):
    likelihood, rng = model._record.parts.search.likelihood(), np.random.default_rng(0)
    for _ in range(10):
        value, x = em.climb(likelihood, likelihood.start(rng))
        assert likelihood.collapsed(x) or optimise.ascend(likelihood.evaluate, x, likelihood, 1000)[0] < value + 1e-6

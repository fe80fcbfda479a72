"""The compiled ascent beside SciPy's solvers."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from bayesrisk.inference import em, optimise
from bayesrisk.inference.jit import ascent


def plain_ascend(*arguments):
    """The ascent with its line search in Python, so that the objectives here need no compiling."""
    with patch.object(ascent, "line_search", ascent.line_search.py_func):
        return ascent.ascend.py_func(*arguments)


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


@given(st.integers(1, 8), st.integers(0, 10_000))
def test_the_uncompiled_steps_are_newtons_and_meet_the_secant_equation(size, seed):
    rng = np.random.default_rng(seed)
    root, (x, slope), far = rng.normal(size=(size + 3, size)), rng.normal(size=(2, size)), np.full(size, np.inf)
    curvature = root.T @ root + np.eye(size)
    moved = ascent.newton_point.py_func(curvature, slope, x, -far, far)
    np.testing.assert_allclose(moved - x, np.linalg.solve(curvature, slope), atol=1e-12)
    fall = slope + rng.exponential(size=size) * (moved - x)  # as if the objective were more curved than was thought
    ascent.update_curvature.py_func(curvature, x, moved, slope, slope - fall, False)
    np.testing.assert_allclose(curvature @ (moved - x), fall, atol=1e-9)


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

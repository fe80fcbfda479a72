"""Value functions, weighting functions and errors of choice, against hand calculations and their properties."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayesrisk.formulas.operations import exp, expm1, log, log1p, sqrt
from bayesrisk.theory.choice_errors import log_between
from bayesrisk.theory.inverse import inverse_of
from bayesrisk.theory.open_end import OPEN
from bayesrisk.theory.value import VALUES
from bayesrisk.theory.weighting import LEAST_MONOTONE_TVERSKY_KAHNEMAN, WEIGHTINGS

GRID = np.linspace(0, 1, 2001)


def weights(name, p, gamma, delta):
    return WEIGHTINGS[name](p, *({"gamma": gamma, "delta": delta}[each] for each in WEIGHTINGS[name].names))


@pytest.mark.parametrize(
    ("name", "p", "gamma", "delta", "expected"),
    [
        ("goldstein_einhorn", 0.2, 0.5, 2.0, 0.5),  # odds of 1/4 become 2 sqrt(1/4) = 1
        ("tversky_kahneman", 0.5, 0.5, 9.0, math.sqrt(0.5) / 2),
        ("prelec", math.exp(-4), 0.5, 1.5, math.exp(-3)),
        ("prelec_one", 1 / math.e, 0.3, 9.0, 1 / math.e),  # its fixed point, whatever gamma is
        ("power", 0.25, 0.5, 9.0, 0.5),
        ("linear", 0.3, 9.0, 9.0, 0.3),
    ],
)
def test_weights_by_hand(name, p, gamma, delta, expected):
    assert weights(name, p, gamma, delta) == pytest.approx(expected, rel=1e-12)


@given(st.sampled_from(list(WEIGHTINGS)), st.floats(LEAST_MONOTONE_TVERSKY_KAHNEMAN, 3), st.floats(0.2, 4))
def test_weights_rise_from_0_to_1_and_are_linear_at_1(name, gamma, delta):
    found = weights(name, GRID, gamma, delta)
    assert (found[0], found[-1]) == (0, 1) and (np.diff(found) >= 0).all()
    np.testing.assert_allclose(weights(name, GRID, 1, 1), GRID, atol=1e-15)


def test_tversky_and_kahnemans_function_falls_just_below_the_stated_gamma():
    assert np.diff(WEIGHTINGS["tversky_kahneman"](GRID, LEAST_MONOTONE_TVERSKY_KAHNEMAN - 0.001)).min() < 0


@given(st.floats(0.05, 4) | st.sampled_from([1e-9, 9e-6, 9e-4, 2e-3]), st.sampled_from([-1, 1]))
def test_values_are_inverted(curvature, sign):
    exponential, power, a = VALUES["exponential"], VALUES["power"], sign * curvature
    np.testing.assert_allclose(exponential(GRID, a), -np.expm1(-a * GRID) / a, rtol=1e-13)
    np.testing.assert_allclose(exponential.inverse(exponential(GRID, a), a), GRID, rtol=1e-12)
    np.testing.assert_allclose(power.inverse(power(GRID, curvature), curvature), GRID, rtol=1e-6)
    assert (exponential(GRID, 0.0) == GRID).all() and power(0.0, curvature) == 0


@given(st.booleans(), st.lists(st.floats(-6, 6), min_size=1, max_size=5), st.sampled_from([None, 0.3]))
def test_the_answers_to_a_list_have_the_probabilities_of_their_gaps(is_normal, thresholds, tremble):
    ends = np.r_[-OPEN, np.sort(thresholds), OPEN]
    expected = (1 - (tremble or 0)) * np.diff((stats.norm if is_normal else stats.logistic).cdf(ends))
    expected[[0, -1]] += (tremble or 0) / 2
    np.testing.assert_allclose(np.exp(log_between(is_normal, ends[1:], ends[:-1], tremble)), expected, atol=1e-11)


def test_a_gap_keeps_its_digits_far_in_either_tail():
    expected = np.log(stats.norm.sf(30) - stats.norm.sf(31))
    np.testing.assert_allclose(log_between(True, np.array([31.0, -30]), np.array([30.0, -31])), expected, rtol=1e-13)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, a: (1 - exp(-a * x**a)) / a,
        lambda x, a: log1p(x * a) - log(2),
        lambda x, a: 1 - a / (sqrt(x) + 1),
        lambda x, a: -expm1(-log(a + x)),
    ],
)
def test_an_inverse_is_derived_if_the_amount_occurs_once(function):
    np.testing.assert_allclose(inverse_of(function, 1)(function(GRID, 0.7), 0.7), GRID, atol=1e-12)


@pytest.mark.parametrize("function", [lambda x, a: x + a * log1p(x), lambda x, a: a * a - (x - a) ** 2, lambda x, a: a])
def test_none_is_derived_where_undoing_could_go_wrong(function):
    assert inverse_of(function, 1) is None

"""The likelihoods against closed forms and plain kernel sums, and their gradients."""

from functools import cache, partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from tests.options.reference import Lognormal, prelec, tversky_kahneman

MARKET = Lognormal(80)
GRID = 0.004 * 80  # a density is constant within cells of about 0.025 sd, which moves each term a little
gammas = st.floats(-5, 10)


@cache
def model(**keys):
    return MARKET.model(**keys)


def change(one, point, start):
    """Differences between two points are free of that."""
    return one.log_likelihood(point) - one.log_likelihood(start)


@given(gammas)
def test_expected_utility_has_its_closed_form(gamma):
    linear, expected = model(weighting="linear"), MARKET.expected_utility(gamma).sum()
    assert linear.log_likelihood({"gamma": gamma}) == pytest.approx(expected, abs=GRID)
    found = change(linear, {"gamma": gamma}, {"gamma": 0})
    blur = 0.05**2 / 6 * np.sum(MARKET.sd**2)  # the variance that cells of up to 0.05 sd add
    assert found == pytest.approx(expected - MARKET.expected_utility(0).sum(), abs=blur * (1 + gamma**2) / 2)


@given(gammas, st.floats(0.55, 1.5), st.floats(0.6, 1.5), st.floats(0.7, 1.4))
def test_parametric_weighting_is_the_papers_density(gamma, delta, alpha, beta):
    start = model(weighting="linear").log_likelihood({"gamma": 0}) - MARKET.expected_utility(0).sum()
    for function, point in ((tversky_kahneman, {"delta": delta}), (prelec, {"alpha": alpha, "beta": beta})):
        if function is prelec and alpha < 0.8:  # the plain inversion runs out of digits
            continue
        found = model(weighting=function.__name__).log_likelihood({"gamma": gamma, **point}) - start
        assert found == pytest.approx(MARKET.log_likelihood(gamma, partial(function, **point)), abs=0.03)


@pytest.mark.parametrize(("bandwidth", "trim"), [(0.2, 0), (0.05, 0), (0.2, 0.02), (0, 0.02)])
def test_the_criterion_is_the_plain_kernel_sum(bandwidth, trim):
    one = model(trim=trim, **({"bandwidth": bandwidth} if bandwidth else {"weighting": "linear"}))
    expected = np.array([MARKET.criterion(gamma, bandwidth, trim) for gamma in (0, -2, 3, 7)])
    assert one.log_likelihood({"gamma": 0}) == pytest.approx(expected[0], abs=GRID)
    found = [change(one, {"gamma": gamma}, {"gamma": 0}) for gamma in (-2, 3, 7)]
    np.testing.assert_allclose(found, expected[1:] - expected[0], atol=0.01)


def test_polynomial_utility_is_integrated_correctly():
    gamma, expected = [1.5, -4.0, 6.0], 0

    def exponent(x):
        held = np.clip(x, np.log(0.5), np.log(1.5))
        return gamma[0] * x + gamma[1] * held**2 + gamma[2] * held**3

    for x, sd in zip(MARKET.x, MARKET.sd, strict=True):
        mean = quad(lambda z, sd=sd: np.exp(exponent(sd * z - sd**2 / 2)) * norm.pdf(z), -8, 8)[0]
        expected += exponent(x) - np.log(mean)
    one = model(weighting="linear", utility="polynomial", order=3)
    assert change(one, {"gamma": gamma}, {"gamma": [0, 0, 0]}) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    "keys",
    [
        {"trim": 0.02},
        {"trim": 0.02, "weighting": "linear"},
        {"utility": "polynomial", "order": 3, "bounds": (-2, 6)},
        {"weighting": "tversky_kahneman"},
        {"weighting": "prelec", "utility": "polynomial"},
    ],
)
def test_gradients_are_those_of_the_values_in_a_resample(keys):
    rng = np.random.default_rng(0)
    likelihood = model(**keys)._record.parts.search.resampled({}, rng).likelihood()
    x = likelihood.start(rng)
    steps = [likelihood.evaluate(x + step)[0] - likelihood.evaluate(x - step)[0] for step in 1e-5 * np.eye(len(x))]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], np.array(steps) / 2e-5, rtol=1e-5, atol=1e-6)


@given(st.floats(-1, 1), st.floats(-0.5, 0.8), st.lists(st.floats(-0.2, 0.2), min_size=8, max_size=8))
def test_any_spline_is_a_weighting_function_whose_inverse_has_the_density(shift, steepness, bend):
    weighting, y = model()._setup.weighting, np.linspace(-3, 3, 2001)
    point = {"shift": np.array(shift), "steepness": np.array(steepness), "bend": np.array(bend)}
    (p, density), pits = weighting.inverse(point, y), 1 / (1 + np.exp(-y))
    np.testing.assert_allclose(np.gradient(p, pits)[1:-1], density[1:-1], rtol=1e-4)
    again = weighting.cumulative({name: value[None] for name, value in point.items()}, np.r_[0, p, 1])[0]
    np.testing.assert_allclose(again, np.r_[0, pits, 1], atol=1e-5)

"""The inversion of weighting functions, against closed forms, SciPy's root finder and differences."""

from functools import cache

import numpy as np
import pytensor.tensor as pt
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import expit, logit

import bayesrisk as br
from bayesrisk.families.options.weightings import PARAMETRIC
from tests.options.reference import Lognormal, tversky_kahneman

POSITIVE = {"dist": "LogNormal", "mu": 0, "sigma": 0.3}
MARKET, ODDS = Lognormal(40), np.linspace(-12, 12, 25)
CUSTOM = {
    "log odds": br.Function(lambda p, a, b: b * p**a / (b * p**a + (1 - p) ** a), a=POSITIVE, b=POSITIVE),
    "kinked": br.Function(
        lambda p, a: (p + (a - 1) * pt.clip(p - 0.3, 0, 0.05)) / (1 + (a - 1) * 0.05),
        a=POSITIVE,
    ),
    "short": br.Function(lambda p, a: pt.minimum(a, 1) * p, a={"dist": "Uniform", "lower": 0.1, "upper": 3}),
}


@cache
def model(name):
    return MARKET.model(weighting=CUSTOM[name])


def inverse(weighting, y, **point):
    return weighting.inverse({name: np.array(value) for name, value in point.items()}, y)


@given(st.floats(0.3, 3), st.floats(0.1, 10))
def test_prelec_has_its_closed_inverse_far_into_the_tails(alpha, beta):
    y = np.linspace(-150, 8, 80)
    of_pit = np.logaddexp(0, y)
    hazard = of_pit ** (1 / alpha) / beta
    p, density = inverse(PARAMETRIC["prelec"], y, alpha=alpha, beta=beta)
    np.testing.assert_allclose(p, -np.expm1(-hazard), rtol=1e-11)
    np.testing.assert_allclose(density, hazard / (alpha * of_pit) * np.exp(of_pit - hazard), rtol=1e-9, atol=1e-300)


@given(st.floats(0.28, 3))
def test_tversky_kahneman_is_inverted_as_by_brents_method(delta):
    pits = np.linspace(0.02, 0.98, 13)
    expected = [brentq(lambda p, u=u: tversky_kahneman(p, delta) - u, 0, 1, xtol=1e-300) for u in pits]
    np.testing.assert_allclose(inverse(PARAMETRIC["tversky_kahneman"], logit(pits), delta=delta)[0], expected, 1e-9)


@given(st.floats(0.5, 2), st.floats(0.3, 3))
def test_a_users_function_is_inverted_as_in_closed_form(a, b):
    odds = (ODDS + np.log(b)) / a
    p, density = inverse(model("log odds")._setup.weighting, ODDS, a=a, b=b)
    np.testing.assert_allclose(p, expit(odds), rtol=1e-8)
    np.testing.assert_allclose(density, expit(odds) * expit(-odds) / (a * expit(ODDS) * expit(-ODDS)), rtol=1e-8)


@given(st.floats(0.01, 200))
def test_kinks_do_not_send_the_search_round_in_a_cycle(a):
    pits, corners = np.linspace(0.0013, 0.9983, 200), np.array([0, 0.65, 0.7, 1])
    heights = np.cumsum([0, 0.65, 0.05 * a, 0.3]) / (1 + (a - 1) * 0.05)
    p, density = inverse(model("kinked")._setup.weighting, logit(pits), a=a)
    np.testing.assert_allclose(p, np.interp(pits, heights, corners), rtol=1e-9)
    assert (density > 0).all()


def test_a_pit_that_the_function_never_reaches_has_no_density():
    density = inverse(model("short")._setup.weighting, logit([0.1, 0.3, 0.5, 0.9]), a=0.6)[1]
    np.testing.assert_allclose(density, [0, 0, 1 / 0.6, 1 / 0.6])


def test_a_users_gradient_is_that_of_the_values():
    likelihood = model("log odds")._record.parts.search.likelihood()
    x = likelihood.start(np.random.default_rng(0))
    steps = [likelihood.evaluate(x + step)[0] - likelihood.evaluate(x - step)[0] for step in 1e-5 * np.eye(len(x))]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], np.array(steps) / 2e-5, rtol=1e-6)

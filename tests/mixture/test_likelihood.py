"""The kernel and EM, against plain formulas and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.special import xlogy
from sklearn.mixture import GaussianMixture

import bayesrisk as br
from bayesrisk.families.mixture.estimate.types import TypesLikelihood
from tests.mixture.reference import TRUTH, flat, joint, log_likelihood, memberships, model_of, simulated

START = {"weight": [0.5, 0.5], "mu": [[-0.2] * 3, [0.2] * 3], "sigma": [[1.0] * 3] * 2}


@st.composite
def cases(draw):
    """Sizes lie on either side of the kernel's block."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    components, periods, rho = draw(st.integers(2, 5)), draw(st.integers(1, 5)), draw(st.sampled_from([None, 0, 0.7]))
    shape = components, periods
    point = {"weight": rng.dirichlet([3] * components), "mu": rng.normal(2, 1, shape)}
    point["sigma"] = rng.uniform(0.4, 1.5, shape)
    size, missing = draw(st.sampled_from([61, 1024, 1100])), draw(st.sampled_from([0, 0.2]))
    return simulated(size, point if rho is None else point | {"rho": rho}, rng, missing), point, rho


@given(cases())
def test_the_likelihood_is_the_plain_formula(case):
    y, point, rho = case
    model = model_of(y, components=len(point["weight"]), rho=rho)
    assert model.log_likelihood(point) == pytest.approx(log_likelihood(y, point, rho), rel=1e-11)


@given(cases())
def test_the_gradient_is_that_of_differences(case):
    y, point, rho = case
    model = model_of(y, components=len(point["weight"]), rho=None if rho is None else "estimate")
    likelihood = model._record.parts.search.likelihood()
    x = likelihood.coordinates(model._record.point(point if rho is None else point | {"rho": rho}))
    value, gradient = likelihood.evaluate(x)
    assert value == pytest.approx(log_likelihood(y, point, rho), rel=1e-11)
    np.testing.assert_allclose(gradient, approx_fprime(x, lambda x: likelihood.evaluate(x)[0], 1e-7), atol=5e-3)


@given(cases())
def test_nothing_falls_in_em(case):
    y, point, rho = case
    trace = model_of(y, components=len(point["weight"]), rho=None if rho is None else "estimate").em(steps=4)
    assert trace["none_falls"].all() and (trace[["q_gain", "h_gain"]].iloc[1:] > -1e-8).all(axis=None)
    np.testing.assert_allclose(trace["q"] + trace["h"], trace["log_likelihood"])


def test_far_values_do_not_underflow():
    y = np.r_[np.linspace(-1, 1, 20), 500.0]
    point = {"weight": [0.5, 0.5], "mu": [0, 0], "sigma": [1, 1]}
    assert model_of(y).log_likelihood(point) == pytest.approx(-0.5 * (y @ y + 21 * np.log(2 * np.pi)))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_each_step_is_scikit_learns(panel):
    trace = model_of(panel).em(START, steps=6)
    begin = {"weights_init": START["weight"], "means_init": START["mu"], "precisions_init": START["sigma"]}
    for steps in (1, 6):
        peer = GaussianMixture(2, covariance_type="diag", reg_covar=0, tol=0, max_iter=steps, **begin).fit(panel)
        expected = flat({"weight": peer.weights_, "mu": peer.means_, "sigma": peer.covariances_**0.5})
        np.testing.assert_allclose(trace.loc[steps, "weight[1]":].astype(float), expected, rtol=1e-9)
        assert trace.loc[steps, "log_likelihood"] == pytest.approx(peer.score(panel) * len(panel), rel=1e-12)


def test_q_and_h_are_their_definitions(panel):
    step = model_of(panel).em(START, steps=1).loc[1]
    values = step["weight[1]":].to_numpy(float)
    new = {"weight": values[:2], "mu": values[2:8].reshape(2, 3), "sigma": values[8:].reshape(2, 3)}
    old = memberships(panel, START)
    q = [xlogy(old, joint(panel, point)).sum() for point in (START, new)]
    h = [-xlogy(old, memberships(panel, point)).sum() for point in (START, new)]
    np.testing.assert_allclose(step[["q", "h", "q_gain", "h_gain"]].astype(float), [q[1], h[1], *np.diff([q, h])[:, 0]])


def test_q_shows_a_wrong_m_step(panel, monkeypatch):
    right = TypesLikelihood.m_step
    monkeypatch.setattr(TypesLikelihood, "m_step", lambda *given: right(*given) * np.r_[[1.0] * 5, 1.5, 1.5, 1.5])
    with pytest.warns(br.ConvergenceWarning, match="fell at step 1"):
        assert not model_of(panel).em(TRUTH)["none_falls"].all()


def test_em_ends_at_the_maximum_or_says_that_it_stopped_early(persistent_estimate):
    model = persistent_estimate.model
    last = model.em(tolerance=1e-9).iloc[-1]
    np.testing.assert_allclose(last["weight[1]":].astype(float), flat(persistent_estimate.parameters), atol=1e-4)
    with pytest.warns(br.ConvergenceWarning, match="Raise 'steps'"):
        model.em(steps=2)

"""Risk aversion, the paper's Table 3, and forecasts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq
from statsmodels.stats.diagnostic import acorr_ljungbox

import bayesrisk as br
from bayesrisk.families.garch.outputs import aversion
from tests.common import TRUTH, reference_variances, rows, series_model


def euler_root(weight, mu, variance):
    """Equation (15) as printed."""

    def moment(s):
        return weight @ np.exp(mu * s + variance * s**2 / 2)

    return brentq(lambda b: moment(1 - b) - moment(-b), -50, 50, xtol=1e-13)


def test_figure_1():
    root = aversion.solve(np.array([[0.3], [0.7]]), np.array([[-0.014], [0.014]]), np.array([[0.003], [0.001]]))
    assert root[0] == pytest.approx(3.5644, abs=5e-5)


@given(st.integers(0, 2**32), st.integers(1, 5))
def test_the_root_solves_the_euler_equation_at_extreme_parameters(seed, size):
    rng = np.random.default_rng(seed)
    weight, mu = rng.dirichlet([0.3] * size), rng.normal(size=size) * 10 ** rng.uniform(-4, 0)
    variance = 10 ** rng.uniform(-8, 0, (size, 9))
    b = aversion.solve(*(each[:, None].repeat(9, axis=1) for each in (weight, mu)), variance)

    def difference(b):
        logs = [np.log(weight)[:, None] + s * mu[:, None] + s**2 * variance / 2 for s in (1 - b, -b)]
        return np.logaddexp.reduce(logs[0]) - np.logaddexp.reduce(logs[1])

    margin = 1e-5 * (1 + np.abs(b))
    assert (difference(b - margin) > 0).all() and (difference(b + margin) < 0).all()


def test_the_path_uses_only_the_past_and_next_is_one_step_on(model, estimate):
    weight, mu, *_ = rows(estimate.parameters)
    expected = [euler_root(weight, mu / 100, h / 1e4) for h in reference_variances(estimate.parameters, model.returns)]
    np.testing.assert_allclose(estimate.risk_aversion()["estimate"], expected[:-1], rtol=1e-9)
    assert estimate.summary().loc["rra[next]", "estimate"] == pytest.approx(expected[-1], rel=1e-9)


def test_every_posterior_draw_has_its_path(model, posterior):
    draws = posterior.idata["posterior"].to_dataset()
    draw = draws.isel(chain=3, draw=17)
    parameters = {name: draw[name].to_numpy() for name in TRUTH}
    variances = reference_variances(parameters, model.returns)
    expected = [euler_root(parameters["weight"], parameters["mu"] / 100, h / 1e4) for h in variances[:-1]]
    np.testing.assert_allclose(draw["rra_path"], expected, rtol=1e-6)
    band = posterior.risk_aversion(level=0.9)
    np.testing.assert_allclose(band["lower"], draws["rra_path"].quantile(0.05, ("chain", "draw")), rtol=1e-6)


def test_percent_and_decimal_give_the_same_risk_aversion(frame, estimate, posterior):
    frame[["Mkt-RF", "RF"]] /= 100
    decimal = br.MixtureGarch(frame, excess="Mkt-RF", riskfree="RF", in_mean=False)
    np.testing.assert_allclose(decimal.estimate().risk_aversion(), estimate.risk_aversion(), rtol=1e-5)
    ours, theirs = (fit.summary().loc["rra[next]"] for fit in (decimal.sample(seed=1), posterior))
    assert abs(ours["estimate"] - theirs["estimate"]) < 4 * np.hypot(ours["mcse"], theirs["mcse"])


@pytest.mark.parametrize("estimator", [aversion.lognormal, aversion.unbiased, aversion.gmm])
def test_static_errors_match_the_spread_over_lognormal_samples(estimator):
    estimates, errors = np.transpose([estimator(y) for y in np.random.default_rng(0).normal(0.02, 0.05, (2000, 600))])
    assert estimates.mean() == pytest.approx(0.02 / 0.05**2 + 0.5, rel=0.015)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.06)


def test_the_unbiased_estimator_is_unbiased_in_small_samples():
    estimates = [aversion.unbiased(y)[0] for y in np.random.default_rng(0).normal(0.05, 0.05, (20_000, 15))]
    assert abs(np.mean(estimates) - 20.5) < 4 * stats.sem(estimates)


def test_gmm_has_no_estimate_when_no_return_is_negative():
    y = np.random.default_rng(0).uniform(0.01, 0.1, 100)
    assert series_model(y, components=1).estimate().to_dict()["derived"]["rra_gmm"]["estimate"] is None


def test_table_3_against_scipy_and_statsmodels(model):
    y, tests = model.returns.to_numpy(), model.tests()
    assert tuple(tests.loc["jarque_bera", ["statistic", "p_value"]]) == pytest.approx(tuple(stats.jarque_bera(y)))
    for name, values in (("ljung_box", y), ("ljung_box_squares", y**2)):
        ours = tests.loc[[f"{name}[5]", f"{name}[10]"], ["statistic", "p_value"]]
        np.testing.assert_allclose(ours, acorr_ljungbox(values, [5, 10]))
    counts = np.histogram(y, stats.norm.ppf(np.linspace(0, 1, 29), y.mean(), y.std(ddof=1)))[0]
    assert tuple(tests.loc["chi_square", ["statistic", "p_value"]]) == pytest.approx(
        tuple(stats.chisquare(counts, ddof=2))
    )


def test_table_3_is_close_to_the_papers(model):
    """Theirs is the NYSE index, and ours the whole market."""
    published = {"mean": 0.5957, "sd": 4.2332, "minimum": -25.8077, "median": 0.9897, "maximum": 14.7679}
    assert model.moments().to_dict() == pytest.approx(published | {"skewness": -0.7253, "kurtosis": 5.5227}, rel=0.02)


def test_volatility_and_component_probabilities(model, estimate):
    weight, mu, *_ = rows(estimate.parameters)
    h = reference_variances(estimate.parameters, model.returns)[:-1]
    np.testing.assert_allclose(estimate.volatility()["estimate"] ** 2, (h + mu**2) @ weight - (weight @ mu) ** 2)
    joint = weight * stats.norm.pdf(model.returns.to_numpy()[:, None], mu, np.sqrt(h))
    np.testing.assert_allclose(estimate.component_probabilities(), joint / joint.sum(axis=1, keepdims=True), atol=1e-12)


def test_one_component_forecasts_are_normal_at_first(normal_model, normal_estimate):
    mu, sd = (
        normal_estimate.parameters["mu"],
        np.sqrt(reference_variances(normal_estimate.parameters, normal_model.returns)[-1, 0]),
    )
    z = stats.norm.ppf(0.01)
    expected = [mu, sd, -(mu + sd * z), sd * stats.norm.pdf(z) / 0.01 - mu]
    np.testing.assert_allclose(normal_estimate.forecast(tail=0.01).loc[1], expected)


@pytest.mark.parametrize("cumulative", [False, True])
def test_forecasts_match_brute_force(model, estimate, cumulative):
    weight, mu, omega, alpha, beta = rows(estimate.parameters)
    rng, size = np.random.default_rng(1), 400_000
    h, total = np.tile(reference_variances(estimate.parameters, model.returns)[-1], (size, 1)), 0
    for _, row in estimate.forecast(4, cumulative=cumulative, paths=100_000).iterrows():
        k = rng.choice(2, size, p=weight)
        y = rng.normal(mu[k], np.sqrt(h[np.arange(size), k]))
        h, total = omega + alpha * (y[:, None] - weight @ mu) ** 2 + beta * h, total * cumulative + y
        cut = np.quantile(total, 0.05)
        np.testing.assert_allclose(row[1:], [total.std(), -cut, -total[total < cut].mean()], rtol=0.015)


def test_simulation_has_the_models_moments():
    model = series_model(np.random.default_rng(0).normal(0, 0.04, 100))
    y = model.simulate(TRUTH, size=400_000, seed=1)["y"]
    weight, mu, omega, alpha, beta = rows(TRUTH)
    variance = (weight @ (mu - weight @ mu) ** 2 + weight @ (omega / (1 - beta))) / (1 - weight @ (alpha / (1 - beta)))
    assert y.mean() == pytest.approx(weight @ mu, abs=4 * y.sem())
    assert y.var() == pytest.approx(variance, rel=0.03)
    assert not model.simulate(TRUTH, seed=1).equals(model.simulate(TRUTH, seed=2))

"""The paper's estimators and tests, and what results tell."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binomtest, kstest, norm

import bayesrisk as br
from bayesrisk.families.options.checks import bai
from tests.options.reference import Lognormal, prelec, tversky_kahneman
from tests.test_runs import everything


@pytest.fixture(scope="module")
def plain():
    return Lognormal(300)


@pytest.fixture(scope="module")
def linear(plain):
    return plain.model(weighting="linear").estimate()


def test_expected_utility_is_a_weighted_mean(plain, linear):
    information, row = np.sum(plain.sd**2), linear.summary().loc["gamma"]
    assert row["estimate"] == pytest.approx(0.5 + plain.x.sum() / information, abs=0.002)
    assert row["sd"] == pytest.approx(information**-0.5, rel=0.001)
    np.testing.assert_allclose(linear.pits()["utility_adjusted"], plain.pits(row["estimate"]), atol=1e-4)
    assert linear.criteria["aic"] == pytest.approx(2 - 2 * linear.log_likelihood)


def test_the_physical_distribution_and_the_kernel_are_lognormal_and_a_power(plain, linear):
    gamma, expiry, sd = float(linear.parameters["gamma"]), plain.expiries[5], plain.sd[5]
    table, kernel = linear.physical_distribution(expiry), linear.pricing_kernel(expiry)["estimate"]
    np.testing.assert_allclose(table["cdf"], norm.cdf(np.log(table.index), (gamma - 0.5) * sd**2, sd), atol=2e-4)
    np.testing.assert_allclose(kernel, kernel.index**-gamma * np.exp(gamma * (gamma - 1) * sd**2 / 2), rtol=1e-3)
    np.testing.assert_allclose(linear.physical_moments()["mean"], np.expm1(gamma * plain.sd**2), rtol=0.002)
    assert linear.marginal_utility([0.8])["estimate"].item() == pytest.approx(0.8**-gamma)


def test_the_profile_estimate_maximises_the_plain_criterion(weighted, profile):
    best = minimize_scalar(lambda gamma: -weighted.criterion(gamma, 0.2, 0.001), bounds=(-5, 10))
    assert profile.verdict == "ok" and profile.parameters["gamma"] == pytest.approx(best.x, abs=0.01)
    assert profile.criteria["aic"] is None


def test_the_weighting_function_inverts_the_pits_cdf(weighted, profile):
    p = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    table, pits = profile.weighting_function(p), weighted.pits(profile.parameters["gamma"])
    np.testing.assert_allclose(table["estimate"], np.quantile(pits, p, method="weibull"), atol=1e-4)
    assert (abs(table["estimate"] - tversky_kahneman(p, 0.75)) < 3.5 * table["sd"]).all()


def test_the_bootstrap_has_both_intervals_and_the_known_sd(plain, profile):
    fit = plain.model(weighting="linear").estimate(errors="bootstrap", replications=400)
    row, draws = fit.bootstrap_intervals(0.9).loc["gamma"], fit.idata["bootstrap"]["gamma"].to_numpy()
    assert row["sd"] == pytest.approx(np.sum(plain.sd**2) ** -0.5, rel=0.15)
    assert [row["quantile_lower"], row["quantile_upper"]] == pytest.approx(np.quantile(draws, [0.05, 0.95]))
    assert row["normal_upper"] == pytest.approx(row["estimate"] + norm.ppf(0.95) * row["sd"])
    assert profile.diagnostics["errors"] == "bootstrap"


@pytest.mark.parametrize(
    ("function", "truth"), [(tversky_kahneman, {"delta": 0.7}), (prelec, {"alpha": 0.7, "beta": 1.1})]
)
def test_parametric_weighting_is_recovered(function, truth):
    fit = Lognormal(400, weighting=lambda p: function(p, **truth), seed=1).model(weighting=function.__name__).estimate()
    table, truth = fit.summary(), pd.Series(truth | {"gamma": 2, "weight_of_worst": function(0.05, **truth)})
    assert fit.verdict == "ok" and (abs(table["estimate"] - truth) / table["sd"])[truth.index].lt(3.5).all()
    assert kstest(fit.pits()["physical"], "uniform").pvalue > 0.01


def test_a_simulated_settlement_table_gives_its_parameters_back(plain):
    keys, truth = {"weighting": "tversky_kahneman", "utility": "polynomial"}, {"gamma": [3, -5], "delta": 0.8}
    levels = plain.model(**keys).simulate(truth, seed=1)  # seed 0 would repeat the numbers that made the sds
    table = br.OptionImplied(plain.cdfs(), settlement=levels, **keys, bounds=[-30, 30]).estimate().summary().head(3)
    assert (abs(table["estimate"] - [3, -5, 0.8]) < 3.5 * table["sd"]).all()


def test_an_estimate_on_a_bound_is_named(plain):
    fit = plain.model(weighting="linear", bounds=[-5, -2]).estimate()
    assert fit.parameters["gamma"] == -2 and any("one of the 'bounds'" in note for note in fit.warnings)


def test_bais_test_has_its_size_although_gamma_is_estimated(plain, linear, monkeypatch):
    monkeypatch.setattr(bai, "_BINS", 60)  # for speed
    some, rng, p_values = linear.model._setup.distributions.take(np.arange(100)), np.random.default_rng(1), []
    for _ in range(200):
        sd, z = plain.sd[:100], rng.normal(size=100)
        error = sd @ z / (sd @ sd)
        p_values.append(bai.tests(some, np.array([2 + error]), norm.cdf(z - error * sd))["p_value"])
    for rejected in (np.array(p_values) < 0.2).sum(axis=0):
        assert binomtest(int(rejected), 200, 0.2).pvalue > 0.005


def test_bais_critical_values_are_a_brownian_motions_and_weighting_is_detected(linear, profile):
    critical = linear.tests().loc[["bai_primal", "bai_dual"], ["critical_10", "critical_5", "critical_1"]]
    np.testing.assert_allclose(critical, [[1.96, 2.24, 2.81]] * 2, rtol=0.06)
    assert profile.tests().loc[["bai_primal", "bai_dual"], "p_value"].min() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["profile", "quotes", "spline"])
def test_a_loaded_or_pickled_run_does_all_that_a_fresh_one_does(kind, short, request, tmp_path):
    if kind == "quotes":
        fresh = br.OptionImplied(short.quotes(), settlement=short.settlement, weighting="prelec").estimate()
    else:
        fresh = request.getfixturevalue("profile" if kind == "profile" else "spline_posterior")
    loaded = br.load(fresh.save(tmp_path / "run"))
    assert everything(loaded) == everything(fresh) == everything(pickle.loads(pickle.dumps(fresh)))
    assert "Prices give the worst 5%" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_bad_arguments_get_a_message(linear):
    for call, message in [
        (lambda: linear.weighting_function([5, 95]), "from 0 to 1"),
        (lambda: linear.pricing_kernel("2001-01-06"), "Did you mean '2001-01-05'"),
        (linear.bootstrap_intervals, "no bootstrap"),
        (lambda: linear.model.simulate({"gamma": 2}, size=10), "simulate_options"),
        (lambda: linear.model.estimate(errors="clustered"), "no clusters"),
    ]:
        with pytest.raises(br.InputError, match=message):
            call()

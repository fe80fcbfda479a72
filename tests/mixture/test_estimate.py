"""Maximum likelihood, its errors, and data on which components collapse."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.mixture import GaussianMixture

import bayesrisk as br
from tests.mixture.reference import TRUTH, TYPES, flat, long, model_of, scores, simulated, wages


def test_the_truth_is_recovered(panel_estimate, persistent_estimate):
    assert (panel_estimate.verdict, panel_estimate.warnings) == ("ok", []) and scores(panel_estimate, TRUTH).max() < 4
    assert persistent_estimate.verdict == "ok" and scores(persistent_estimate, TRUTH | {"rho": 0.6}).max() < 4


def test_the_wage_panel_has_scikit_learns_maximum_and_criteria():
    model = wages(components=3)
    fit, y = model.estimate(), model.panel.to_numpy()
    peer = GaussianMixture(3, covariance_type="diag", reg_covar=0, tol=1e-9, max_iter=999, n_init=10, random_state=0)
    peer.fit(y)
    assert [fit.criteria["aic"], fit.criteria["bic"]] == pytest.approx([peer.aic(y), peer.bic(y)], abs=1e-3)
    order = peer.means_.mean(axis=1).argsort()
    np.testing.assert_allclose(fit.memberships(), peer.predict_proba(y)[:, order], atol=2e-3)


@settings(max_examples=8)
@given(st.floats(-1e4, 1e4), st.floats(-4, 4))
def test_units_and_origin_do_not_matter(persistent, persistent_estimate, shift, power):
    scale, expected = 10**power, persistent_estimate.summary()
    table = model_of((persistent + shift) * scale, rho="estimate").estimate(starts=4).summary()
    table.loc["sigma[1, w1]":"sigma[2, w3]"] /= scale
    same = [label for label in table.index if not label.startswith("mu") and "variance" not in label]
    np.testing.assert_allclose(table.loc[same], expected.loc[same], rtol=2e-3)


def test_one_component_with_rho_is_least_squares_with_clustered_errors():
    y = simulated(400, {"weight": [1], "mu": [[1.0] * 4], "sigma": [[0.5] * 4], "rho": 0.7})
    y += np.random.default_rng(1).normal(size=(400, 1))
    fit = br.PanelMixture(long(y), **TYPES, window=2, rho="estimate", components=1).estimate()
    options = {"groups": np.arange(400).repeat(4), "use_correction": False}
    peer = sm.OLS(y[:, 1:].ravel(), sm.add_constant(y[:, :-1].ravel())).fit(cov_type="cluster", cov_kwds=options)
    table = fit.summary().loc[["mu[2]", "rho"]]
    assert fit.diagnostics["errors"] == "clustered" and fit.log_likelihood == pytest.approx(peer.llf)
    np.testing.assert_allclose(table["estimate"], peer.params, rtol=1e-5)
    np.testing.assert_allclose(table["sd"], peer.bse * (400 / 399) ** 0.5, rtol=1e-4)


def test_one_column_is_the_ordinary_mixture(panel):
    fit = model_of(panel[:, 0]).estimate()
    truth = {"weight": TRUTH["weight"], "mu": [-1, 0.6], "sigma": [0.5, 0.9]}
    assert list(fit.summary().index[2:4]) == ["mu[1]", "mu[2]"] and scores(fit, truth).max() < 4
    np.testing.assert_allclose(
        flat(model_of(panel[:, 0], components=1).estimate().parameters), [panel[:, 0].mean(), panel[:, 0].std()]
    )


def test_the_bootstrap_resamples_people_and_agrees_with_the_sandwich(panel):
    model = br.PanelMixture(long(np.c_[panel[:400], panel[:400, :1]]), **TYPES, window=3)
    sandwich, resampled = model.estimate(), model.estimate(errors="bootstrap", replications=100, cores=1)
    assert (resampled.summary()["sd"] / sandwich.summary()["sd"]).between(0.75, 1.33).all()


def test_the_criteria_choose_the_true_number_of_components(panel):
    table = model_of(panel).select_components([1, 2, 3])
    assert "bic, icl" in table.loc[2, "chosen_by"] and list(table["n_parameters"]) == [6, 13, 20]


def test_the_profile_is_the_fit_at_each_rho(persistent, persistent_estimate):
    profile = persistent_estimate.rho_profile([0, 0.3, 1])
    best = float(persistent_estimate.parameters["rho"])
    assert list(profile.index[profile["is_ml"]]) == [best] == [profile["log_likelihood"].idxmax()]
    fixed = [model_of(persistent, rho=rho).estimate().log_likelihood for rho in profile.index]
    np.testing.assert_allclose(profile["log_likelihood"], fixed, atol=1e-4)


def test_an_outlier_is_named_and_is_no_result(panel):
    y = panel[:300].copy()
    y[6, 1] = 1e6
    with pytest.raises(br.EstimationError, match=r"holds 1 of the people \(row 7\), at 1e\+06 in period w1"):
        model_of(y, components=3).estimate()


def test_a_heap_is_named_and_is_no_result(panel):
    with pytest.raises(br.EstimationError, match=r"of the rows .* at 0\.5\. "):
        model_of(panel[:, 0].clip(max=0.5)).estimate()


def test_a_top_coded_panel_has_an_estimate_that_has_not_collapsed(panel):
    fit = model_of(panel.clip(max=1.8)).estimate()
    assert fit.verdict == "ok" and fit.parameters["sigma"].min() > 0.4 and "top-coded" in fit.warnings[0]

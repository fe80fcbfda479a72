"""EM, ML, MAP and standard errors."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy import stats
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess

import bayesrisk as br
from bayesrisk.inference import em
from tests.common import MARKET, TRUTH, reference_series, reference_terms, series_model

NAMES = ["mu", "omega", "alpha", "beta"]


def terms_of(y):
    return lambda values: reference_terms(dict(zip(NAMES, values, strict=True)), y)


def test_one_component_agrees_with_arch():
    y = reference_series({"mu": 0.05, "omega": 0.05, "alpha": 0.1, "beta": 0.85}, 3000, 0)
    model = series_model(y, units="percent", components=1)
    for ours, theirs in (("hessian", "classic"), ("robust", "robust")):
        peer = arch_model(y).fit(disp="off", backcast=y.var(), cov_type=theirs, tol=1e-12)
        fit = model.estimate(errors=ours)
        assert fit.log_likelihood == pytest.approx(peer.loglikelihood, abs=1e-3)
        np.testing.assert_allclose(fit.summary().loc[NAMES, "estimate"], peer.params, atol=1e-4)
        np.testing.assert_allclose(fit.summary().loc[NAMES, "sd"], peer.std_err, rtol=2e-3)


def test_clustered_errors_follow_the_sandwich_formula(frame):
    model = br.MixtureGarch(frame.assign(year=frame["date"].str[:4]), **MARKET, components=1, cluster="year")
    fit, terms = model.estimate(), terms_of(model.returns)
    values = fit.summary().loc[NAMES, "estimate"].to_numpy()
    bread = np.linalg.inv(approx_hess(values, lambda trial: terms(trial).sum(), epsilon=1e-4 * values))
    scores = approx_fprime(values, terms, centered=True).reshape(61, 12, 4).sum(axis=1)
    assert fit.diagnostics["errors"] == "clustered"
    np.testing.assert_allclose(fit.covariance, bread @ scores.T @ scores @ bread * 61 / 60, rtol=2e-3)


def test_the_delta_method_for_risk_aversion():
    """With one component and a constant variance it is equation (5)."""
    y = np.random.default_rng(0).normal(0.01, 0.04, 500)
    table = series_model(y, components=1, variance="constant").estimate().summary()
    np.testing.assert_allclose(table.loc["rra[next]"], table.loc["rra_lognormal"], rtol=1e-6)


@pytest.mark.parametrize(
    "truth",
    [TRUTH | {"mu": [-0.04, 0.03]}, {"weight": [0.2, 0.5, 0.3], "mu": [-0.1, 0, 0.08], "omega": [1e-3, 4e-4, 6e-4]}],
    ids=["garch", "three constant"],
)
def test_simulated_truth_is_recovered(truth):
    keys = {"components": len(truth["mu"]), "variance": "garch" if "alpha" in truth else "constant"}
    fit = series_model(reference_series(truth, 4000, 0), **keys).estimate(starts=8)
    table = fit.summary().loc[fit.covariance.index]
    assert fit.verdict == "ok"
    assert (np.abs(table["estimate"] - np.concatenate(list(truth.values()))) < 3.5 * table["sd"]).all()


def test_em_never_lowers_the_likelihood(model):
    likelihood, rng = model._record.parts.search.likelihood(), np.random.default_rng(0)
    for _ in range(10):
        trace = em.em(likelihood, likelihood.start(rng))[1]
        assert np.diff(trace).min() >= -1e-9
        assert trace[-1] > trace[0]


@pytest.mark.parametrize("algorithm", ["em", "annealed"])
def test_either_algorithm_finds_the_best_optimum_and_records_its_rivals(model, estimate, algorithm):
    with pytest.warns(br.ConvergenceWarning) as caught:
        fit = model.estimate(algorithm=algorithm, seed=5)
    assert "close rivals" in str(caught[0].message)
    assert fit.log_likelihood == pytest.approx(estimate.log_likelihood, abs=1e-6)
    assert fit.optima["starts"].sum() == fit.diagnostics["starts"]
    assert (fit.optima["mu[1]"] < fit.optima["mu[2]"]).all()


def test_an_optimum_on_the_boundary_is_said_to_be_and_gets_no_hessian_errors(estimate):
    assert estimate.diagnostics["boundaries"] == ["alpha[1] = 0", "alpha[1] + beta[1] = 1"]
    assert any("boundary" in text and "bootstrap" in text for text in estimate.warnings)
    assert [label for label, row in estimate.to_dict()["parameters"].items() if row["sd"] is None] == [
        "alpha[1]",
        "beta[1]",
    ]


def test_collapsed_optima_are_discarded_with_a_warning():
    y = reference_series({"weight": [0.3, 0.7], "mu": [-0.06, 0.04], "omega": [4e-4, 4e-4]}, 200, 0)
    y[::25] = 0.16
    fit = series_model(y, variance="constant").estimate()
    assert fit.optima.query("collapsed")["log_likelihood"].max() > fit.log_likelihood
    assert fit.parameters["omega"].min() > 1e-4
    assert any("collapsing" in text for text in fit.warnings)


def test_no_estimate_is_given_when_every_start_collapses():
    y = np.tile([-0.01, 0.02], 50)
    with pytest.raises(br.EstimationError, match="fewer classes"):
        series_model(y, variance="constant").estimate(algorithm="annealed", starts=4, seed=0)


@pytest.mark.slow
def test_the_bootstrap_agrees_with_theory_whatever_the_number_of_cores():
    y = np.random.default_rng(0).normal(0.01, 0.04, 400)
    model = series_model(y, components=1, variance="constant")
    one, two = (model.estimate(errors="bootstrap", replications=300, cores=cores) for cores in (1, 2))
    pd.testing.assert_frame_equal(one.summary(), two.summary(), check_exact=True)
    np.testing.assert_allclose(one.summary()["sd"], model.estimate().summary()["sd"], rtol=0.15)


def test_the_bootstrap_gives_errors_on_the_boundary(model):
    table = model.estimate(errors="bootstrap", replications=20, cores=1).summary()
    assert (table["sd"] > 0).all()
    assert table.loc["alpha[1]", "lower"] >= 0


def test_the_criteria_choose_the_true_number_of_components():
    model = series_model(
        reference_series({"weight": [0.3, 0.7], "mu": [-0.06, 0.04], "omega": [1e-3, 4e-4]}, 600, 0),
        variance="constant",
    )
    table = model.select_components([1, 2, 3, 50])
    assert "bic" in table.loc[2, "chosen_by"]
    assert table["n_parameters"][:3].tolist() == [2, 5, 8]
    assert table.loc[2, "bic"] == pytest.approx(-2 * model.estimate().log_likelihood + 5 * np.log(600))
    assert "too short" in table.loc[50, "verdict"]


def test_map_maximises_the_likelihood_times_the_priors(frame):
    model = br.MixtureGarch(frame, **MARKET, components=1, priors={"mu": {"dist": "Normal", "mu": 0, "sigma": 0.1}})
    y = model.returns.to_numpy()

    def loss(values):  # the prior on alpha and beta is flat
        priors = stats.norm.logpdf(values[0], 0, 0.1) + stats.halfnorm.logpdf(values[1], scale=y.var())
        return -terms_of(y)(values).sum() - priors

    found = minimize(loss, [0.3, 1.5, 0.08, 0.8], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    table = model.estimate("map").summary().loc[NAMES]
    np.testing.assert_allclose(table["estimate"], found.x, rtol=1e-4)
    np.testing.assert_allclose(
        table["sd"], np.sqrt(np.diag(np.linalg.inv(approx_hess(found.x, loss, 1e-5)))), rtol=5e-3
    )


def test_map_under_weak_priors_has_the_robust_errors_of_ml(normal_model):
    ml, mode = (normal_model.estimate(method, errors="robust").summary() for method in ("ml", "map"))
    np.testing.assert_allclose(mode, ml, rtol=0.02, atol=0.01)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "nuts"}, r"call sample\(\)"),
        ({"errors": "clustered"}, "'cluster'"),
        ({"method": "map", "errors": "bootstrap"}, "maximum likelihood"),
        ({"starts": 0}, "'starts' is 0"),
        ({"seed": -1}, "'seed' is -1"),
    ],
)
def test_bad_arguments_get_a_message(model, arguments, message):
    with pytest.raises(br.InputError, match=message):
        model.estimate(**arguments)

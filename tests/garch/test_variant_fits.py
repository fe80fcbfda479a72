"""Fits of the variants: beside arch, against simulated truth, and through the whole workflow."""

import logging

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy.optimize import approx_fprime

import bayesrisk as br
from bayesrisk.inference.mode import PosteriorSurface
from bayesrisk.inference.optima import near
from bayesrisk.inference.relabel import sort_classes
from tests.common import MARKET
from tests.garch import reference
from tests.garch.test_variants import RESTRICTED, model_of

pytestmark = [
    pytest.mark.filterwarnings("ignore:Risk aversion is left out"),
    pytest.mark.filterwarnings("ignore::bayesrisk.ConvergenceWarning"),
]
REGIMES = {
    "transition": [[0.96, 0.04], [0.01, 0.99]],
    "mu": [-0.3, 0.1],
    "omega": [0.6, 0.03],
    "alpha": [0.05, 0.03],
    "leverage": [0.15, 0.1],
    "beta": [0.7, 0.8],
}
EGARCH = {"mu": 0.05, "omega": 0.01, "alpha": 0.15, "leverage": -0.1, "beta": 0.95}
TRUTHS = {
    "switching gjr": ({"switching": True, "variance": "gjr"}, REGIMES),
    "egarch": (
        {"components": 1, "variance": "egarch", "in_mean": True, "ar": 2, "innovations": "student"},
        EGARCH | {"ar": [0.15, -0.1], "premium": 0.1, "nu": 7},
    ),
}


def market(**keys):
    return br.MixtureGarch(br.dataset("us_market"), **MARKET | keys)


def simulated(keys, truth, size, seed=0):
    return model_of(keys, model_of(keys).simulate(truth, size=size, seed=seed)["y"])


@pytest.fixture(scope="module")
def regimes():
    return simulated(*TRUTHS["switching gjr"], 4000).estimate()


@pytest.mark.parametrize("method", ["ml", "map", pytest.param("nuts", marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", TRUTHS)
def test_the_truth_is_recovered(name, method):
    model, truth = simulated(*TRUTHS[name], 3000), TRUTHS[name][1]
    fit = model.sample() if method == "nuts" else model.estimate(method)
    assert fit.verdict == "ok"
    values = np.hstack([np.ravel(truth[name]) for name in fit.parameters])
    table = fit.summary().iloc[: len(values)]
    assert ((table["estimate"] - values).abs() < 3.5 * table["sd"].fillna(0.02)).all()


@pytest.mark.parametrize("variance", ["gjr", "egarch"])
def test_estimates_and_errors_agree_with_arch(variance):
    """arch starts its recursion from other values, which matters little in a long series."""
    keys = {"components": 1, "variance": variance, "innovations": "student"}
    truth = (
        EGARCH if variance == "egarch" else {"mu": 0.05, "omega": 0.05, "alpha": 0.05, "leverage": 0.1, "beta": 0.85}
    )
    model = simulated(keys, truth | {"nu": 7}, 5000)
    peer = arch_model(model.returns, vol="EGARCH" if variance == "egarch" else "GARCH", o=1, dist="t")
    theirs, ours = peer.fit(disp="off", cov_type="classic"), model.estimate().summary().iloc[:6]
    assert (np.abs(ours["estimate"] - theirs.params.to_numpy()) < 0.15 * ours["sd"]).all()
    np.testing.assert_allclose(ours["sd"], theirs.std_err, rtol=0.1)


def test_an_egarch_maximum_on_a_corner_has_the_usual_errors():
    """The likelihood has a corner wherever mu equals a return."""
    on_corners = 0
    for seed in range(30):
        model = simulated({"components": 1, "variance": "egarch"}, EGARCH | {"alpha": 0.3}, 600, seed)
        fit = model.estimate(starts=2)
        on_corners += np.abs(model.returns - fit.parameters["mu"]).min() < 1e-5
        expected = (fit.volatility()["estimate"] ** -2).sum() ** -0.5
        assert fit.verdict == "ok" and fit.summary().loc["mu", "sd"] == pytest.approx(expected, rel=0.25)
    assert on_corners >= 3


def test_chaotic_egarch_optima_are_not_reported():
    fit = market(variance="egarch", switching=True).estimate(starts=40)
    optima = fit.optima
    assert optima.loc[optima["collapsed"], "log_likelihood"].max() > fit.log_likelihood
    near_it = {name: values * (1 + 1e-7 * (name == "alpha")) for name, values in fit.parameters.items()}
    assert fit.model.log_likelihood(near_it) == pytest.approx(fit.log_likelihood, abs=1e-3)


def test_regimes_have_their_probabilities_durations_and_risk_aversion(regimes):
    point, summary, y = regimes.parameters, regimes.summary(), regimes.model.returns.to_numpy()
    expected = reference.run(TRUTHS["switching gjr"][0], point, y)
    np.testing.assert_allclose(regimes.component_probabilities(filtered=True), expected["after"], atol=1e-9)
    np.testing.assert_allclose(regimes.component_probabilities(), reference.smoothed(point, expected), atol=1e-9)
    durations = summary.loc[["duration[1]", "duration[2]"]]
    np.testing.assert_allclose(durations["estimate"], 1 / (1 - np.diag(point["transition"])))
    np.testing.assert_allclose(
        durations["upper"], 1 / summary.loc[["transition[1, 2]", "transition[2, 1]"], "lower"], 1e-5
    )
    assert summary.loc["long_run_share[1]", "estimate"] == pytest.approx(reference.long_run(point)[0])

    b = np.r_[regimes.risk_aversion()["estimate"], summary.loc["rra[next]", "estimate"]][:, None]
    mean, h = expected["mean"] / 100, expected["h"] / 1e4
    left, right = ((expected["before"] * np.exp(s * mean + s**2 * h / 2)).sum(axis=1) for s in (1 - b, -b))
    np.testing.assert_allclose(left, right, rtol=1e-10)
    assert regimes.plot("regimes").axes[1].get_ylabel() == "P(regime 1)"


def test_with_the_variance_in_the_mean_and_no_constant_risk_aversion_is_constant():
    fit = market(components=1, in_mean=True, fixed={"mu": 0}).estimate()
    np.testing.assert_allclose(fit.risk_aversion()["estimate"], 0.5 + 100 * fit.parameters["premium"])


@pytest.mark.parametrize(
    ("keys", "reason"), [({"mean": "zero"}, "0.5 by symmetry"), ({"innovations": "student"}, "do not exist")]
)
def test_where_there_is_no_risk_aversion_it_is_left_out_with_the_reason(keys, reason, tmp_path):
    with pytest.warns(br.DataWarning, match=reason):
        fit = market(**keys).estimate()
    with pytest.raises(br.InputError, match=reason):
        fit.risk_aversion()
    assert not fit.summary().index.str.startswith("rra").any()
    assert fit.summary().loc["volatility[next]", "estimate"] == pytest.approx(fit.forecast().loc[1, "volatility"])
    page = (fit.save(tmp_path / "run") / "report.html").read_text(encoding="utf-8")
    assert reason in page and "could not" not in page
    pd.testing.assert_frame_equal(br.load(tmp_path / "run").summary(), fit.summary())


def test_under_a_zero_mean_components_are_in_increasing_mean_variance():
    truth = {"weight": [0.5, 0.5], "omega": [0.3, 0.03], "alpha": [0.02, 0.15], "beta": [0.1, 0.84]}
    parts = simulated({"mean": "zero"}, truth, 3000)._record.parts
    backwards = {name: np.array([values[::-1]]) for name, values in truth.items()}
    assert sort_classes(parts.labelling, backwards)["omega"].tolist() == [truth["omega"]]


def test_egarch_s_posterior_mode_does_not_depend_on_the_units(frame):
    keys = {"components": 1, "variance": "egarch", "in_mean": True}
    decimals = frame.assign(**{name: frame[name] / 100 for name in ("Mkt-RF", "RF")})
    fits = (
        market(**keys).estimate("map"),
        br.MixtureGarch(decimals, **MARKET | {"units": "decimal"} | keys).estimate("map"),
    )
    pd.testing.assert_frame_equal(*(fit.risk_aversion() for fit in fits), rtol=2e-3)


STICKY = {"switching": True, "priors": {"transition": {"dist": "Dirichlet", "a": [[8, 2], [2, 8]]}}}
DENSITIES = {name: reference.VARIANTS[name] for name in ("all with gjr", "egarch")} | RESTRICTED | {"sticky": STICKY}


@pytest.mark.parametrize("keys", DENSITIES.values(), ids=DENSITIES)
def test_the_posterior_needs_no_compiling_and_keeps_to_the_limits(keys, caplog):
    model, rng = model_of(keys), np.random.default_rng(0)
    parts = model._record.bayesian
    with caplog.at_level(logging.INFO, "bayesrisk"):
        surface = PosteriorSurface(parts.target, model._record.priors, jacobian=True)
    assert "as a whole" not in caplog.text
    x = near(surface, parts.target, likelihood := parts.search.likelihood(), likelihood.start(rng))
    expected = approx_fprime(x, lambda trial: surface.evaluate(trial)[0], 1e-7)
    np.testing.assert_allclose(surface.evaluate(x)[1], expected, rtol=1e-3, atol=1e-3)
    for moved in x + rng.normal(0, 3, (20, len(x))):
        point = model._record.point(surface.parameters(moved))  # which refuses one that is out of range
        np.testing.assert_allclose(surface.coordinates(point), moved, atol=1e-5)


def test_the_assessment_names_the_key_for_leverage_and_that_key_mends_it(estimate):
    assert 'variance = "gjr"' in estimate.assessment.loc["fit", "advice"]
    assert "leverage" not in market(variance="egarch", components=1).estimate().assessment.loc["fit", "finding"]


@pytest.mark.parametrize("keys", [{}, {"components": 1}, {"variance": "constant"}], ids=str)
def test_the_assessment_names_the_key_for_lasting_regimes(keys):
    truth = {"transition": [[0.99, 0.01], [0.01, 0.99]], "mu": [-0.05, 0.05], "omega": [4, 0.5]}
    model = simulated({"switching": True, "variance": "constant"}, truth, 3000)
    assert "switching = true" in model_of(keys, model.returns).estimate().assessment.loc["fit", "advice"]
    assert model.estimate().assessment.loc["fit", "status"] == "ok"


def test_one_component_stands_for_no_switching_when_numbers_are_compared(normal_estimate):
    table = market(switching=True).select_components([1, 2])
    assert table.loc[1, "log_likelihood"] == pytest.approx(normal_estimate.log_likelihood)
    assert table["n_parameters"].tolist() == [4, 10]


@pytest.mark.slow
def test_the_evidence_of_a_switching_model_equals_a_sum_over_its_priors():
    """With 30 returns, plain draws from the priors integrate the likelihood well enough."""
    y, rng, size = (
        np.random.default_rng(1).normal(size=30) * np.repeat([0.6, 2.0], 15),
        np.random.default_rng(0),
        400_000,
    )
    fit = model_of({"switching": True, "variance": "constant", "mean": "zero"}, y).sample(evidence=True)
    (a, b), omega = rng.random((2, size)), np.abs(rng.normal(0, y.var(), (2, size)))
    first, logs = b / (a + b), 0
    for value in y:
        joint = np.array([first, 1 - first]) * np.exp(-(value**2) / 2 / omega) / np.sqrt(2 * np.pi * omega) + 1e-300
        first, logs = (joint[0] * (1 - a) + joint[1] * b) / joint.sum(axis=0), logs + np.log(joint.sum(axis=0))
    assert fit.to_dict()["criteria"]["log_evidence"] == pytest.approx(np.logaddexp.reduce(logs) - np.log(size), abs=0.1)


@pytest.mark.slow
def test_variants_are_saved_checked_and_compared_on_the_future(tmp_path):
    keys = {
        "switching": {"switching": True, "variance": "constant", "ar": 1},
        "t": {"components": 1, "innovations": "student"},
    }
    fits = {name: market(start=1972, **each).sample() for name, each in keys.items()}
    for name, fit in fits.items():
        assert fit.verdict == "ok" and "not checked" not in set(fit.assessment["status"])
        loaded = br.load(fit.save(tmp_path / name))
        pd.testing.assert_frame_equal(loaded.forecast(3), fit.forecast(3))
        assert "could not" not in (tmp_path / name / "report.html").read_text(encoding="utf-8")
    table = br.compare(fits).table
    test = br.backtest({name: fit.model for name, fit in fits.items()}, growing=True, refit_every=45, cores=1)
    np.testing.assert_allclose(table["elpd"], test.scores.loc[table.index, "log_score"], atol=4)
    band = test.risk_aversion("switching")
    assert ((band["lower"] < band["estimate"]) & (band["estimate"] < band["upper"])).all()

"""Backtests: their forecasts, their tests, and the command."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import bayesrisk as br
from bayesrisk.workflow.backtest import plan, statistics
from tests.common import MARKET, command
from tests.garch.test_variants import model_of

pytestmark = [
    pytest.mark.filterwarnings("ignore:Risk aversion is left out"),
    pytest.mark.filterwarnings("ignore::bayesrisk.ConvergenceWarning"),
]
QUICK = {"method": "ml", "cores": 1, "starts": 3}
ONE = {"components": 1}


def market(frame=None, **keys):
    return br.MixtureGarch(br.dataset("us_market") if frame is None else frame, **MARKET | keys)


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({}, {"method": "ml"}),
        (ONE | {"variance": "egarch", "in_mean": True, "ar": 2}, {"method": "map", "growing": True}),
        ({"switching": True, "variance": "gjr", "innovations": "student"}, {"method": "ml", "growing": True}),
        pytest.param({"switching": True}, {"method": "nuts", "draws": 100}, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_no_forecast_changes_when_later_data_does(keys, options, frame):
    """The change falls between two refits. Its own date's forecast stays too, and only its score differs."""
    frame, date = frame.iloc[:420], 385
    wild = frame.assign(**{"Mkt-RF": frame["Mkt-RF"].where(frame.index < date, 8 - 3 * frame["Mkt-RF"])})
    settings = {"window": 340, "refit_every": 30, "cores": 1, "starts": 4} | options
    usual, changed, cut = (
        br.backtest(market(each, **keys), **settings).forecasts for each in (frame, wild, frame[:date])
    )
    known = date - 340
    assert usual["log_score"].notna().all()
    pd.testing.assert_frame_equal(usual.iloc[:known], changed.iloc[:known], check_exact=True)
    # The kernel takes dates in fours, and any that are left over singly. So a series' length decides the last bit.
    pd.testing.assert_frame_equal(usual.iloc[:known], cut, rtol=1e-13, atol=0)
    stated = usual.columns.drop(["return", "log_score", "pit"])
    pd.testing.assert_series_equal(usual[stated].iloc[known], changed[stated].iloc[known], check_exact=True)
    assert (usual["volatility"] != changed["volatility"]).iloc[known + 1 :].all()


@pytest.mark.parametrize("growing", [False, True])
def test_a_forecast_is_that_of_a_fit_to_its_window(growing, frame):
    keys = ONE | {"variance": "gjr"}
    found = br.backtest(market(**keys), window=600, refit_every=50, growing=growing, tails=0.05, **QUICK)
    row, fit = found.forecasts.iloc[100], market(frame.iloc[0 if growing else 100 : 700], **keys).estimate()
    ours = row[["mean", "volatility", "value_at_risk[0.05]", "expected_shortfall[0.05]"]].astype(float)
    np.testing.assert_allclose(ours, fit.forecast().iloc[0], rtol=1e-5)
    assert found.risk_aversion()["estimate"].iloc[100] == pytest.approx(
        fit.summary().loc["rra[next]", "estimate"], 1e-5
    )
    assert row["log_score"] == pytest.approx(stats.norm(row["mean"], row["volatility"]).logpdf(row["return"]))
    assert row["fitted_to"] == fit.model.returns.index[-1] and row["return"] == market().returns.iloc[700]


def test_the_true_model_wins_and_passes_and_a_wrong_one_fails():
    true = ONE | {"variance": "gjr", "innovations": "student"}
    truth = {"mu": 0.03, "omega": 0.02, "alpha": 0.03, "leverage": 0.2, "beta": 0.85, "nu": 5}
    y = model_of(true).simulate(truth, size=6000)["y"]
    models = {"wrong": model_of(ONE | {"variance": "constant"}, y), "true": model_of(true, y)}
    found = br.backtest(models, window=2000, refit_every=1000, **QUICK)
    assert found.scores.index.tolist() == ["true", "wrong"] and found.scores.loc["wrong", "p_value"] < 1e-3
    p_values = found.tests[["kupiec_p", "christoffersen_p", "shortfall_p"]]
    assert p_values.loc["true"].min(axis=None) > 0.01 > p_values.loc["wrong", "christoffersen_p"].max()
    assert "it beats wrong" in found.finding
    assert found.pairs.loc[("true", "wrong"), "difference"] == pytest.approx(-found.scores.loc["wrong", "difference"])
    for name in ("violations", "scores", "risk_aversion"):
        assert found.plot(name).axes
    with pytest.raises(br.InputError, match="'true' has no risk aversion"):
        found.risk_aversion("true")


def test_the_tests_of_violations_equal_scipy_s_likelihood_ratios():
    violations = 1.0 * (np.random.default_rng(0).normal(size=500).cumsum() % 5 < 0.6)
    counts = [500 - violations.sum(), violations.sum()]
    expected = stats.power_divergence(counts, [450, 50], lambda_="log-likelihood")
    np.testing.assert_allclose(statistics.kupiec(violations, 0.1), expected)
    pairs = stats.chi2_contingency(
        pd.crosstab(violations[:-1], violations[1:]), correction=False, lambda_="log-likelihood"
    )
    np.testing.assert_allclose(statistics.independence(violations), pairs[:2])
    both = expected[0] + pairs[0]
    np.testing.assert_allclose(statistics.conditional_coverage(violations, 0.1), [both, stats.chi2(2).sf(both)])
    assert statistics.kupiec(np.zeros(100), 0.05)[0] == pytest.approx(-200 * np.log(0.95))
    assert statistics.independence(np.zeros(100)) == (0, 1)


def test_diebold_and_mariano_s_test_equals_a_regression_with_newey_west_errors():
    differences = np.convolve(np.random.default_rng(0).normal(0.05, 1, 300), [1, 0.6], "valid")
    fit = sm.OLS(differences, np.ones(299)).fit(cov_type="HAC", cov_kwds={"maxlags": 5, "use_correction": False})
    np.testing.assert_allclose(statistics.diebold_mariano(differences), [fit.tvalues[0], fit.pvalues[0]])


def test_the_test_of_shortfall_has_its_size_and_sees_a_deeper_tail():
    pits = np.random.default_rng(0).random((4000, 1000))
    assert np.mean([statistics.shortfall(row, 0.05)[1] < 0.05 for row in pits]) == pytest.approx(0.05, abs=0.012)
    statistic, p_value = statistics.shortfall(np.where(pits[0] < 0.05, pits[0] / 20, pits[0]), 0.05)
    assert statistic > 0 and p_value < 0.01


def test_a_fit_that_fails_is_named_and_the_models_are_compared_on_the_same_dates(monkeypatch):
    fit = plan.Plan._fit

    def failing(self, name, model, origin):
        if (name, origin) == ("gjr", 650):
            raise br.EstimationError("All starts collapsed. Try again.")
        return fit(self, name, model, origin)

    monkeypatch.setattr(plan.Plan, "_fit", failing)
    found = br.backtest(
        {"garch": market(**ONE), "gjr": market(**ONE, variance="gjr")}, window=600, refit_every=50, **QUICK
    )
    assert (
        "gjr: 1 of 3 fits failed: All starts collapsed." in found.warnings and "50 dates have no" in found.warnings[1]
    )
    assert found.scores["forecasts"].tolist() == [82, 82] and len(found.forecasts) == 2 * 132
    assert found.tests["expected"].xs(0.05, level="tail").to_dict() == pytest.approx({"garch": 6.6, "gjr": 4.1})


def test_a_stopped_backtest_resumes_and_a_changed_one_is_refused(tmp_path, monkeypatch):
    options = {"window": 500, "refit_every": 40, "folder": tmp_path} | QUICK
    whole = br.backtest(market(**ONE), **options)
    pd.testing.assert_frame_equal(whole.forecasts, br.backtest(market(**ONE), **options | {"folder": None}).forecasts)
    lines = (tmp_path / "tasks.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "tasks.jsonl").write_bytes(b"".join(lines[:4]) + lines[4][:50])
    fit, origins = plan.Plan._fit, []
    monkeypatch.setattr(plan.Plan, "_fit", lambda *given: origins.append(given[-1]) or fit(*given))
    pd.testing.assert_frame_equal(br.backtest(market(**ONE), **options).forecasts, whole.forecasts, check_exact=True)
    assert origins == [620, 660, 700]
    for other, message in ((market(**ONE, ar=1), "model.ar was not set"), (market(**ONE, end=2000), "other content")):
        with pytest.raises(br.InputError, match=message):
            br.backtest(other, **options)
    assert len(br.backtest(market(**ONE, end=2000), **options, overwrite=True).forecasts) == 220


@pytest.mark.slow
def test_the_command_on_two_workers_gives_what_python_gives_on_one(tmp_path):
    arguments = ["--sweep", "model.variance=garch,gjr", "--set", "model.components=1", "--method", "ml", "--tail", 0.1]
    ran = command(
        "backtest", "market-wu-lee", *arguments, "--refit-every", 100, "--jobs", 2, "--out", tmp_path, "--json"
    )
    models = {f"variance={name}": market(**ONE, variance=name) for name in ("garch", "gjr")}
    assert json.loads(ran.out) == br.backtest(models, method="ml", tails=[0.1], refit_every=100, cores=1).to_dict()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 3 and len(pd.read_csv(tmp_path / "forecasts.csv")) == 732
    assert "A backtest needs a garch one" in command("backtest", "travel", "--out", tmp_path / "other").err


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (lambda: market(), {"window": 730}, "fewer than 10 are left"),
        (lambda: market(), {"window": 20}, "cannot be fitted to a window of 20"),
        (lambda: market(), {"tails": [0.95]}, "'tails'"),
        (lambda: market(), {"refit_every": 0}, "'refit_every'"),
        (lambda: market(components="unknown"), {}, "known number"),
        (lambda: {"a": market(), "b": market(start=1950)}, {}, "cannot be compared"),
        (lambda: [market()], {}, "is a list. Give a model"),
    ],
)
def test_bad_input_is_refused_before_any_fit(models, options, message):
    with pytest.raises(br.InputError, match=message):
        br.backtest(models(), **options)

"""Predictive checks and calibration."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrisk as br
from bayesrisk.people.composed import Answers
from bayesrisk.workflow import uniformity
from tests.common import command
from tests.workflow.normal import Y, normal_model


def test_simulated_statistics_have_their_exact_distributions(normal_fit):
    found = normal_fit.predictive_check(replications=1000)
    assert stats.kstest(30 * found.details["sd"] ** 2, stats.chi2(29).cdf).pvalue > 0.001
    assert found.table.loc["sd", "p_value"] == pytest.approx(stats.chi2(29).sf(30 * Y.var()), abs=0.05)
    assert found.table.loc["kurtosis", "observed"] == pytest.approx(stats.kurtosis(Y, fisher=False))
    quantiles = normal_model(50, 10).predictive_check(replications=500).details[["5% quantile", "95% quantile"]]
    assert stats.kstest(quantiles.mean(axis="columns"), stats.norm(50, 10).cdf).pvalue > 0.001


def test_a_normal_garch_misses_the_markets_skewness_and_a_mixture_does_not(normal_estimate, posterior):
    assert [fit.predictive_check().table.loc["skewness", "outside"] for fit in (normal_estimate, posterior)] == [1, 0]
    assert "skewness" in normal_estimate.predictive_check().finding


def test_one_class_misses_the_differences_between_people():
    keys = {"person": "person", "outcomes": ["first", "second"], "probabilities": ["probability"]}
    frame, name = br.dataset("simulated_lotteries"), "sd of people's premia"
    models = (br.ProspectTheory(frame, **keys, certainty_equivalent="equivalent", classes=n) for n in (1, 2))
    assert [model.estimate().predictive_check().table.loc[name, "outside"] for model in models] == [True, False]


def test_the_test_of_uniformity_has_its_size_and_its_band():
    samples = np.random.default_rng(1).integers(uniformity.RANKS, size=(2000, 200))
    rejected = np.array([uniformity.p_value(ranks) < 0.05 for ranks in samples])
    assert stats.binomtest(rejected.sum(), 2000, 0.05).pvalue > 0.001
    low, high = uniformity.band(200, 0.95)
    cdfs = np.array([uniformity.cumulative(ranks) for ranks in samples]) / 200
    assert np.mean(((cdfs < low - 1e-9) | (cdfs > high + 1e-9)).any(axis=1) == rejected) > 0.995


QUICK = {"replications": 60, "draws": 100, "tune": 100, "cores": 1}


@pytest.mark.slow
def test_calibration_passes_the_right_likelihood_and_catches_a_wrong_one(monkeypatch):
    model = normal_model(0, 1)
    assert br.calibrate(model, **QUICK).table["uniform"].all()
    draw = Answers.draw
    monkeypatch.setattr(
        Answers, "draw", lambda self, point, rng: draw(self, point | {"sigma": 3 * point["sigma"]}, rng)
    )
    wrong = br.calibrate(model, **QUICK)
    assert not wrong.table.loc["mu", "uniform"] and wrong.table.loc["mu", "coverage_90"] < 0.65
    assert "not calibrated" in wrong.finding and len(wrong.plot().axes) == 3


@pytest.mark.slow
def test_calibration_is_the_same_on_any_number_of_workers_and_on_the_command_line(normal_fit, tmp_path):
    arguments = ["calibrate", normal_fit.save(tmp_path / "run"), "--replications", 20, "--draws", 100, "--cores", 2]
    ran = command(*arguments, "--out", tmp_path, "--json")
    alone = br.calibrate(normal_fit.model, replications=20, draws=100, cores=1)
    assert json.loads(ran.out) == alone.to_dict()
    assert pd.read_csv(tmp_path / "calibration_details.csv")["mu"].tolist() == alone.details["mu"].tolist()


def test_data_sets_that_cannot_be_fitted_are_counted(monkeypatch):
    draw = Answers.draw
    monkeypatch.setattr(Answers, "draw", lambda self, p, rng: draw(self, p, rng) * (np.inf if p["mu"] > 1 else 1))
    with pytest.warns(br.ConvergenceWarning, match=r"\d data sets could not be fitted.*overflows"):
        found = br.calibrate(normal_model(0, 1), **QUICK | {"replications": 20})
    assert len(found.details) == 20 > found.table["replications"].max()

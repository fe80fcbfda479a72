"""The evidence against closed forms and quadrature, and an unknown number of classes."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import bayesrisk as br
from tests.common import command, series_model
from tests.mixture.reference import model_of, simulated
from tests.test_runs import FIXTURES
from tests.workflow.normal import Y, normal_model


def exact(mean=0.0, sd=10.0):
    return stats.multivariate_normal(np.full(len(Y), mean), np.eye(len(Y)) + sd**2).logpdf(Y)


def test_the_evidence_and_its_dependence_on_a_prior_are_the_conjugate_ones(normal_fit):
    found = normal_fit.evidence()
    fitted = found.table.iloc[0]
    assert abs(fitted["log_evidence"] - exact()) < 4 * fitted["log_evidence_se"] < 0.05
    assert found.table.loc["mu twice as wide", "change"] == pytest.approx(exact(sd=20) - exact(), abs=0.01)
    assert "twice as wide" in found.finding and "log_evidence" not in normal_fit.criteria


def test_the_change_under_wider_priors_is_that_of_a_refit():
    y = simulated(60, {"weight": [0.5, 0.5], "mu": [[-3], [3]], "sigma": [[0.6], [1]]})[:, 0]
    model = model_of(y)
    mu, sigma = model.priors["mu"], model.priors["sigma"]
    wider = {"mu": mu | {"sigma": 2 * mu["sigma"]}, "sigma": sigma | {"h": sigma["h"] / 4}}
    refitted = model_of(y, priors=wider).sample(evidence=True).criteria["log_evidence"]
    table = model.sample().evidence().table
    assert table.loc["all of them twice as wide", "log_evidence"] == pytest.approx(refitted, abs=0.05)


def test_a_truncated_prior_is_normalised_in_the_users_units():
    y = np.random.default_rng(0).normal(1, 4, 30)
    priors = {"mu": {"dist": "Normal", "mu": 0, "sigma": 3}, "omega": {"dist": "Normal", "mu": 5, "sigma": 20}}
    fit = series_model(y, components=1, variance="constant", units="percent", priors=priors).sample(evidence=True)
    mu, omega = np.meshgrid(np.arange(-5, 7, 0.05), np.arange(0.1, 90, 0.2))
    logs = stats.norm.logpdf(y[:, None, None], mu, np.sqrt(omega)).sum(axis=0) + stats.norm.logpdf(mu, 0, 3)
    logs += stats.norm.logpdf(omega, 5, 20) - stats.norm.logsf(0, 5, 20)
    found = fit.to_dict()["criteria"]
    assert abs(found["log_evidence"] - logsumexp(logs) - np.log(0.05 * 0.2)) < 4 * found["log_evidence_se"] < 0.05


def test_models_are_ranked_by_their_bayes_factors(normal_fit, tmp_path):
    fits = {"wide": normal_fit, "near": normal_model(1, 0.5).sample()}
    found, logs = br.compare(fits, method="evidence"), np.array([exact(1, 0.5), exact()])
    assert list(found.table.index) == ["near", "wide"] and "near has the most evidence" in found.finding
    np.testing.assert_allclose(found.table["probability"], softmax(logs), atol=0.005)
    np.testing.assert_allclose(found.table["bayes_factor"], np.exp(logs - logs[0]), rtol=0.05)
    assert found.plot().axes


@pytest.mark.slow
def test_the_command_ranks_a_sweep_by_evidence():
    sweep = ["--sweep", "model.rule=classic,utility", "--by", "evidence", "--cores", 1, "--json"]
    rows = json.loads(command("compare", "travel", *sweep).out)["table"]
    assert sum(row["probability"] for row in rows) == pytest.approx(1) and rows[0]["bayes_factor"] == 1


def test_what_has_no_evidence_is_refused(normal_estimate):
    with pytest.raises(br.InputError, match="parameters of their own"):
        br.load(FIXTURES / "format-1-regret-random").evidence()
    with pytest.raises(br.InputError, match="needs a posterior"):
        br.compare({"a": normal_estimate, "b": normal_estimate}, method="evidence")


@pytest.fixture(scope="module")
def two_or_three():
    y = simulated(40, {"weight": [0.5, 0.5], "mu": [[-2], [2]], "sigma": [[0.6], [1]]})[:, 0]
    return model_of(y, components="unknown", at_most=3)


@pytest.fixture(scope="module")
def averaged(two_or_three):
    return two_or_three.sample()


def test_the_gibbs_sampler_and_the_evidence_agree_on_the_number(two_or_three, averaged):
    """They share nothing but the model, so this tests both, and the count of each mode's copies."""
    other = two_or_three.sample(evidence=True)
    assert averaged.verdict == other.verdict == "ok"
    assert "Gibbs" in averaged.diagnostics["sampler"] and "evidence" in other.diagnostics["sampler"]
    first, second = averaged.summary(), other.summary()
    assert first["estimate"].filter(like="components").sum() == pytest.approx(1)
    errors = np.hypot(first["mcse"], second["mcse"]).clip(lower=0.001)
    assert (abs(first["estimate"] - second["estimate"]) < 4 * errors).all()
    np.testing.assert_allclose(averaged.density()["estimate"], other.density()["estimate"], atol=0.01)


def test_the_averaged_density_integrates_to_one_and_labels_are_refused(averaged):
    assert averaged.density(np.arange(-30, 30, 0.1))["estimate"].sum() * 0.1 == pytest.approx(1, abs=0.005)
    for refused in (averaged.memberships, averaged.sensitivity, averaged.model.estimate, averaged.model.to_pymc):
        with pytest.raises(br.InputError, match="known number of components"):
            refused()


def test_an_averaged_run_is_saved_whole(averaged, tmp_path):
    loaded = br.load(averaged.save(tmp_path / "run"))
    pd.testing.assert_frame_equal(loaded.summary(), averaged.summary())
    assert loaded.to_dict() == averaged.to_dict() and "components[3]" in loaded.to_dict()["derived"]
    assert "likeliest number of components" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"components": "many"}, "whole number"), ({"at_most": 3}, "limits an unknown number")],
)
def test_bad_keys_of_the_number_are_refused(keys, message):
    with pytest.raises(br.InputError, match=message):
        model_of(Y, **keys)

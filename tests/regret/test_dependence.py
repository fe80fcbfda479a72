"""Tests and rankings where choices are clustered or weighted, in samples in which the null hypothesis is true."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrisk as br
from tests.people.reference import answered, logit, trips

FRAME = answered(trips(300, tasks=1, modes=4), -1.0, 0.08, rule="classic")
NESTED = {"rule": "mu", "nests": {"near": ["a", "b"]}}


def weighted(frame, seed, scale=1000.0):
    weights = np.random.default_rng(seed).lognormal(0, 1, frame["who"].nunique())
    return frame.assign(w=scale * weights[frame["who"]])


def test_asking_everyone_the_same_five_times_adds_no_evidence():
    """The uncorrected statistic is then five times too large."""
    repeated = pd.concat([FRAME.assign(case=FRAME["case"] + 1000 * n) for n in range(5)])
    once, fit = logit(FRAME, rule="generalized").estimate().tests(), logit(repeated, rule="generalized").estimate()
    statistics = fit.tests()["statistic"]
    assert statistics["gamma=0"] == pytest.approx(5 * once.loc["gamma=0", "statistic"], rel=1e-3)
    assert statistics["gamma=0, clustered"] == pytest.approx(once.loc["gamma=0", "statistic"], rel=0.01)
    assert any("marked 'clustered'" in note for note in fit.warnings)


@settings(max_examples=4, deadline=None)
@given(st.sampled_from([1e-6, 0.3, 7, 1e5]), st.sampled_from([NESTED, {"classes": 2}]))
def test_no_figure_depends_on_the_scale_of_survey_weights(scale, keys):
    one, other = (logit(weighted(FRAME, 0, each), weight="w", **keys).estimate(starts=2) for each in (1, scale))
    assert other.log_likelihood == pytest.approx(one.log_likelihood) and other.verdict == one.verdict
    assert other.criteria == pytest.approx(one.criteria)
    np.testing.assert_allclose(other.tests(), one.tests(), rtol=1e-3, atol=1e-6)


def survey(seed):
    return weighted(answered(trips(300, tasks=1, seed=seed), -1.0, 0.08, rule="classic", seed=seed + 99), seed)


def test_unequal_weights_do_not_favour_a_noise_attribute():
    """AIC should take it in 16% of samples, and BIC in about 3%. Weights of mean 1 alone would give 39% and 15%."""
    chosen = []
    for seed in range(150):
        frame = survey(seed).assign(noise=np.random.default_rng([seed, 1]).normal(size=900))
        plain, noisy = (
            logit(frame, weight="w", attributes=["cost", "speed", *more]).estimate() for more in ([], ["noise"])
        )
        chosen.append([noisy.criteria[name] < plain.criteria[name] for name in ("aic", "bic")])
    assert (np.mean(chosen, axis=0) < [0.3, 0.09]).all()


@pytest.mark.slow
def test_nor_do_they_reject_the_true_rule():
    tests = (logit(survey(seed), weight="w", rule="mu").estimate(starts=1).tests() for seed in range(60))
    assert np.mean([each.loc["mu=1", "p_value"] < 0.05 for each in tests]) < 0.14


def test_counts_are_the_cases_written_out():
    counted = FRAME.assign(n=FRAME["case"] % 3 + 1)
    written = pd.concat([counted[counted["n"] > n].assign(case=counted["case"] + 1000 * n) for n in range(3)])
    model = logit(counted, weight="n", weight_type="counts", person=None, **NESTED)
    fit, expected = model.estimate(), logit(written, person=None, **NESTED).estimate()
    assert fit.criteria == pytest.approx(expected.criteria)
    np.testing.assert_allclose(fit.summary(), expected.summary(), rtol=1e-3)
    np.testing.assert_allclose(fit.tests(), expected.tests(), rtol=1e-3, atol=1e-6)
    with pytest.raises(br.InputError, match="is not a count"):
        logit(counted.assign(n=0.5), weight="n", weight_type="counts")


def test_the_posterior_and_the_bootstrap_of_counts_have_their_width():
    model = logit(FRAME.assign(n=9), weight="n", weight_type="counts", person=None)
    expected = logit(FRAME, person=None).estimate().summary()["sd"] / 3
    np.testing.assert_allclose(model.sample(cores=1).summary()["sd"], expected, rtol=0.1)
    bootstrap = model.estimate(errors="bootstrap", replications=100, cores=1)
    np.testing.assert_allclose(bootstrap.summary()["sd"], expected, rtol=0.3)


def test_unscaled_weights_give_the_former_log_likelihood():
    frame = weighted(FRAME, 0)
    scaled, unscaled = (logit(frame, weight="w", weight_type=kind).estimate() for kind in (None, "unscaled"))
    assert unscaled.log_likelihood == pytest.approx(scaled.log_likelihood * frame["w"].mean())
    assert unscaled.criteria["aic"] == pytest.approx(4 - 2 * unscaled.log_likelihood)
    np.testing.assert_allclose(unscaled.summary(), scaled.summary(), rtol=1e-4)

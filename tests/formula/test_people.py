"""Classes, covariates, random parameters and weights over a formula, beside plain sums, quadrature and the logit."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_expit, log_softmax, logsumexp, softmax

import bayesrisk as br
from bayesrisk.api.model import record_of
from bayesrisk.inference.density.graphs import evaluate
from bayesrisk.inference.mode import PosteriorSurface
from tests.formula.common import LOGIT, POSITIVE, REAL, trials

KEYS = {"answer": "y", "person": "id"}
TWO_TYPES = trials(np.where(np.arange(150) % 3, 2.0, -1.0), most=24)
SPREAD = trials(1 + 0.8 * np.random.default_rng(1).normal(size=80), most=24)


def by_person(frame, index):
    """Each person's log-likelihood, from log odds whose last axis is the rows."""
    return log_expit((2 * frame["y"].to_numpy() - 1) * index) @ pd.get_dummies(frame["id"]).to_numpy(float)


@settings(max_examples=12, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(["x", "z"]), st.sampled_from([6, 400]))
def test_classes_with_traits_and_covariates_have_the_plain_likelihood(seed, column, people):
    frame, rng = trials(np.ones(people), seed).assign(x=lambda rows: rows[column]), np.random.default_rng(seed)
    frame["shift"] = frame["z"] > 0
    frame.loc[frame.index[:2], "shift"] = [True, False]
    keys = {"classes": 2, "membership": ["age"], "covariates": {"slope": ["shift"]}, "same_in_classes": ["level"]}
    level, slope, effect, by_age = rng.normal(), rng.normal(size=(2, 1)), rng.normal(size=(2, 1)), rng.normal(0, 0.1)
    point = {"level": level, "slope": slope[:, 0], "slope_effect": effect, "share": [0.3, 0.7]}
    age = frame.groupby("id")["age"].first().to_numpy()
    shares = log_softmax(np.log([[0.3], [0.7]]) + np.outer([0, by_age], age - age.mean()), axis=0)
    logs = by_person(frame, level + (slope + effect * frame["shift"].to_numpy()) * frame["x"].to_numpy())
    found = br.from_formula(LOGIT, frame, **KEYS, **keys).log_likelihood(point | {"share_effect": [[0], [by_age]]})
    assert found == pytest.approx(logsumexp(shares + logs, axis=0).sum(), rel=1e-11)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"classes": 3, "membership": ["age"], "covariates": ["z"], "fixed": {"slope[1]": 0.5}},
        {"classes": 2, "random": ["level", "slope"], "correlated": True, "covariates": {"slope": ["z"]}},
    ],
)
def test_the_samplers_density_is_that_of_the_plain_pymc_model(keys):
    model = br.from_formula(LOGIT, trials(np.ones(7)), **KEYS, **keys)
    record, plain = record_of(model), model.to_pymc()
    density = PosteriorSurface(record.bayesian.target, record.priors, jacobian=True).density
    transforms, position = density.transforms, 0.3 * np.sin(np.arange(density.transforms.size))
    graph = evaluate(plain.value_vars, [plain.logp()])
    shapes = [np.shape(value) for value in plain.initial_point().values()]

    def by_pymc(x):
        parts = np.split(x * transforms.scale, np.cumsum([int(np.prod(shape)) for shape in shapes])[:-1])
        return graph(*map(np.reshape, parts, shapes))[0]

    value, gradient = density.callback(position)
    assert value == pytest.approx(by_pymc(position), rel=1e-10)
    direction = np.cos(3.0 * np.arange(len(position)))
    gap = by_pymc(position + 1e-6 * direction) - by_pymc(position - 1e-6 * direction)
    assert gradient @ direction == pytest.approx(gap / 2e-6, rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [{"cluster": "village"}, {"weight": "w"}, {"weight": "w", "weight_type": "counts"}, {"classes": 2, "weight": "w"}],
)
def test_clusters_and_weights_work_as_in_the_choice_family(keys):
    choices = {"choice": "y", "person": "id", "alternatives": [0, 1], "attributes": {"x": [0, "x"]}, "rule": "utility"}
    ours, theirs = br.from_formula(LOGIT, TWO_TYPES, **KEYS, **keys), br.RegretLogit(TWO_TYPES, **choices, **keys)
    ours, theirs = ours.estimate(starts=4), theirs.estimate(starts=4)
    assert ours.criteria == pytest.approx(theirs.criteria, abs=1e-5)
    slopes = [fit.summary().filter(regex=name, axis=0) for fit, name in ((ours, "^slope"), (theirs, "^beta"))]
    np.testing.assert_allclose(*(each.sort_values("estimate") for each in slopes), atol=1e-3)


def test_errors_are_clustered_by_person():
    fit, groups = br.from_formula(LOGIT, SPREAD, **KEYS).estimate(), {"groups": SPREAD["id"], "use_correction": False}
    peer = sm.Logit(SPREAD["y"], sm.add_constant(SPREAD["x"])).fit(disp=0, cov_type="cluster", cov_kwds=groups)
    np.testing.assert_allclose(fit.summary()["sd"], peer.bse * np.sqrt(80 / 79), rtol=1e-4)


def test_a_positive_random_parameter_is_lognormal_and_is_integrated_out():
    formula = br.Function(lambda x, a, b: pm.Bernoulli.dist(logit_p=a + b * x), a=REAL, b=POSITIVE)
    fit, z = br.from_formula(formula, SPREAD, **KEYS, random=["b"]).estimate(), np.linspace(-7, 7, 701)[:, None]
    slopes, weights = fit.parameters["b"] * np.exp(fit.parameters["b_sigma"] * z), log_softmax(-(z**2) / 2)
    index = fit.parameters["a"] + slopes * SPREAD["x"].to_numpy()
    joint = by_person(SPREAD, index) + weights
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(logsumexp(joint, axis=0).sum(), abs=0.1)
    np.testing.assert_allclose(fit.person_parameters()["estimate"], softmax(joint, axis=0).T @ slopes[:, 0], rtol=0.03)
    np.testing.assert_allclose(fit.predict()["probability"], np.exp(weights + log_expit(index)).sum(axis=0), atol=0.002)
    given_answers = softmax(joint, axis=0)[:, SPREAD["id"] - 100] * np.exp(log_expit(index))
    np.testing.assert_allclose(fit.predict(individual=True)["probability"], given_answers.sum(axis=0), atol=0.005)


@pytest.mark.slow
def test_classes_go_through_the_whole_workflow(tmp_path):
    model = br.from_formula(LOGIT, TWO_TYPES, **KEYS, classes=2, same_in_classes="level")
    fit = model.sample()
    table = fit.summary().loc[["slope[1]", "slope[2]", "level", "share[2]"]]
    assert fit.verdict == "ok" and (abs(table["estimate"] - [-1, 2, 0.3, 2 / 3]) < 3 * table["sd"]).all()
    assert np.mean((fit.memberships()[2] > 0.5) == (np.arange(150) % 3 > 0)) > 0.9
    assert set(fit.sensitivity().table["diagnosis"]) == {"ok"}
    assert br.calibrate(model, replications=20, draws=150, tune=150, cores=1).table["uniform"].all()

    run = fit.save(tmp_path / "run")
    assert "could not be made" not in (run / "report.html").read_text() and (run / "memberships.csv").exists()
    pd.testing.assert_frame_equal(br.load(run).summary(), fit.summary())
    with pytest.raises(br.InputError, match="holds no code"):
        br.load(run).predict()
    pd.testing.assert_frame_equal(br.load(run, formula=LOGIT).predict(), fit.predict())
    other = br.Function(lambda x, level, slope: pm.Bernoulli.dist(logit_p=level - slope * x), level=REAL, slope=REAL)
    with pytest.raises(br.InputError, match="does not reproduce"):
        br.load(run, formula=other)


@pytest.mark.slow
def test_random_parameters_are_recovered_and_preferred():
    fit, pooled = (br.from_formula(LOGIT, SPREAD, **KEYS, random=random).sample() for random in (["slope"], None))
    table = fit.summary().loc[["slope", "slope_sigma"]]
    assert fit.verdict == "ok" and (abs(table["estimate"] - [1, 0.8]) < 3 * table["sd"]).all()
    ranking = br.compare({"random": fit, "pooled": pooled}, refit=False)
    assert ranking.table.index[0] == "random" and "clear difference" in ranking.finding
    clustered = pooled.model.estimate().summary().loc["slope", "sd"]  # which the pooled posterior is widened to
    assert pooled.summary().loc["slope", "sd"] == pytest.approx(clustered, rel=0.1)
    assert not fit.predictive_check().table["outside"].any()


@pytest.mark.slow
def test_a_study_runs_in_other_processes():
    model, truth = br.from_formula(LOGIT, SPREAD, **KEYS), {"level": 0.3, "slope": 1.0}
    study = br.study(model, "monte_carlo", parameters=truth, sizes=[3000], replications=6, estimators=["ml"], cores=2)
    assert (study.summary["bias"].abs() < 0.08).all()


@pytest.mark.parametrize("algorithm", ["em", "annealed"])
def test_a_class_in_which_some_answers_are_impossible_gives_the_zero_inflated_poisson(algorithm):
    rng = np.random.default_rng(0)
    counts = rng.poisson(2.5, 400) * (rng.random(400) < 0.7)
    formula = br.Function(lambda active, rate: pm.Poisson.dist(active * rate), active=REAL, rate=POSITIVE)
    keys = {"classes": 2, "fixed": {"active[1]": 0, "active[2]": 1}, "same_in_classes": ["rate"]}
    model = br.from_formula(formula, pd.DataFrame({"y": counts}), answer="y", **keys)
    fit, peer = model.estimate(algorithm=algorithm), sm.ZeroInflatedPoisson(counts, np.ones(400)).fit(disp=0)
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(peer.llf, abs=1e-5)
    assert fit.parameters["rate"] == pytest.approx(np.exp(peer.params[1]), rel=1e-3)

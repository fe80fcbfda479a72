"""No result depends on a column's origin or unit, and the effect of a treatment may differ between people."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
from bayesrisk.arrays import as_draws
from bayesrisk.inference import prior_values
from bayesrisk.inference.mode import PosteriorSurface
from tests.people.reference import answered, by_case, column, logit, person_logs, trips

pytestmark = pytest.mark.usefixtures("no_c_compiler")
DESIGN = trips(60, tasks=8)
FRAME = answered(DESIGN, -1.0 + 0.2 * (by_case(DESIGN, "age") - 4) + 0.3 * by_case(DESIGN, "rain"), 0.08)
BOTH = {"covariates": ["age", "rain"], "numeraire": "cost"}
MODELS = {
    "covariates": BOTH | {"rule": "classic"},
    "traits": {
        "constants": True,
        "traits": ["age", "rain"],
        "fixed": {"beta[speed]": 0.08},
        "covariates": {"cost": "age"},
    },
    "lognormal": BOTH | {"random": {"cost": "lognormal"}},
    "classes": BOTH | {"classes": 2, "membership": "age", "same_in_classes": "beta"},
}


def recoded(frame, origin=2016, unit=12.0):
    """Every column in other units, and from another origin."""
    rescaled = {"age": origin + unit * frame["age"], "rain": origin + frame["rain"], "cost": origin + frame["cost"]}
    return frame.assign(**rescaled)


@pytest.mark.parametrize("name", MODELS)
def test_the_posterior_is_the_same_whatever_the_origin_and_unit(name):
    """The sampler's density, priors included, differs by a constant, and equal positions give equal likelihoods."""
    found = []
    for frame in (FRAME, recoded(FRAME)):
        record = logit(frame, **MODELS[name])._record
        surface = PosteriorSurface(record.bayesian.target, record.priors, jacobian=True)
        positions = np.random.default_rng(0).normal(0, 0.3, (3, len(surface.lower)))
        np.testing.assert_allclose(surface.positions(surface.draws(positions)), positions, atol=1e-9)
        heights = surface.heights(positions)
        found.append([*np.diff(heights), *record.bayesian.observations.terms(surface.parameters(positions[0]))])
    np.testing.assert_allclose(*found, rtol=1e-8)


@settings(max_examples=6, deadline=None)
@given(st.sampled_from([-1e4, -30, 3, 2016]), st.sampled_from([1e-3, -1, 1000]))
def test_so_are_the_estimate_its_tests_and_its_headline(origin, unit):
    one, other = (logit(frame, **MODELS["covariates"]).estimate() for frame in (FRAME, recoded(FRAME, origin, unit)))
    labels, columns = ["beta_effect[cost, age]", "beta_effect[cost, rain]"], ["estimate", "sd"]
    expected = one.summary().loc[labels, columns] / np.array([[unit, abs(unit)], [1, 1]])
    np.testing.assert_allclose(other.summary().loc[labels, columns], expected, rtol=1e-4)
    np.testing.assert_allclose(other.substitution(), one.substitution(), rtol=1e-4)
    np.testing.assert_allclose(other.tests(), one.tests(), rtol=1e-4)


def test_a_lognormal_coefficient_is_stated_for_the_first_year():
    keys = {"random": {"cost": "lognormal"}, "covariates": {"cost": "rain"}, "random_slopes": False}
    with pytest.warns(br.DataWarning, match="stated for rain = 2020"):
        by_year = logit(FRAME.assign(rain=2020 + FRAME["rain"]), **keys)
    np.testing.assert_allclose(by_year.estimate().summary(), logit(FRAME, **keys).estimate().summary(), rtol=1e-4)


def test_a_fixed_value_holds_at_covariates_of_zero():
    model = logit(FRAME, covariates={"cost": "age"}, fixed={"beta[cost]": -1.5})
    expected = person_logs(FRAME, -1.5 + 0.2 * by_case(FRAME, "age"), 0.1).sum()
    assert model.log_likelihood({"beta": [-1.5, 0.1], "beta_effect": 0.2}) == pytest.approx(expected)


@pytest.mark.parametrize("centred", [None, False])
def test_a_prior_holds_at_the_means_unless_the_former_model_is_asked_for(centred):
    prior = {"beta": {"dist": "Normal", "mu": -1, "sigma": 0.5}}
    record = logit(FRAME, covariates={"cost": "age"}, centre_covariates=centred, priors=prior)._record
    age, target = FRAME["age"].mean() if centred is None else 0, record.bayesian.target
    point = record.point({"beta": [-2, 0.1], "beta_effect": 0.2})
    found = prior_values.log_densities(target, record.priors, as_draws(point))["beta"]
    assert found[0] == pytest.approx(stats.norm(-1, 0.5).logpdf([-2 + 0.2 * age, 0.1]).sum())
    draws = prior_values.draw(target, record.priors, 300, np.random.default_rng(0))
    assert np.std(draws["beta"][:, 0] + age * draws["beta_effect"][:, 0]) == pytest.approx(0.5, rel=0.15)
    assert record.saved()["model"]["centre_covariates"] is (centred is None)


def test_a_treatment_within_people_gets_the_error_of_a_mean_of_their_effects():
    design, z = trips(120, tasks=30, seed=4), np.random.default_rng(4).normal(size=(2, 120))
    effects = 0.3 + 0.8 * z[1]
    frame = answered(design, column(-1 + 0.4 * z[0]) + column(effects) * (by_case(design, "rain") - 0.5), 0.08)
    keys = {"random": {"cost": "normal"}, "covariates": {"cost": "rain"}}
    fit, former = logit(frame, **keys).estimate(), logit(frame, **keys, random_slopes=False).estimate()
    table, label = fit.summary(), "beta_effect[cost, rain]"
    assert table.loc["effect_sigma[cost, rain]", "lower"] < 0.8 < table.loc["effect_sigma[cost, rain]", "upper"]
    assert table.loc[label, "sd"] > effects.std() / np.sqrt(120)
    own = fit.person_coefficients().xs("cost, rain", level="attribute")["estimate"]
    assert np.corrcoef(own, effects)[0, 1] > 0.7 and own.mean() == pytest.approx(table.loc[label, "estimate"], abs=0.02)
    assert "effect_sigma" not in former.parameters and former.log_likelihood < fit.log_likelihood - 10


def test_only_free_effects_of_what_varies_within_people_have_slopes():
    keys = {"random": {"cost": "normal"}, "covariates": ["age", "rain"], "fixed": {"beta_effect[cost, rain]": 0}}
    layout = logit(FRAME, **keys)._record.parts.parameters.layout
    assert layout.labels_of("effect_sigma") == ["effect_sigma[speed, rain]"]
    with pytest.raises(br.InputError, match="'age', which has one value for each person"):
        logit(FRAME, **keys, random_slopes=["age"])
    with pytest.raises(br.InputError, match="cannot hold effect_sigma"):
        logit(FRAME, **keys | {"fixed": {"effect_sigma": 0}})
    with pytest.warns(br.DataWarning, match="'random_slopes' is not used"):
        logit(FRAME, covariates="rain", random_slopes=True)

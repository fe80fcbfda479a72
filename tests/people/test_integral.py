"""The simulated likelihood against quadrature, and its gradient against differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import log_softmax

import bayesrisk as br
from bayesrisk.inference.optimise import jacobian
from bayesrisk.parameters import correlations
from bayesrisk.people.integral.conditional import settled
from tests.own.common import MU_RULE, PRELEC
from tests.people.reference import (
    answered,
    at_points,
    by_case,
    column,
    grid,
    integral,
    logit,
    person_logs,
    shaped,
    trips,
)
from tests.prospect import reference as lotteries

FRAME = answered(trips(30), column(-np.exp(np.random.default_rng(0).normal(0, 0.7, 30))), 0.06)
BETA = {"beta": [-0.9, 0.05]}


def assert_agrees(model, point, logs, log_weights):
    """On enough points it is the quadrature's for each person, and by default it is within its stated error."""
    expected = integral(logs, log_weights)[0].sum()
    integration, point = model._record.parts.integration, model._record.point(point)
    assert integration.expect(point, 4096)[0].value == pytest.approx(expected, abs=0.01)
    usual = integration.expect(point)[0]
    assert usual.value == model.log_likelihood(point) and usual.error <= usual.allowed < 0.06
    assert abs(usual.value - expected) < 3 * usual.error + 0.005


@pytest.mark.parametrize(
    ("rule", "shape"),
    [("utility", {}), ("classic", {}), ("generalized", {"gamma": 0.3}), ("mu", {"mu": 0.4}), ("pure", {})],
)
def test_one_lognormal_coefficient_under_every_rule(rule, shape):
    z, weights = grid(1, size=201)
    logs = person_logs(FRAME, at_points(-0.9 * np.exp(0.8 * z[:, 0])), 0.05, rule=rule, **shape)
    assert_agrees(logit(FRAME, rule=rule, random={"cost": "lognormal"}), BETA | shape | {"sigma": 0.8}, logs, weights)


@pytest.mark.parametrize("forms", [("normal", "normal"), ("triangular", "uniform")])
@pytest.mark.parametrize("correlation", [None, -0.7])
def test_two_coefficients_of_each_form_with_and_without_correlation(forms, correlation):
    z, weights = grid(2, correlation or 0, 61)
    cost, speed = -0.9 + 0.7 * shaped(forms[0], z[:, 0]), 0.05 + 0.1 * shaped(forms[1], z[:, 1])
    model = logit(FRAME, random={"speed": forms[1], "cost": forms[0]}, correlated=bool(correlation))
    point = BETA | {"sigma": [0.7, 0.1]} | ({"correlation": correlation} if correlation else {})
    assert_agrees(model, point, person_logs(FRAME, at_points(cost), at_points(speed)), weights)


@pytest.mark.parametrize("rule", ["utility", "classic"])
def test_a_random_constant_and_an_error_component(rule):
    z, weights = grid(2)
    constants = [0, 0.3, -0.2] + at_points(0.8 * z[:, 0]) * [0, 1, 0] + at_points(1.1 * z[:, 1]) * [0, 1, 1]
    keys = {"constants": True, "random": {"constant[b]": "normal"}, "error_components": {"public": ["b", "c"]}}
    point = BETA | {"constant": [0.3, -0.2], "sigma": {"public": 1.1, "constant[b]": 0.8}}
    logs = person_logs(FRAME, -0.9, 0.05, constants, rule=rule)
    assert_agrees(logit(FRAME, rule=rule, **keys), point, logs, weights)


def test_willingness_to_pay_with_covariates_of_the_person_and_of_the_case():
    (z, weights), rain = grid(3, size=25), by_case(FRAME, "rain")
    cost = -0.9 * np.exp(0.1 * by_case(FRAME, "age") + at_points(0.5 * z[:, 0]))
    wtp = (
        0.05
        - 0.03 * rain
        + at_points(0.04 * z[:, 1])
        + at_points(0.05 * z[:, 2] - 0.02 * z[:, 1]) * (rain - rain.mean())
    )
    keys = {"random": {"cost": "lognormal", "speed": "normal"}, "covariates": {"cost": "age", "speed": "rain"}}
    point = {"beta": -0.9, "wtp": 0.05, "sigma": [0.5, 0.04], "beta_effect": 0.1, "wtp_effect": -0.03}
    model = logit(FRAME, wtp_space=True, numeraire="cost", **keys)
    assert_agrees(
        model, point | {"effect_sigma": 0.05, "effect_loading": -0.02}, person_logs(FRAME, cost, -cost * wtp), weights
    )


def test_classes_of_two_rules_with_traits_and_random_coefficients():
    (z, weights), age = grid(1, size=201), by_case(FRAME, "age")[:, 0, 0]
    shares = log_softmax(np.log([[0.6], [0.4]]) + np.outer([0, 0.8], age - age.mean()), axis=0)
    first = person_logs(FRAME, at_points(-1.5 + 0.4 * z[:, 0]), 0.02)
    second = person_logs(FRAME, at_points(-0.2 + 0.7 * z[:, 0]), 0.1, rule="classic")
    point = {"beta": [[-1.5, 0.02], [-0.2, 0.1]], "share": [0.6, 0.4], "share_effect": [0, 0.8], "sigma": [0.4, 0.7]}
    model = logit(FRAME, rule=["utility", "classic"], membership="age", random={"cost": "normal"})
    assert_agrees(model, point, np.logaddexp(first + shares[0], second + shares[1]), weights)


def test_people_with_narrow_peaks_and_long_tails_are_found():
    """Those who always take the cheapest bound their coefficient on one side only."""
    frame = answered(trips(30, tasks=20), column(-np.exp(np.random.default_rng(0).normal(0, 2.5, 30))), 0.06)
    z, weights = grid(1, size=1201)
    logs = person_logs(frame, at_points(-0.9 * np.exp(2.5 * z[:, 0])), 0.05)
    assert_agrees(logit(frame, random={"cost": "lognormal"}), BETA | {"sigma": 2.5}, logs, weights)


SHARED = {"weighting": "prelec_one", "same_in_domains": ["curvature", "gamma", "xi"]}
PERSON = lotteries.Person((0.8, 0.8), (0.6, 0.6), weighting="prelec_one", noise=0.15, xi=(0.15,) * 3)


def answers(options):
    return lotteries.answered(lotteries.design(6, tasks=8, options=options, domains=("gain", "loss")), lambda _: PERSON)


def test_two_correlated_parameters_of_prospect_theory():
    frame, (z, weights) = answers(2), grid(2, 0.5, 17)
    people = (replace(PERSON, curvature=(0.8 * np.exp(0.2 * a),) * 2, gamma=(0.6 * np.exp(0.3 * b),) * 2) for a, b in z)
    logs = np.array([lotteries.person_terms(frame, lambda _, each=each: each) for each in people])
    point = {"curvature": 0.8, "gamma": 0.6, "noise": 0.15, "curvature_sigma": 0.2, "gamma_sigma": 0.3}
    model = lotteries.model_of(frame, **SHARED, hierarchical=["curvature", "gamma"], correlated=True)
    assert_agrees(model, point | {"correlation": 0.5}, logs, weights)


def test_certainty_equivalents_integrate_each_error_scale_out_too():
    frame, (z, weights), logs = answers(1), grid(1, size=81), []
    offers = [lotteries.offered(row)[0] for row in frame.head(8).to_dict("records")]
    ranges = np.ptp([lotteries.ends(each) for each in offers], axis=1)
    for shift in 0.4 * shaped("triangular", z[:, 0]):
        means = [replace(PERSON, gamma=(0.6 * np.exp(shift),) * 2).equivalent(each) for each in offers]
        logs.append(
            stats.multivariate_t(means, np.diag(0.12 * ranges) ** 2, 5).logpdf(frame["answer"].to_numpy().reshape(6, 8))
        )
    model = lotteries.model_of(frame, **SHARED, hierarchical={"gamma": "triangular"})
    point = {"curvature": 0.8, "gamma": 0.6, "gamma_sigma": 0.4}
    assert_agrees(model, point | {"xi_scale": 0.12, "xi_df": 5}, np.array(logs), weights)
    with pytest.raises(br.InputError, match="needs xi_scale, xi_df"):
        model.log_likelihood(point)


BOTH = {"cost": "lognormal", "speed": "triangular"}
MODELS = {
    "rules": lambda: logit(FRAME, rule=["mu", "generalized", "pure"], random=BOTH, correlated=True, membership="age"),
    "constants": lambda: logit(
        FRAME.query("case % 3 > 0 or mode != 'c' or chosen == 1").sample(frac=1, random_state=0),
        rule="classic",
        utility_attributes="cost",
        size_correction=True,
        constants=True,
        random=BOTH | {"constant[c]": "uniform"},
        correlated=True,
        error_components={"public": ["b", "c"]},
        covariates="rain",
    ),
    "fixed at the origin": lambda: logit(
        FRAME, constants=True, traits=["rain"], random={"cost": "lognormal"}, fixed={"constant[b]": 0.2}
    ),
    "wtp": lambda: logit(FRAME, classes=2, wtp_space=True, numeraire="cost", random=BOTH, same_in_classes="sigma"),
    "own rule": lambda: logit(FRAME, rule=MU_RULE, constants=True, random={"mu": "lognormal", "constant[b]": "normal"}),
    "equivalents": lambda: lotteries.model_of(
        answers(1),
        weighting=["linear", "prelec"],
        hierarchical=["curvature", "gamma"],
        correlated="gamma",
        membership="age",
    ),
    "choices": lambda: lotteries.model_of(answers(2), **SHARED, hierarchical=True, covariates="age", link="identity"),
    "own weighting": lambda: lotteries.model_of(answers(1), weighting=PRELEC, hierarchical="gamma", covariates="age"),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name == "own weighting")) for name in MODELS]
)
def test_the_gradient_is_exact_while_the_points_follow_the_parameters(name):
    likelihood, rng = MODELS[name]()._record.parts.search.likelihood(), np.random.default_rng(0)
    x = likelihood.inside(likelihood.start(None))
    likelihood.place(x := likelihood.inside(x + rng.normal(0, 0.03, len(x))))
    x = likelihood.inside(x + rng.normal(0, 0.02, len(x)))
    expected = jacobian(likelihood.terms, x, likelihood, np.ones(len(x), dtype=bool))
    np.testing.assert_allclose(likelihood.scores(x), expected, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(likelihood.coordinates(likelihood.parameters(x)), x, atol=1e-8)


def test_the_stated_error_bounds_that_between_scramblings():
    model = logit(FRAME, random=BOTH, correlated=True)
    integration = model._record.parts.integration
    point = model._record.point(BETA | {"sigma": [0.8, 0.1], "correlation": 0.3})
    found = np.array([settled(*integration.placed(point, seed), np.ones(30), 128)[0][:2] for seed in range(30)])
    assert 0.3 < found[:, 0].std() / found[:, 1].mean() < 1.3


@settings(max_examples=25)
@given(st.integers(2, 6), st.integers(0, 999))
def test_any_partial_correlations_make_a_matrix_that_gives_them_back(size, seed):
    partials = np.random.default_rng(seed).uniform(-0.95, 0.95, size * (size - 1) // 2)
    pairs, matrix = correlations.of_partials(partials, size), np.eye(size)
    matrix[np.triu_indices(size, 1)] = pairs
    matrix = np.triu(matrix) + np.triu(matrix, 1).T
    np.testing.assert_allclose(correlations.root(pairs, size), np.linalg.cholesky(matrix), atol=1e-8)
    np.testing.assert_allclose(correlations.to_partials(pairs, size), partials, atol=1e-6)
    precision = np.linalg.inv(matrix)  # the last pair's is given all the others
    assert -precision[-1, -2] / np.sqrt(precision[-1, -1] * precision[-2, -2]) == pytest.approx(partials[-1], abs=1e-6)


def test_a_users_rule_and_the_same_built_in_one_agree():
    point = BETA | {"mu": 0.4, "sigma": 0.8}
    own, stock = (logit(FRAME, rule=rule, random={"cost": "lognormal"}) for rule in (MU_RULE, "mu"))
    assert own.log_likelihood(point) == pytest.approx(stock.log_likelihood(point), abs=1e-7)

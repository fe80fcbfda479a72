"""The rules' records: what they declare, their generated loops, and that a new one needs nothing but its entry."""

import pickle
import subprocess
import sys

import numpy as np
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import log_softmax

import bayesrisk as br
from bayesrisk.families.regret.rules import RULES, Rule
from bayesrisk.formulas.operations import sqrt
from bayesrisk.inference.density.graphs import evaluate
from bayesrisk.inference.optimise import jacobian
from bayesrisk.parameters.parameter import POSITIVE, Parameter
from bayesrisk.parameters.priors import Prior
from tests.regret.reference import design, model_of

REGRETS = [rule for rule in RULES.values() if rule.is_regret]


@given(st.sampled_from(REGRETS), st.floats(-50, 50), st.floats(-3, 3), st.sampled_from([-1, 1]), st.floats(0.01, 0.99))
def test_a_rule_is_symmetric_and_linear_if_it_says_so(rule, d, beta, sign, value):
    def regret(d, beta):
        return rule.regret(d, beta, sign, [value] * len(rule.names))

    if rule.is_symmetric:
        assert regret(-d, beta) == pytest.approx(regret(d, beta) - beta * d, abs=1e-12)
    if rule.is_linear:
        assert regret(d, beta) == pytest.approx(beta * regret(d, 1.0))


def test_no_two_rules_have_a_parameter_of_one_name():
    names = [name for rule in RULES.values() for name in rule.names]
    assert len(set(names)) == len(names)


def test_the_slope_in_gamma_is_exact_at_zero():
    frame, beta = design(30), [-0.5, 0.04]
    model = model_of(frame, rule="generalized")
    likelihood = model._record.parts.search.likelihood()
    theta = model._setup.theta(model._record.point({"beta": beta, "gamma": 0.0}))
    rise = model.log_likelihood({"beta": beta, "gamma": 1e-8}) - model.log_likelihood({"beta": beta, "gamma": 0.0})
    assert likelihood.value_and_gradient(theta, None)[1][0, -1] == pytest.approx(rise / 1e-8, rel=1e-4)


def hyperbolic(d, beta, bend):
    return (beta * d + sqrt((beta * d) ** 2 + bend)) / 2


@pytest.mark.parametrize("is_symmetric", [False, True])
def test_a_new_rule_is_one_entry(monkeypatch, panel, is_symmetric):
    bend = Parameter((), Prior("LogNormal", {"mu": 0.0, "sigma": 1.0}), POSITIVE)
    rule = Rule(
        "hyperbolic logit",
        hyperbolic,
        {"bend": bend},
        name="hyperbolic",
        is_symmetric=is_symmetric,
        nulls={"bend": (4,)},
    )
    monkeypatch.setitem(RULES, "hyperbolic", rule)
    model = model_of(panel, rule="hyperbolic")
    fit = model.estimate()

    def probabilities(frame):
        found = np.empty(len(frame))
        for rows in frame.groupby("case").indices.values():
            x = frame[["cost", "speed"]].to_numpy()[rows] * fit.parameters["beta"]
            z = x[None] - x[:, None]
            found[rows] = np.exp(log_softmax(-((z + np.sqrt(z**2 + fit.parameters["bend"])) / 2).sum(axis=(1, 2))))
        return found

    assert fit.verdict == "ok" and "bend=4" in fit.tests().index
    assert fit.log_likelihood == pytest.approx(np.log(probabilities(panel)) @ panel["chosen"], rel=1e-12)
    likelihood = model._record.parts.search.likelihood()
    x = likelihood.start(None) + 0.3
    np.testing.assert_allclose(
        likelihood.scores(x), jacobian(likelihood.terms, x, likelihood, np.ones(3, bool)), atol=1e-6
    )
    is_a = (panel["mode"] == "a").to_numpy()
    above, below = (probabilities(panel.assign(cost=panel["cost"] * (1 + h * is_a))) @ is_a for h in (1e-5, -1e-5))
    assert fit.elasticities().loc[("cost", "a", "a"), "estimate"] == pytest.approx(
        np.log(above / below) / 2e-5, rel=1e-6
    )


def test_a_rule_with_a_cusp_has_finite_slopes_at_ties_and_at_zero():
    prior = {"dist": "LogNormal", "mu": -0.5, "sigma": 0.1}
    rule = br.Function(lambda d, beta, power: beta * d + abs(beta * d) ** power, power=prior)
    likelihood = model_of(design(30, levels=2), rule=rule)._record.parts.search.likelihood()
    for beta in ([0.0, 0.0], [-0.5, 0.3]):
        value, gradient = likelihood.evaluate(np.array([*beta, 0.0]))
        assert np.isfinite([value, *gradient]).all()


@pytest.mark.parametrize(
    "function", [lambda d, beta: beta * d + (beta**2 + d**2) ** 0.5, lambda d, beta: beta * d + abs(beta * d) ** 0.6]
)
def test_the_graph_has_the_likelihoods_own_slope_at_ties(function):
    model, beta = model_of(design(30, levels=2), rule=br.Function(function), engine="graph"), np.array([-0.5, 0.3])
    plain = model.to_pymc()
    (gradient,) = evaluate(plain.value_vars, [pt.grad(plain.observedlogp, *plain.value_vars)])(beta)
    steps = [[model.log_likelihood({"beta": beta + h * way}) for h in (1e-6, -1e-6)] for way in np.eye(2)]
    np.testing.assert_allclose(gradient, np.subtract(*np.transpose(steps)) / 2e-6, rtol=1e-6)


@pytest.mark.slow
def test_a_likelihood_brings_its_loops_to_another_process():
    likelihood = model_of(design(20), rule="mu")._record.parts.search.likelihood()
    x = likelihood.start(None) + 0.2
    program = "import pickle, sys; likelihood, x = pickle.load(sys.stdin.buffer); print(likelihood.evaluate(x)[0])"
    found = subprocess.run(
        [sys.executable, "-c", program], input=pickle.dumps((likelihood, x)), capture_output=True, check=True
    )
    assert float(found.stdout) == likelihood.evaluate(x)[0]

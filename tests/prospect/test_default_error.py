"""The default error of choices, whose noise grows with an estimated power of the range, against its plain formula."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import log_softmax

import bayesrisk as br
from reports.worlds.prospect import GAMBLE, gambles
from tests.common import said_by
from tests.prospect.engines import assert_the_engines_agree
from tests.prospect.reference import STAKE, Person, answered, design, ends, model_of, offered, scores

PERSON = Person((0.8, 0.9), (0.6, 0.7), loss_aversion=1.8, noise=0.08, weighting="prelec_one")
TRUTH = {"curvature": [0.8, 0.9], "gamma": [0.6, 0.7], "loss_aversion": 1.8, "noise": 0.08}
KEYS = {"weighting": "prelec_one", "error": None}
FRAME = answered(design(3, tasks=24, options=3), lambda row: PERSON)


def log_probabilities(row, exponent, person=PERSON):
    unit = STAKE if person.value == "exponential" else 1
    low, high = ends(*offered(row))
    scale = person.noise * unit * ((person.v(high) - person.v(low)) / unit) ** exponent
    return log_softmax([person.worth(each) / scale for each in offered(row)])


def accepting(frame, **keys):
    columns = {"person": "person", "choice": "accepts", "lotteries": GAMBLE, "weighting": "linear"}
    return br.ProspectTheory(frame, **columns | keys)


@settings(max_examples=10)
@given(st.floats(-1, 2), st.booleans())
def test_the_likelihood_is_the_plain_formula(exponent, exponential):
    person = replace(PERSON, value="exponential", curvature=(0.01, -0.005)) if exponential else PERSON
    point = TRUTH | {"curvature": list(person.curvature), "range_exponent": exponent}
    rows = FRAME.to_dict("records")
    expected = sum(log_probabilities(row, exponent, person)["ABC".index(row["answer"])] for row in rows)
    assert model_of(FRAME, value=person.value, **KEYS).log_likelihood(point) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("keys", [{"stake": 7}, {"value": "exponential"}, {"classes": 2, "covariates": ["age"]}])
def test_the_gradient_is_that_of_differences(keys):
    likelihood = model_of(FRAME, **KEYS | keys)._record.parts.search.likelihood()
    x = likelihood.space.usual + np.random.default_rng(0).normal(0, 0.1, len(likelihood.lower))
    slopes = [(likelihood.evaluate(x + h)[0] - likelihood.evaluate(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"stake": 7, "hierarchical": ["curvature"]}, {"error": "logit", "classes": 2}])
def test_the_kernel_is_the_readable_graph(keys):
    assert_the_engines_agree(partial(model_of, FRAME, **KEYS | keys))


@pytest.mark.parametrize("exponent", [0, 0.5, 1])
def test_it_recovers_the_truth_whatever_the_noise_follows_and_whatever_the_stake(exponent):
    frame = design(40, tasks=90, options=2)
    logs = np.tile([log_probabilities(row, exponent) for row in frame[:90].to_dict("records")], (40, 1))
    frame["answer"] = np.where(np.random.default_rng(0).random(len(frame)) < np.exp(logs[:, 0]), "A", "B")
    fit = model_of(frame, **KEYS).estimate(starts=2)
    assert fit.diagnostics["verdict"] == "ok" and scores(fit, TRUTH | {"range_exponent": exponent}).max() < 3
    other = model_of(frame, stake=1, **KEYS).estimate(starts=2).summary().drop("loss_aversion")
    pd.testing.assert_frame_equal(other, fit.summary().drop("loss_aversion"), atol=1e-4)


def test_gambles_against_nothing_have_linear_value_unless_something_else_is_assumed():
    frame, _ = gambles(np.random.default_rng(0), contextual=False)
    assert "the value of gains is taken as linear" in said_by(accepting, frame)
    fit = accepting(frame).estimate(starts=2)
    table, headline = fit.summary(), fit._fit.headline(0.95)
    assert table.loc["curvature[gain]", "estimate"] == 1 and table.loc["curvature[loss]", "sd"] > 0
    assert "relative risk aversion" not in headline and f"{table.loc['loss_aversion', 'lower']:.2f} to" in headline
    assert "taken as linear" not in said_by(accepting, frame, fixed={"curvature": 0.8})
    assert "only the assumed shape of the errors" in said_by(accepting, frame, error="logit")


def test_gambles_with_several_probabilities_do_show_the_curvature():
    rng = np.random.default_rng(0)
    gain, loss, p = rng.integers(5, 41, 6000), rng.integers(5, 21, 6000), rng.choice([0.2, 0.5, 0.8], 6000)
    accepts = p * gain**0.7 - 2 * (1 - p) * loss**0.7 > rng.logistic(0, 0.8, 6000)
    frame = pd.DataFrame({"person": np.arange(6000) // 100, "gain": gain, "loss": -loss, "p": p, "accepts": accepts})
    lotteries = GAMBLE | {1: {"outcomes": ["gain", "loss"], "probabilities": ["p"]}}
    fit = accepting(frame, lotteries=lotteries, same_in_domains=["curvature"]).estimate(starts=2)
    assert scores(fit, {"curvature": 0.7, "loss_aversion": 2, "noise": 0.8 / 40**0.7, "range_exponent": 0}).max() < 3

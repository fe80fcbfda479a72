"""Error models, rates and reference points, against plain formulas and simulated truth."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import bayesrisk as br
from tests.common import said_by
from tests.prospect.engines import assert_the_engines_agree
from tests.prospect.reference import OPTIONS, STAKE, Person, answered, design, model_of, offered, scores

PERSON = Person(curvature=(0.8, 0.8), gamma=(0.6, 0.6), noise=0.08, weighting="prelec_one")
TRUTH = {"curvature": [0.8], "gamma": [0.6], "noise": 0.08}
KEYS = {"weighting": "prelec_one"}


def chances(row, error, tremble=0.0, person=PERSON):
    lotteries = offered(row)
    worth = np.array([person.worth(each) for each in lotteries]) / (STAKE if person.value == "exponential" else 1)
    plain = {
        "range": lambda: np.exp(person.log_probabilities(lotteries)),
        "logit": lambda: softmax(worth / person.noise),
        "probit": lambda: stats.norm.cdf((worth - worth[::-1]) / person.noise),
        "luce": lambda: worth ** (1 / person.noise) / (worth ** (1 / person.noise)).sum(),
    }[error]()
    return (1 - tremble) * plain + tremble / len(plain)


def chosen(people, error, tremble=0.0, options=2, tasks=60):
    frame, rng = design(people, tasks, options, domains=("gain",)), np.random.default_rng(0)
    by_task = np.tile([chances(row, error, tremble) for row in frame[:tasks].to_dict("records")], (people, 1))
    return frame.assign(
        answer=np.array(list("ABC"))[(by_task.cumsum(axis=1) < rng.random((len(frame), 1))).sum(axis=1)]
    )


def log_likelihood(frame, *arguments):
    return sum(np.log(chances(row, *arguments)["ABC".index(row["answer"])]) for row in frame.to_dict("records"))


@pytest.mark.parametrize(
    ("error", "tremble", "options"), [("logit", 0, 3), ("probit", 0, 2), ("luce", 0, 3), ("range", 0.15, 3)]
)
def test_an_error_model_is_its_plain_formula_and_recovers_the_truth(error, tremble, options):
    frame, truth = chosen(30, error, tremble, options), TRUTH | ({"tremble": tremble} if tremble else {})
    model = model_of(frame, error=error, tremble=bool(tremble), **KEYS)
    assert model.log_likelihood(truth) == pytest.approx(log_likelihood(frame, error, tremble), rel=1e-9)
    fit = model.estimate()
    assert fit.diagnostics["verdict"] == "ok" and scores(fit, truth).max() < 3


def test_under_exponential_value_the_noise_counts_in_stakes():
    frame, person = chosen(2, "logit"), replace(PERSON, value="exponential", curvature=(0.01, 0.01))
    found = model_of(frame, error="logit", value="exponential", **KEYS).log_likelihood(TRUTH | {"curvature": [0.01]})
    assert found == pytest.approx(log_likelihood(frame, "logit", 0, person), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"classes": 2, "covariates": ["age"]}, {"hierarchical": ["gamma", "tremble"]}])
def test_the_kernel_is_the_readable_graph(keys):
    assert_the_engines_agree(
        partial(model_of, chosen(6, "probit", 0.1, tasks=24), error="probit", tremble=True, **KEYS | keys)
    )


@pytest.mark.slow
def test_the_posterior_recovers_a_tremble_that_the_model_simulates():
    truth, keys = TRUTH | {"tremble": 0.15}, KEYS | {"error": "probit", "tremble": True}
    posterior = model_of(model_of(chosen(40, "probit"), **keys).simulate(truth, seed=1), **keys).sample()
    assert posterior.diagnostics["verdict"] == "ok" and scores(posterior, truth).max() < 3


@pytest.mark.parametrize(
    ("layout", "keys", "message"),
    [
        ({"options": 2}, {"error": "luce"}, "there is a loss in row"),
        ({"options": 3}, {"error": "probit"}, "compares two lotteries"),
        ({}, {"error": "logit"}, "'error' is for choices"),
        ({}, {"tremble": True}, "'tremble' is for choices"),
    ],
)
def test_an_error_model_that_the_answers_cannot_have_is_refused(layout, keys, message):
    with pytest.raises(br.InputError, match=message):
        model_of(answered(design(2, **layout), lambda row: PERSON), **keys)


def test_luces_error_cannot_explain_the_choice_of_nothing():
    frame = chosen(2, "luce")
    frame.loc[5, ["a1", "a2", "a3", "b1", "b2", "b3", "answer"]] = [0, 0, 0, 10, 10, 10, "A"]
    with pytest.raises(br.InputError, match=r"chosen in row 6\. Set 'tremble'"):
        model_of(frame, error="luce")


def as_rates(frame, **keys):
    columns = {"lotteries": {label: OPTIONS[label] for label in "AB"}, "rate": {"B": "b"}, "count": "n"}
    columns["error"] = "range"
    return br.ProspectTheory(frame, **columns | KEYS | keys)


@pytest.fixture(scope="module")
def single():
    return chosen(13, "range")


@pytest.fixture
def rates(single):
    by_task = (single["answer"] == "B").groupby(single.index % 60)
    return single[:60].drop(columns=["who", "answer"]).assign(b=by_task.mean().round(2), n=by_task.size())


def test_rates_are_the_choices_written_out(single, rates):
    model = as_rates(rates)
    assert model.log_likelihood(TRUTH) == pytest.approx(log_likelihood(single, "range"), rel=1e-10)
    assert "whole number" not in said_by(as_rates, rates)
    predicted = model.estimate().predict()["probability"]
    assert len(predicted) == 2 * len(rates) and np.corrcoef(predicted.xs("B", level="lottery"), rates["b"])[0, 1] > 0.9


def test_simulated_rates_keep_the_counts_and_give_the_truth(rates):
    simulated = as_rates(rates.assign(n=200)).simulate(TRUTH, seed=1)
    assert len(simulated) == len(rates) and (simulated["n"] == 200).all()
    assert scores(as_rates(simulated).estimate(), TRUTH).max() < 3


def test_rates_that_are_odd_or_missing_are_named(rates):
    rates.loc[3, ["b", "n"]], rates.loc[7, "b"] = [0.3, 5], np.nan
    notes = said_by(as_rates, rates)
    assert "row 4, the rate times the count is no whole number" in notes and "left out: row 8" in notes


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"b": 40}, {}, "is no rate between 0 and 1"),
        ({"n": 2.5}, {}, "is no number of choices"),
        ({"n": 1e9}, {}, "at most 20,000,000"),
        ({"a": 0.2}, {"rate": {"A": "a", "B": "b"}}, "not to 1"),
        ({}, {"rate": {"C": "b"}}, "not in 'lotteries'"),
        ({}, {"count": None}, "'count' is missing"),
        ({}, {"choice": "b"}, "do not go together"),
    ],
)
def test_rates_that_make_no_sense_are_refused(rates, change, keys, message):
    with pytest.raises(br.InputError, match=message):
        as_rates(rates.assign(**change), **keys)


def test_a_reference_point_is_subtracted_and_then_put_back(stated):
    money, endowment = ["a1", "a2", "a3", "answer"], 100.0 + 10 * (stated["who"] % 4)
    final = stated.assign(endowment=endowment, **stated[money].add(endowment, axis=0))
    plain, shifted = model_of(stated).estimate(), model_of(final, reference="endowment").estimate()
    pd.testing.assert_frame_equal(shifted.summary(), plain.summary(), rtol=1e-4)
    gaps = shifted.predict() - plain.predict()
    np.testing.assert_allclose(gaps[["expected_value", "certainty_equivalent"]].T, [endowment] * 2, atol=1e-2)
    np.testing.assert_allclose(gaps["risk_premium"], 0, atol=1e-2)
    simulated = [fit.model.simulate(plain.parameters, seed=1)[money] for fit in (plain, shifted)]
    np.testing.assert_allclose((simulated[1] - simulated[0]).T, [endowment] * 4)
    ranking = br.compare({"endowment": shifted, "zero": model_of(final).estimate()})
    assert ranking.table["log_likelihood"].idxmax() == "endowment"

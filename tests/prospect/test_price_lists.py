"""Price lists, against the plain probability of an interval and simulated truth."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.common import said_by
from tests.prospect.engines import assert_the_engines_agree
from tests.prospect.lists import (
    AMOUNTS,
    CHOICES,
    LAYOUTS,
    PERSON,
    SIDES,
    TRUTH,
    by_line,
    log_likelihood,
    lottery,
    valued,
)
from tests.prospect.reference import Person, scores

BOTH = {"curvature": [0.8, 0.9], "gamma": [0.6, 0.7], "xi": [0.12, 0.08]}
COLUMNS = [f"mpl.1.player.choice_{n}" for n in range(1, 11)]
PRIZES = {"A": [2.0, 1.6], "B": [3.85, 0.1]}
HOLT_LAURY = {
    "person": "participant.code",
    "lines": {"p": [n / 10 for n in range(1, 11)]},
    "lotteries": {name: {"outcomes": prizes, "probabilities": ["p"]} for name, prizes in PRIZES.items()},
    "weighting": "linear",
    "list_errors": "independent",
}


def model_of(frame, layout="ends", **keys):
    frame = by_line(frame) if layout == "lines" and "sure" not in frame else frame
    return br.ProspectTheory(frame, **{"person": "who", "weighting": "prelec_one"} | LAYOUTS[layout] | keys)


@pytest.fixture(scope="module")
def frame():
    return valued(30, signs=(1, -1))


@pytest.fixture(scope="module")
def fit(frame):
    return model_of(frame).estimate()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_probability_of_the_interval_and_simulates_itself(frame, layout):
    model = model_of(frame, layout)
    assert frame[["lower", "upper"]].isna().any().all()
    assert model.log_likelihood(BOTH) == pytest.approx(log_likelihood(frame), rel=1e-9)
    simulated = model_of(model.simulate(BOTH, seed=1), layout).log_likelihood(BOTH)
    assert simulated == pytest.approx(model_of(model_of(frame).simulate(BOTH, seed=1)).log_likelihood(BOTH), rel=1e-9)


def test_an_interval_far_in_either_tail_keeps_its_probability(frame):
    precise = replace(PERSON, xi=(0.015, 0.015))
    found = model_of(frame).log_likelihood(BOTH | {"xi": [0.015, 0.015]})
    assert found == pytest.approx(log_likelihood(frame, precise), rel=1e-9)


def test_the_estimate_recovers_the_truth_and_predicts_certainty_equivalents(frame, fit, tmp_path):
    assert fit.diagnostics["verdict"] == "ok" and scores(fit, BOTH).max() < 3
    assert scores(model_of(fit.model.simulate(BOTH, seed=2)).estimate(), BOTH).max() < 3
    true = np.array([PERSON.equivalent(lottery(row)) for row in frame[:24].to_dict("records")])
    predicted = fit.predict(frame.loc[:23, ["a1", "a2", "pa1"]])
    np.testing.assert_allclose(predicted["certainty_equivalent"], true, atol=2)
    pd.testing.assert_frame_equal(fit.predict()[:24], predicted, rtol=1e-6)
    premia = fit.risk_premia()
    assert (premia["observed"] - premia["fitted"]).abs().max() < 0.05
    assert "could not be made" not in said_by(fit.save, tmp_path / "run")


def test_intervals_cannot_be_compared_with_their_midpoints(frame, fit):
    middles = frame.assign(middle=frame[["lower", "upper"]].mean(axis=1))
    with pytest.raises(br.InputError, match="different answers"):
        br.compare({"intervals": fit, "midpoints": model_of(middles, certainty_equivalent="middle").estimate()})


def test_a_list_may_run_downwards_with_fixed_amounts_and_a_code_for_never():
    frame = valued(6).query("a2 == 0")
    keys = {"lines": {"sure": list(range(90, 0, -10))}, "lotteries": dict(reversed(SIDES.items()))}
    keys |= {"fixed": {"curvature": 0.8}}
    downwards, truth = frame.assign(row=(11 - frame["row"]).replace(10, 99)), {"gamma": [0.6], "xi": [0.12]}
    model = model_of(downwards, "switch", never=99, **keys)
    assert (downwards["row"] == 99).any() and model.log_likelihood(truth) == pytest.approx(log_likelihood(frame))
    upwards = model_of(frame, "switch", fixed=keys["fixed"]).simulate(truth, seed=1)
    assert (model.simulate(truth, seed=1)["row"] == 11 - upwards["row"]).all()
    with pytest.raises(br.InputError, match=r"'99' is not a line from 1 to 9.*set 'never'"):
        model_of(downwards, "switch", **keys)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_losses_may_lack_their_sign_and_count_from_an_endowment(layout):
    frame, money = valued(4, signs=(-1,)), ["a1", "a2", "lower", "upper", *AMOUNTS]
    unsigned = frame.assign(**-frame[money] + 5).assign(lower=5 - frame["upper"], upper=5 - frame["lower"])
    keys = {"reference": -5, "losses": ["a1", "a2", *(["lower", "upper"] if layout == "ends" else ["sure"])]}
    model, truth = model_of(unsigned, layout, **keys), {name: values[1:] for name, values in BOTH.items()}
    assert model.log_likelihood(truth) == pytest.approx(log_likelihood(frame), rel=1e-9)
    expected = model_of(model_of(frame, layout).simulate(truth), layout).log_likelihood(truth)
    assert model_of(model.simulate(truth), layout, **keys).log_likelihood(truth) == pytest.approx(expected)


@pytest.mark.parametrize("layout", ["columns", "lines"])
def test_people_who_switch_several_times_are_named_and_widened_or_dropped(layout):
    frame = valued(5)
    frame.loc[13, CHOICES] = ["risky", "risky", "safe", "risky", "safe", "risky", "safe", "safe", "safe"]
    frame.loc[13, ["lower", "upper"]] = [frame.loc[13, "amount2"], frame.loc[13, "amount7"]]
    frame.loc[38, CHOICES] = ["safe"] * 4 + ["risky"] * 5
    notes = said_by(model_of, frame, layout)
    assert "2 of 5 people switch more than once" in notes and "who = 1, 3" in notes and "No line remains of 1" in notes
    assert model_of(frame, layout).log_likelihood(TRUTH) == pytest.approx(log_likelihood(frame.drop(38)))
    dropped = model_of(frame, layout, multiple_switches="drop").log_likelihood(TRUTH)
    assert dropped == pytest.approx(log_likelihood(frame.query("who not in (1, 3)")))


def test_lines_may_come_in_any_order_and_a_lottery_twice():
    twice = pd.concat([valued(3), valued(3, seed=1)], ignore_index=True)
    lines = by_line(twice.assign(round=np.arange(len(twice)) // 36))
    assert model_of(lines, "lines").log_likelihood(TRUTH) == pytest.approx(log_likelihood(twice))
    shuffled = model_of(lines.sample(frac=1, random_state=0), "lines", price_list="round")
    assert shuffled.log_likelihood(TRUTH) == pytest.approx(log_likelihood(twice))


@pytest.mark.parametrize(
    ("layout", "change", "keys", "message"),
    [
        ("ends", {"lower": 20, "upper": 20}, {}, "is not below 'upper'"),
        ("ends", {}, {"certainty_equivalent": {"lower": "lower"}}, "those of an interval"),
        ("ends", {"upper": np.nan}, {}, "has no amounts in it"),
        ("ends", {}, {"losses": ["lower"]}, "Name both ends"),
        ("switch", {"row": 0}, {}, "If it counts the lines before that one, add 1"),
        ("switch", {}, {"lotteries": dict(reversed(SIDES.items()))}, "list first the one that people choose before"),
        ("switch", {}, {"lines": None}, "'lines' is missing"),
        ("switch", {}, {"lines": {"safe": AMOUNTS}}, "which no lottery in 'lotteries' has"),
        ("switch", {}, {"error": "logit"}, "set 'price_list' to false"),
        ("columns", {}, {"choice": CHOICES[1:]}, "describes 9 lines, but 'choice' names 8"),
        ("lines", {}, {"price_list": None, "multiple_switches": "drop"}, "is for price lists"),
        ("lines", {}, {"price_list": "sure"}, "have one line"),
    ],
)
def test_lists_that_make_no_sense_are_refused(layout, change, keys, message):
    with pytest.raises(br.InputError, match=message):
        model_of(valued(2).assign(**change), layout, **keys)


def holt_laury_likelihood(choices):
    person, total = Person(curvature=(0.6, 1), noise=0.1, weighting="linear"), 0
    for n, column in enumerate(choices.T, 1):
        logs = person.log_probabilities([[(high, n / 10), (low, 1 - n / 10)] for high, low in PRIZES.values()])
        total += logs[0] * (column == "A").sum() + logs[1] * (column == "B").sum()
    return total


def test_with_independent_errors_a_holt_laury_list_is_its_choices_or_those_that_its_switch_stands_for():
    frame, point = br.dataset("simulated_holt_laury"), {"curvature": [0.6], "noise": 0.1}
    frame.loc[2, COLUMNS[0]] = np.nan
    model = br.ProspectTheory(frame, choice=COLUMNS, **HOLT_LAURY)
    assert model.log_likelihood(point) == pytest.approx(holt_laury_likelihood(frame[COLUMNS].to_numpy()))
    notes = said_by(br.ProspectTheory, frame, choice=COLUMNS, **HOLT_LAURY)
    assert f"{frame['mpl.1.player.inconsistent'].sum()} of 150 people switch" in notes and "In row 3, some" in notes
    predicted = model.estimate().predict(frame[:1])["probability"]
    assert predicted.index.names == ["row", "line", "lottery"] and predicted[1, :, "B"].is_monotonic_increasing

    switch = "mpl.1.player.switching_row"
    model = br.ProspectTheory(frame, switch=switch, **HOLT_LAURY)
    written_out = np.where(np.arange(1, 11) < frame[[switch]].to_numpy(), "A", "B")
    assert model.log_likelihood(point) == pytest.approx(holt_laury_likelihood(written_out))
    assert set(model.simulate(point | {"noise": 1e-4})[switch]) == {6}  # the published range for r = 0.4


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"classes": 2}, {"hierarchical": ["gamma", "xi"]}])
def test_the_kernel_is_the_readable_graph(keys):
    assert_the_engines_agree(partial(model_of, valued(4, signs=(1, -1)), **keys))


@pytest.mark.slow
def test_the_posterior_finds_two_classes_and_is_saved_whole(tmp_path):
    neutral = replace(PERSON, curvature=(1, 1), gamma=(1, 1))
    posterior = model_of(valued(45, lambda who: PERSON if who % 3 else neutral), "switch", classes=2).sample()
    truth = {"share": [1 / 3, 2 / 3], "curvature": [[1], [0.8]], "gamma": [[1], [0.6]], "xi": [0.12]}
    assert posterior.diagnostics["verdict"] == "ok" and scores(posterior, truth).max() < 3
    posterior.save(tmp_path / "run")
    pd.testing.assert_frame_equal(
        br.load(tmp_path / "run").predict(individual=True), posterior.predict(individual=True)
    )


@pytest.mark.slow
def test_simulated_likelihood_recovers_the_spread_between_people():
    gammas = 0.6 * np.exp(np.random.default_rng(1).normal(0, 0.3, 60))
    fit = model_of(valued(60, lambda who: replace(PERSON, gamma=(gammas[who], 1))), hierarchical=["gamma"]).estimate()
    assert fit.diagnostics["verdict"] == "ok" and scores(fit, TRUTH | {"gamma_sigma": [0.3]}).max() < 3

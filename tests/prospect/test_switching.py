"""Lists whose lines share one error, against the plain probability of a switch; and lists that give only bounds."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import bayesrisk as br
from reports.worlds.prospect import CHANCES, PAIR, switching_rows
from tests.common import said_by
from tests.prospect.engines import assert_the_engines_agree

FRAME = switching_rows(np.random.default_rng(0))[0][:80]
FRAME.loc[:1, "row"] = [1, 11]
COLUMNS = [f"line{n}" for n in range(1, 11)]
FRAME[COLUMNS] = np.where(np.arange(1, 11) < FRAME[["row"]].to_numpy(), "A", "B")
POINT = {"curvature": [0.6], "noise": 0.05}
LINES = {"lines": {"p": CHANCES.tolist()}}
SURE = {"lines": {"sure": [10, 20, 30, 40, 50, 60]}, "switch": "row"}
SURE["lotteries"] = {"A": {"outcomes": ["A_high", 0], "probabilities": [0.5]}, "B": {"outcomes": ["sure"]}}


def model_of(frame, **keys):
    return br.ProspectTheory(frame, **{"person": "person", "lotteries": PAIR, "weighting": "linear"} | keys)


def by_line(frame):
    lines = (frame.assign(p=p, choice=frame[name]) for p, name in zip(CHANCES, COLUMNS, strict=True))
    return pd.concat(lines).sort_index(kind="stable").reset_index(names="list")


def log_likelihood(frame, curvature=0.6, noise=0.05, law=stats.logistic, contextual=True):
    values = (frame[["A_high", "A_low", "B_high", "B_low"]].to_numpy() / frame["B_high"].max()) ** curvature
    lead = np.outer(values[:, 2] - values[:, 0], CHANCES) + np.outer(values[:, 3] - values[:, 1], 1 - CHANCES)
    ranges = np.where(CHANCES < 1, np.ptp(values, axis=1)[:, None], values[:, [2]] - values[:, [0]])
    lead /= noise * (ranges if contextual else 1)
    lead = np.pad(lead, [(0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    before, after = (lead[np.arange(len(frame)), frame["row"] - n] for n in (1, 0))
    return np.log(np.where(before > 0, law.sf(before) - law.sf(after), law.cdf(after) - law.cdf(before))).sum()


@settings(max_examples=10)
@given(st.floats(0.1, 2), st.floats(0.005, 2))
def test_a_switch_is_the_gap_between_two_lines_in_every_layout(curvature, noise):
    point, expected = {"curvature": [curvature], "noise": noise}, log_likelihood(FRAME, curvature, noise)
    layouts = [
        (FRAME, {"switch": "row", **LINES}),
        (FRAME, {"choice": COLUMNS, **LINES}),
        (FRAME, {"choice": COLUMNS[::-1], "lines": {"p": CHANCES[::-1].tolist()}}),
        (by_line(FRAME), {"choice": "choice", "price_list": "list"}),
    ]
    for frame, keys in layouts:
        assert model_of(frame, error="range", **keys).log_likelihood(point) == pytest.approx(expected, rel=1e-9)


def test_a_probit_list_is_an_ordered_probit():
    found = model_of(FRAME, switch="row", error="probit", **LINES).log_likelihood(POINT)
    assert found == pytest.approx(log_likelihood(FRAME, law=stats.norm, contextual=False), rel=1e-9)


def test_the_gradient_is_that_of_differences():
    likelihood = model_of(FRAME, switch="row", error="scaled", classes=2, **LINES)._record.parts.search.likelihood()
    x = likelihood.space.usual + np.random.default_rng(0).normal(0, 0.2, len(likelihood.lower))
    slopes = [(likelihood.evaluate(x + h)[0] - likelihood.evaluate(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(x))]
    np.testing.assert_allclose(likelihood.evaluate(x)[1], slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
def test_the_kernel_is_the_readable_graph():
    assert_the_engines_agree(
        partial(model_of, by_line(FRAME[:16]).drop([3, 25]), choice="choice", price_list="list", hierarchical=True)
    )


def test_simulated_rows_have_the_probabilities_of_the_likelihood_and_a_run_keeps_them(tmp_path):
    model = model_of(FRAME[:1], switch="row", **LINES)
    rows = model.simulate(POINT, size=40_000, seed=1)
    chances = [np.exp(log_likelihood(FRAME[:1].assign(row=row))) for row in range(1, 12)]
    np.testing.assert_allclose(np.bincount(rows["row"], minlength=12)[1:] / len(rows), chances, atol=0.025)
    model_of(rows[:200], switch="row", **LINES).estimate(starts=1).save(tmp_path / "run")
    assert br.load(tmp_path / "run").model.log_likelihood(POINT) == pytest.approx(log_likelihood(rows[:200]))


def test_a_few_who_switch_back_are_widened_but_many_show_that_each_line_has_its_own_error():
    frame, keys = FRAME.copy(), {"choice": COLUMNS, "error": "range", **LINES}
    frame.loc[5, COLUMNS] = list("AABABBBBBB")
    assert "gives the widest interval" in said_by(model_of, frame, **keys)
    gap = sum(
        np.exp(log_likelihood(frame.assign(row=row)) - log_likelihood(frame.assign(row=row).drop(5)))
        for row in (3, 4, 5)
    )
    assert model_of(frame, **keys).log_likelihood(POINT) == pytest.approx(log_likelihood(frame.drop(5)) + np.log(gap))
    frame.loc[5:20, COLUMNS] = list("AABABBBBBB")
    apart = model_of(frame, price_list=False, **keys).log_likelihood(POINT)
    assert model_of(frame, **keys).log_likelihood(POINT) == pytest.approx(apart)


def test_rows_in_which_everyone_switches_once_are_recognised_as_lists():
    lists = FRAME[FRAME.index % 4 == 3]
    lines = by_line(lists)
    assert "count as one price list" in said_by(model_of, lines, choice="choice")
    assert model_of(lines, choice="choice").log_likelihood(POINT) == pytest.approx(log_likelihood(lists))
    merely_sorted = lines.sample(frac=1, random_state=0).sort_values(["person", "choice"], kind="stable")
    assert "price list" not in said_by(model_of, merely_sorted, choice="choice")


@pytest.mark.parametrize("keys", [SURE, {"switch": "row", **LINES}], ids=["sure amounts", "Holt and Laury"])
@pytest.mark.parametrize("rows", [[3], [3, 4, 4], [7]], ids=str)
def test_lists_that_need_no_error_have_no_maximum(keys, rows):
    frame = pd.DataFrame({"person": range(30), "row": np.resize(rows, 30), "A_low": 1.6, "B_high": 3.85, "B_low": 0.1})
    with pytest.raises(br.InputError, match="Perfect separation"):
        model_of(frame.assign(A_high=100 if keys is SURE else 2), **keys).estimate(starts=2)


def test_separation_is_found_across_different_lists_and_in_the_posterior():
    frame = pd.DataFrame({"person": np.arange(60) // 3, "A_high": [60, 100, 140] * 20, "row": [3, 4, 6] * 20})
    assert "perfect separation" in model_of(frame, **SURE).estimate("map", starts=2).diagnostics["verdict"]
    frame.loc[:5, "row"] = [2, 5, 5, 4, 3, 7]
    assert model_of(frame, **SURE).estimate(starts=2).diagnostics["verdict"] == "ok"

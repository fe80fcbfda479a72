"""From raw tables to panels, and back by simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st

import bayesrisk as br
from tests.mixture.reference import TRUTH, TYPES, log_likelihood, long, model_of, scores, simulated, wages

Y = simulated(40)


@given(st.integers(0, 1000), st.sampled_from([0, 0.3]))
def test_long_and_wide_tables_in_any_order_give_one_panel(seed, missing):
    y = simulated(40, seed=seed, missing=missing)
    kept = y[~np.isnan(y).all(axis=1)]
    np.testing.assert_array_equal(br.PanelMixture(long(y).sample(frac=1, random_state=seed), **TYPES).panel, kept)
    np.testing.assert_array_equal(model_of(y).panel, kept)


@pytest.mark.parametrize(
    "labels",
    [["wave 9", "wave 10", "wave 11"], ["Nov 2001", "Dec 2001", "Jan 2002"], [0.5, 1.0, 1.5], [-1, 0, 1]],
)
def test_periods_are_put_in_order_of_time(labels):
    frame = long(Y).iloc[::-1]
    frame["year"] = frame["year"].map(dict(zip([1990, 1992, 1994], labels, strict=True)))
    np.testing.assert_array_equal(br.PanelMixture(frame, **TYPES, rho=0.5).panel, Y)


def test_residuals_are_those_of_statsmodels():
    frame = (
        br.dataset("wage_panel").eval("wage = exp(log_wage)").assign(job=lambda d: d["occupation"].map("j{}".format))
    )
    keys = {"person": "person", "period": "year", "outcome": "wage", "log": True, "process": "types"}
    model = br.PanelMixture(frame, **keys, controls=["experience", "education", "job"], categories=["year"])
    expected = smf.ols("log_wage ~ experience + education + job + C(year)", frame).fit().resid
    np.testing.assert_allclose(model.panel.to_numpy().ravel(), expected, atol=1e-9)


def test_windows_are_all_complete_runs_on_a_biennial_grid():
    y = np.random.default_rng(0).normal(size=(12, 5))
    y[0, 1] = y[1, 2] = np.nan
    with pytest.warns(br.DataWarning, match="1 people have no 3 consecutive waves, and are left out: 2"):
        panel = br.PanelMixture(long(y), **TYPES, window=3).panel
    runs = {(i + 1, 1990 + 2 * t): y[i, t : t + 3] for i in range(12) for t in range(3)}
    runs = {label: run for label, run in runs.items() if not np.isnan(run).any()}
    assert list(panel.index) == list(runs)
    np.testing.assert_array_equal(panel, list(runs.values()))


def test_a_missing_wave_drops_out_of_that_persons_likelihood():
    y = Y.copy()
    y[0, 1:] = y[1, 1] = np.nan
    model = br.PanelMixture(long(y), **TYPES)
    assert len(model.panel) == 40 and model.log_likelihood(TRUTH) == pytest.approx(log_likelihood(y, TRUTH))


def edited(row, **cells):
    frame = long(Y).assign(age=np.arange(120.0) % 7, firm=lambda rows: rows["who"] % 4)
    frame.loc[row, list(cells)] = list(cells.values())
    return frame


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (edited(4, year=1990), {}, "person 2 has more than one row for period 1990"),
        (edited(4, pay=0.0).eval("pay = abs(pay)"), {"log": True}, "'pay'.*is not positive, so it has no logarithm"),
        (edited(4, pay=1e200), {}, "too large"),
        (edited(4, firm=3), {"cluster": "firm"}, "Give each person one cluster"),
        (long(Y), {"period": None}, "name the column of periods"),
        (long(Y), {"person": None}, "Name the column that links them"),
        (long(Y), {"outcome": None}, "'outcome' is missing"),
        (long(Y), {"outcome": "pai"}, "Did you mean 'pay'"),
        (long(Y), {"window": 4}, "the data has 3 waves"),
        (long(Y), {"window": 1, "rho": 0.5}, "needs at least two waves"),
        (long(Y), {"rho": "estimated"}, 'a number or "estimate"'),
        (long(Y), {"components": 21}, "only 40, 40.* distinct values"),
        (long(Y).eval("twice = 2 * pay"), {"controls": ["twice"]}, "explain the outcome exactly"),
        (long(Y).assign(year=["early", "mid", "late"] * 40), {"rho": 0.5}, "need the order of the periods"),
    ],
)
def test_bad_input_is_named(frame, keys, message):
    with pytest.raises(br.InputError, match=message):
        br.PanelMixture(frame, **TYPES | keys)


@pytest.mark.parametrize(
    ("frame", "keys", "message"),
    [
        (edited(4, pay=np.nan), {}, "1 values are missing"),
        (edited(4, age=np.nan), {"controls": "age"}, "The control 'age' is empty"),
        (edited(4, pay=54321.0), {}, r"outcome \(54321\) is far from all others"),
        (edited(4, pay=99999.0), {}, "99999, which looks like a code"),
        (long(Y.clip(max=1.0)), {}, r"top-coded: \d+ values equal their wave's largest \(1\)"),
        (long(np.where(abs(Y) < 0.8, 0, Y)), {}, r"heaped: \d+ values lie on \(0\)"),
        (long(Y).replace({"year": {1994: 2000}}), {"rho": 0.5}, "unevenly spaced"),
        (edited(4, pay=np.nan), {"rho": 0.5}, "1 people have no two consecutive waves"),
    ],
)
def test_oddities_get_a_note(frame, keys, message):
    with pytest.warns(br.DataWarning, match=message):
        br.PanelMixture(frame, **TYPES | keys)


@pytest.mark.filterwarnings("error::bayesrisk.DataWarning")
def test_the_bundled_panel_needs_no_note():
    assert wages(window=3, rho=0.6).panel.shape == (545 * 6, 3)


@pytest.mark.parametrize(
    ("frame", "keys"),
    [
        (long(simulated(50, missing=0.2)), TYPES),
        (long(np.exp(Y)).assign(site=["a", "b"] * 60), TYPES | {"log": True, "controls": ["site"], "cluster": "who"}),
        (long(np.c_[Y, Y[::-1]]), TYPES | {"window": 3}),
        (long(np.c_[Y, Y[::-1, 0]]), TYPES | {"rho": "estimate"}),
        (pd.DataFrame(simulated(50, missing=0.2), columns=list("abc")), {"outcome": list("abc"), "process": "types"}),
    ],
    ids=["unbalanced", "controls", "windows", "rho", "wide"],
)
def test_simulated_tables_are_read_back_and_give_the_truth(frame, keys):
    truth = TRUTH | ({"rho": 0.5} if "rho" in keys else {})
    if "controls" in keys:  # residuals have a mean of zero
        truth["mu"] = truth["mu"] - np.mean(truth["weight"] @ np.array(truth["mu"]))
    new = br.PanelMixture(frame, **keys).simulate(truth, size=3000)
    fit = br.PanelMixture(new, **keys).estimate(starts=4)
    assert set(new) == set(frame) and scores(fit, truth).max() < 4

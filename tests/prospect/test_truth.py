"""The default fit in worlds that it does not assume, and its independence of a column's origin and unit."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from reports.worlds.prospect import GAMBLE, STATED, WORLDS, equivalents, gambles, headline, rates

KEYS = {"person": "person", **STATED, "covariates": ["treated"]}


@pytest.mark.parametrize("world", WORLDS, ids=lambda world: world.title)
def test_the_headline_is_near_the_truth(world):
    keys, label, _ = world.fit.args
    outcome = replace(world, fit=partial(headline, keys, label, "ML")).replicate(0)
    half_width = (outcome.upper - outcome.lower) / 2
    assert abs(outcome.estimate - outcome.truth) < 1.5 * half_width  # about 3 standard errors
    assert outcome.truth == 0 or half_width < abs(outcome.truth)


def test_a_posterior_allows_for_the_dependence_of_a_persons_answers():
    model = br.ProspectTheory(equivalents(np.random.default_rng(0), within=False)[0], **KEYS)
    fits = model.sample(chains=2, seed=1), model.estimate(), model.estimate(errors="hessian")
    posterior, clustered, naive = (fit.summary().loc["gamma_effect[gain, treated]", "sd"] for fit in fits)
    assert posterior == pytest.approx(clustered, rel=0.3) and posterior > 1.5 * naive


def test_the_choices_in_a_rate_are_not_counted_as_independent():
    frame, (keys, label, _) = rates(np.random.default_rng(0))[0], WORLDS[3].fit.args

    def sd(count, **more):
        return br.ProspectTheory(frame, **keys | {"count": count} | more).estimate(starts=1).summary().loc[label, "sd"]

    assert sd(600) == pytest.approx(sd(60), rel=1e-3)  # the same rates tell no more for being repeated
    assert sd(600, cluster_by_row=False) == pytest.approx(sd(60, cluster_by_row=False) / 10**0.5, rel=1e-3)
    with pytest.raises(br.InputError, match="Name them with the key 'person'"):
        br.ProspectTheory(frame, **keys, classes=2)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_the_posterior_mode_does_not_depend_on_the_origin_or_unit_of_a_column(link):
    frame = equivalents(np.random.default_rng(0), within=True)[0].query("person < 8")
    other = frame.assign(treated=2015 + 12 * frame["treated"], **100 * frame[["high", "low", "answer"]])
    plain, moved = (br.ProspectTheory(each, **KEYS, link=link).estimate("map", starts=1) for each in (frame, other))
    np.testing.assert_allclose(12 * moved.parameters["gamma_effect"], plain.parameters["gamma_effect"], atol=1e-4)
    pd.testing.assert_frame_equal(moved.weighting_function(), plain.weighting_function(), atol=1e-4)


@pytest.mark.parametrize("value", ["power", "exponential"])
def test_choices_do_not_depend_on_the_unit_of_money(value):
    frame = gambles(np.random.default_rng(0), contextual=True)[0].query("person < 5")
    keys = {"person": "person", "choice": "accepts", "lotteries": GAMBLE, "weighting": "linear", "value": value}
    tables = [
        br.ProspectTheory(each, **keys).estimate("map", starts=1).summary()
        for each in (frame, frame.assign(**1000 * frame[["gain", "loss"]]))
    ]
    pd.testing.assert_frame_equal(
        *(table.loc[["loss_aversion", "noise", "range_exponent"]] for table in tables), rtol=1e-3
    )


def test_no_remedy_is_one_that_the_model_has_already():
    frame = equivalents(np.random.default_rng(0), within=False)[0].query("person < 20")
    fit = br.ProspectTheory(frame, person="person", **STATED, hierarchical=["delta"]).estimate(starts=1)
    assert "naming curvature, gamma in 'hierarchical'" in fit._fit.focus.misfits[0].remedy

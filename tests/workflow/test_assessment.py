"""The four lines on whether to trust a model."""

import numpy as np
import pandas as pd
import pytest

from bayesrisk.workflow import assessment, predictive
from tests.mixture.reference import model_of
from tests.workflow.normal import normal_model

LINES = ["computation", "fit", "priors", "identification"]


def test_the_market_has_its_leverage_effect_and_its_priors_at_the_top(posterior):
    lines = posterior.assessment
    assert list(lines.index) == LINES and posterior.verdict == lines.loc["computation", "status"] == "ok"
    assert "leverage effect (-0.2" in lines.loc["fit", "finding"] and lines.loc["fit", "touches_headline"]
    assert lines.loc["priors", "status"] == "caution" and "omega" in lines.loc["priors", "advice"]
    assert "does not bear on risk aversion" in lines.loc["priors", "text"]
    assert next(iter(posterior.to_dict())) == "assessment"
    for view in (repr(posterior), posterior._repr_html_()):
        assert view.index("leverage effect") < view.index("rra[next]")


def test_a_true_model_gets_four_clean_lines():
    y = np.random.default_rng(1).normal(size=200)
    assert (model_of(y, components=1).sample().assessment["status"] == "ok").all()


def test_a_conflict_with_a_prior_and_short_chains_are_named():
    lines = normal_model(-1, 0.1).sample(draws=60).assessment
    assert "prior for mu is at odds with the data" in lines.loc["priors", "finding"]
    assert lines.loc["computation", "status"] == "failed" and "set 'draws'" in lines.loc["computation", "advice"]


def test_a_point_estimate_names_its_boundary(estimate):
    lines = estimate.assessment
    assert "boundary" in lines.loc["identification", "finding"] and lines.loc["priors", "status"] == "ok"


def test_a_check_that_breaks_is_not_passed_off_as_one_that_holds(normal_fit, monkeypatch):
    monkeypatch.setattr(predictive, "usual", lambda *_: 1 / 0)
    assert normal_fit.assessment.loc["fit", "status"] == assessment.UNCHECKED


@pytest.mark.parametrize("statistics", [1, 12])
def test_the_line_on_fit_allows_for_the_number_of_statistics(statistics):
    rng, alarms = np.random.default_rng(statistics), 0
    for _ in range(200):
        values = pd.DataFrame(rng.exponential(size=(101, statistics)) + rng.normal(size=(101, 1)))
        alarms += predictive.joint_p_values(values.iloc[0], values.iloc[1:]).min() <= 0.05
    assert 2 <= alarms <= 20
    assert predictive.joint_p_values(values.iloc[0] + 30 * (values.columns == 0), values.iloc[1:])[0] <= 0.02

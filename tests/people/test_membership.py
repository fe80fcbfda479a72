"""Covariates of membership in regret and mixture, against plain formulas and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import log_softmax, logsumexp, softmax

import bayesrisk as br
from tests.people.reference import by_case, logit, person_logs, scores, values

RNG = np.random.default_rng(0)
SCHOOL, REGION = RNG.normal(12, 2, 800), RNG.choice(["north", "south"], 800)
TRAITS = np.column_stack([SCHOOL, REGION == "south"])
HIGH = RNG.logistic(size=800) < 0.4 + (TRAITS - TRAITS.mean(axis=0)) @ [0.8, -1.0]
PAY = RNG.normal(np.where(HIGH, 1.0, -0.5)[:, None], np.where(HIGH, 0.6, 0.9)[:, None], (800, 3))
PANEL = pd.DataFrame(PAY).add_prefix("w").assign(school=SCHOOL, region=REGION)
EFFECTS = {"weight_effect[2, school]": 0.8, "weight_effect[2, region=south]": -1, "weight[2]": 0.6}


def panel(frame=PANEL, **keys):
    return br.PanelMixture(
        frame, outcome=["w0", "w1", "w2"], process="types", **{"membership": ["school", "region"]} | keys
    )


def log_shares(shares, effects, traits):
    return log_softmax(np.log(shares)[:, None] + effects @ (traits - traits.mean(axis=0)).T, axis=0)


def test_a_mixture_has_the_plain_likelihood_and_its_variance_is_that_of_all_people():
    fit = panel().estimate(starts=4)
    point = fit.parameters
    prior = log_shares(point["weight"], point["weight_effect"], TRAITS)
    joint = prior + stats.norm.logpdf(PAY, point["mu"][:, None], point["sigma"][:, None]).sum(axis=2)
    assert fit.verdict == "ok" and scores(fit, EFFECTS).max() < 3
    assert fit.log_likelihood == pytest.approx(logsumexp(joint, axis=0).sum())
    np.testing.assert_allclose(fit.memberships(), softmax(joint, axis=0).T, atol=1e-9)
    between = np.exp(prior).mean(axis=1).prod() * (np.diff(point["mu"], axis=0) ** 2).mean()
    assert fit.summary().loc["permanent_variance", "estimate"] == pytest.approx(between)
    again = panel(fit.model.simulate(point, size=3200)).estimate(starts=4)
    assert scores(again, fit.summary()["estimate"][list(EFFECTS)].to_dict()).max() < 3


def test_a_mixture_with_windows_and_persistence_is_saved_with_its_report(tmp_path):
    fit = panel(window=2, rho="estimate").estimate(starts=4)
    run = fit.save(tmp_path / "run")
    assert "could not be made" not in (run / "report.html").read_text(encoding="utf-8")
    assert fit.rho_profile([0.0])["log_likelihood"].max() == pytest.approx(fit.log_likelihood, abs=1e-4)
    pd.testing.assert_frame_equal(br.load(run).memberships(), fit.memberships())


def test_a_trait_that_changes_within_a_person_is_refused():
    with pytest.raises(br.InputError, match=r"'married'.*one value for each person"):
        br.PanelMixture(
            br.dataset("wage_panel"), person="person", period="year", outcome="log_wage", membership="married"
        )


def test_regret_has_the_plain_likelihood_and_predicts_by_each_persons_traits(two_kinds):
    fit = logit(two_kinds, rule=["utility", "classic"], membership="age").estimate(starts=4)
    point, rules = fit.parameters, ("utility", "classic")
    prior = log_shares(point["share"], point["share_effect"], by_case(two_kinds, "age")[:, 0, :1])
    joint = prior + [person_logs(two_kinds, *beta, rule=rule) for beta, rule in zip(point["beta"], rules, strict=True)]
    assert fit.verdict == "ok" and fit.log_likelihood == pytest.approx(logsumexp(joint, axis=0).sum())
    chances = [
        softmax(values(two_kinds, *beta, rule=rule), axis=2) for beta, rule in zip(point["beta"], rules, strict=True)
    ]
    few = two_kinds[two_kinds["who"] < 10]  # whose mean age is not the sample's
    for individual, weights in ((False, np.exp(prior)), (True, softmax(joint, axis=0))):
        expected = np.einsum("kp,kptm->ptm", weights, chances)[:10]
        np.testing.assert_allclose(fit.predict(few, individual=individual)["probability"], expected.ravel())
    expected = np.einsum("kp,kptm->m", np.exp(prior), chances) / 3600
    np.testing.assert_allclose(fit.shares()["estimate"], expected)


@pytest.mark.slow
def test_the_mixtures_posterior_recovers_the_effects():
    fit = panel().sample(starts=4)
    assert fit.verdict == "ok" and scores(fit, EFFECTS).max() < 3
    assert fit.assessment.loc["fit", "status"] == "ok"

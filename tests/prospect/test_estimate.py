"""Maximum likelihood: simulated truth, invariances, constraints, errors and the choice of classes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayesrisk as br
from tests.prospect.conftest import DISTORTING, RATIONAL
from tests.prospect.reference import Person, answered, design, example, model_of, scores

TRUTH = vars(DISTORTING)


def test_certainty_equivalents_recover_loss_aversion_and_the_error_scales(stated):
    fit = model_of(stated).estimate()
    assert fit.verdict == "ok" and fit.warnings == [] and scores(fit, TRUTH).max() < 4
    assert fit.to_dict()["n_parameters"] == 7 + 3 * 60
    scales = fit.error_scales(0.9).assign(truth=np.tile(DISTORTING.xi, 60))
    assert 0.82 < scales.eval("lower < truth < upper").mean() < 0.97


@pytest.mark.parametrize(
    ("options", "person"),
    [
        (2, replace(DISTORTING, weighting="tversky_kahneman", gamma=(0.6, 0.7))),
        (3, replace(DISTORTING, value="exponential", curvature=(0.01, -0.005), weighting="prelec")),
    ],
)
def test_choices_recover_loss_aversion_in_any_currency(options, person):
    frame = answered(design(80, tasks=90, options=options), lambda row: person)
    keys = {"weighting": person.weighting, "value": person.value}
    fit = model_of(frame, **keys).estimate(starts=2)
    assert fit.verdict == "ok" and scores(fit, vars(person)).max() < 4
    assert fit.summary().loc["loss_aversion", "sd"] < 0.3
    cents = model_of(frame.assign(**{name: 100 * frame[name] for name in frame.filter(regex=r"^[abc]\d")}), **keys)
    again = cents.estimate(starts=2)
    assert again.log_likelihood == pytest.approx(fit.log_likelihood, abs=1e-7)
    for name, values in fit.parameters.items():
        factor = 100 if (name, person.value) == ("curvature", "exponential") else 1
        np.testing.assert_allclose(factor * again.parameters[name], values, rtol=1e-5)


def test_the_stake_changes_only_where_loss_aversion_is_measured(stated):
    usual, at_one = (model_of(stated, **keys).estimate(starts=1) for keys in ({}, {"stake": 1}))
    gain, loss = usual.parameters["curvature"]
    assert at_one.log_likelihood == pytest.approx(usual.log_likelihood, abs=1e-7)
    assert at_one.parameters["loss_aversion"] == pytest.approx(
        usual.parameters["loss_aversion"] * 100 ** (gain - loss), 1e-5
    )


def test_classes_are_recovered_with_the_nearly_rational_one_first(class_estimate):
    truth = {name: [getattr(RATIONAL, name), value] for name, value in TRUTH.items()} | {"share": [0.3, 0.7]}
    assert class_estimate.verdict == "ok" and scores(class_estimate, truth).max() < 4
    members = class_estimate.memberships()
    assert ((members[1] > 0.5) == (members.index % 10 < 3)).all()


@pytest.mark.parametrize("algorithm", ["em", "annealed"])
def test_each_algorithm_reaches_the_maximum(class_estimate, algorithm):
    fit = class_estimate.model.estimate(starts=3, algorithm=algorithm, seed=5)
    pd.testing.assert_frame_equal(fit.summary(), class_estimate.summary(), rtol=1e-4)


def test_a_class_held_to_expected_utility_keeps_its_label(two_types, class_estimate):
    by_key = model_of(two_types, classes=2, fixed={"gamma[2]": 1, "delta[2]": 1}).estimate(starts=4)
    by_list = model_of(two_types, weighting=["goldstein_einhorn", "linear"]).estimate(starts=4)
    pd.testing.assert_frame_equal(by_key.summary(), by_list.summary(), rtol=1e-4)
    summary = by_key.to_dict()
    assert summary["parameters"]["gamma[2, loss]"] == {"estimate": 1, "sd": None, "lower": None, "upper": None}
    assert summary["n_parameters"] == class_estimate.to_dict()["n_parameters"] - 4 and summary["warnings"] == []
    assert by_key.parameters["share"][1] == pytest.approx(0.3, abs=0.01)
    with pytest.raises(br.InputError, match=r"fixes gamma\[2, gain\] = 1"):
        by_key.model.log_likelihood(class_estimate.parameters)


def test_shared_and_fixed_parameters_are_the_free_model_at_those_values(two_types, class_estimate):
    keys = {"same_in_classes": ["delta", "curvature"], "same_in_domains": ["gamma", "curvature"]}
    fit = model_of(two_types, classes=2, fixed={"loss_aversion": 1.5, "share[1]": 0.25, "xi": 0.1}, **keys).estimate(
        starts=2
    )
    assert list(fit.summary().index) == ["curvature", "gamma[1]", "gamma[2]", "delta[gain]", "delta[loss]"]
    assert fit.to_dict()["n_parameters"] == 5
    point = fit.parameters | {"gamma": fit.parameters["gamma"][:, None]}
    whole = {name: np.broadcast_to(values, (2, 2)) for name, values in point.items()}
    whole |= {"loss_aversion": [1.5, 1.5], "share": [0.25, 0.75], "xi": 0.1}
    assert class_estimate.model.log_likelihood(whole) == pytest.approx(fit.log_likelihood, rel=1e-12)


def test_covariates_are_recovered_whatever_their_unit():
    def person(row):
        return Person(gamma=(0.5 * np.exp(0.1 * row["age"]),), delta=(0.9,), curvature=(0.8,))

    frame = answered(design(60, tasks=20, domains=("gain",)), person)
    fit, shifted = (
        model_of(f, covariates=["age"]).estimate(starts=2) for f in (frame, frame.eval("age = 12 * age + 100"))
    )
    truth = {
        "curvature": 0.8,
        "gamma": 0.5,
        "delta": 0.9,
        "curvature_effect": 0,
        "gamma_effect": 0.1,
        "delta_effect": 0,
    }
    assert scores(fit, truth).max() < 4 and fit.summary().loc["gamma_effect[gain, age]", "lower"] > 0.05
    np.testing.assert_allclose(12 * shifted.parameters["gamma_effect"], fit.parameters["gamma_effect"], rtol=1e-5)
    pd.testing.assert_frame_equal(shifted.weighting_function([0.1]), fit.weighting_function([0.1]), rtol=1e-4)


def test_with_clear_classes_membership_is_a_logit_of_them():
    import statsmodels.api as sm

    frame = design(150, tasks=30, domains=("gain", "loss"))
    age = frame.groupby("who")["age"].first()
    distorts = np.random.default_rng(1).random(150) < expit(0.5 + 0.6 * age)
    precise = [replace(person, xi=(0.02, 0.02)) for person in (RATIONAL, DISTORTING)]
    frame = answered(frame, lambda row: precise[int(distorts[row["who"]])])
    table = model_of(frame, classes=2, membership=["age"]).estimate(starts=4, errors="hessian").summary()
    logit = sm.Logit(distorts * 1.0, sm.add_constant(age - age.mean())).fit(disp=0)
    np.testing.assert_allclose(
        table.loc["share_effect[2, age]"][:2], [logit.params["age"], logit.bse["age"]], rtol=1e-4
    )
    assert table.loc["share[2]", "estimate"] == pytest.approx(expit(logit.params["const"]), rel=1e-5)


@pytest.mark.slow
def test_the_bootstrap_of_people_matches_classes_and_agrees_with_clustered_errors():
    model = example(br.dataset("simulated_lotteries").query("first > 0"), classes=2)
    clustered = model.estimate(starts=2)
    fit = model.estimate(starts=2, errors="bootstrap", replications=40, cores=1)
    ratio = fit.summary()["sd"] / clustered.summary()["sd"]
    assert clustered.diagnostics["errors"] == "clustered" and ratio.between(0.6, 1.6).all()
    gamma = fit.idata["bootstrap"]["gamma"].sel(domain="gain")
    assert gamma.sel(latent_class=1).min() > 0.8 and gamma.sel(latent_class=2).max() < 0.55


def test_the_bootstrap_matches_classes_that_gamma_does_not_tell_apart():
    types = [Person(gamma=(0.5,), delta=(delta,)) for delta in (0.5, 2)]
    frame = answered(design(40, tasks=20, domains=("gain",)), lambda row: types[row["who"] % 2])
    fit = model_of(frame, classes=2).estimate(starts=2, errors="bootstrap", replications=20, cores=1)
    gamma, delta = (fit.idata["bootstrap"][name].to_numpy()[..., 0] for name in ("gamma", "delta"))
    assert (gamma[:, 0] < gamma[:, 1]).any() and ((delta > 1) == (fit.parameters["delta"][:, 0] > 1)).all()


@pytest.mark.slow
def test_the_bootstrap_does_not_depend_on_the_cores(stated):
    fits = [model_of(stated).estimate(starts=1, errors="bootstrap", replications=10, cores=n) for n in (1, 2)]
    pd.testing.assert_frame_equal(*(fit.summary() for fit in fits), check_exact=True)


def test_the_criteria_follow_their_definitions_and_choose_two_classes():
    model = example(br.dataset("simulated_lotteries").query("first == 30 or first == 60 and person <= 60"))
    table = model.select_classes([1, 2, 3])
    assert "bic, icl" in table.loc[2, "chosen_by"] and table.loc[1, "nec"] == 1
    fit = example(
        br.dataset("simulated_lotteries").query("first == 30 or first == 60 and person <= 60"), classes=2
    ).estimate()
    tau = fit.memberships().to_numpy().clip(min=1e-300)
    entropy, bic = -(tau * np.log(tau)).sum(), -2 * fit.log_likelihood + (7 + 120) * np.log(6 * 120 + 5 * 60)
    expected = {"bic": bic, "icl": bic + 2 * entropy, "entropy": entropy / (120 * np.log(2))}
    expected["nec"] = entropy / (fit.log_likelihood - table.loc[1, "log_likelihood"])
    assert entropy > 1 and {name: fit.criteria[name] for name in expected} == pytest.approx(expected, rel=1e-7)
    assert dict(table.loc[2, list(expected)]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("classes", [1, 2])
def test_a_person_who_always_states_the_expected_value(classes):
    frame = br.dataset("simulated_lotteries").query("person <= 40")
    expected = frame.eval("probability * first + (1 - probability) * second")
    frame = frame.assign(equivalent=frame["equivalent"].mask(frame["person"] == 7, expected))
    fit = example(frame, classes=classes).estimate(starts=4)
    assert fit.verdict == "ok" and fit.parameters["gamma"].ravel()[-1] < 0.7
    assert any("person = 7 almost exactly" in text for text in fit.warnings) == (classes == 2)


def test_one_persons_answers_get_hessian_errors():
    model = example(where={"person": 3})
    assert model.estimate().diagnostics["errors"] == "hessian"
    with pytest.raises(br.InputError, match="the data has one"):
        model.estimate(errors="bootstrap")


def test_choices_without_any_noise_are_perfect_separation():
    frame = answered(design(3, tasks=30, options=2, domains=("gain",)), lambda row: Person(noise=1e-9))
    model = model_of(frame, weighting="linear")
    with pytest.raises(br.InputError, match="Perfect separation"):
        model.estimate()
    assert "Perfect separation" in model.estimate("map").warnings[0]


def test_a_maximum_at_which_a_mixed_lottery_is_worth_nothing_has_only_bootstrap_errors():
    model = model_of(answered(design(20, domains=("mixed",)), lambda row: DISTORTING))
    fit, bootstrap = model.estimate(), model.estimate(errors="bootstrap", replications=10, cores=1)
    assert fit.predict()["certainty_equivalent"].abs().min() < 1e-4 and "kink" in fit.warnings[0]
    assert fit.verdict == "ok" and fit.summary()["sd"].isna().all() and (bootstrap.summary()["sd"] > 0).all()
    assert model.estimate(starts=1).verdict.startswith("Not converged")


def test_shapes_outside_the_theory_are_named():
    frame = design(20, tasks=20, domains=("gain",))
    low = answered(frame, lambda row: Person(gamma=(0.2,), weighting="tversky_kahneman", xi=(0.02,)))
    assert "falls over part" in model_of(low, weighting="tversky_kahneman").estimate(starts=2).warnings[0]
    reversed_ = answered(frame, lambda row: Person(gamma=(0.25 + 0.2 * row["age"],), xi=(0.02,)))
    assert (
        "make gamma negative" in model_of(reversed_, covariates="age", link="identity").estimate(starts=2).warnings[0]
    )

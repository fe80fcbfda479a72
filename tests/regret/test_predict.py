"""Predictions, elasticities and rates of substitution, fresh and from saved runs."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.common import command
from tests.regret.reference import RULES, class_terms, design, log_probabilities, model_of, regrets
from tests.regret.test_data import OFFERS, WIDE, padded, widened

NEW = design(6, sizes=(2, 4), seed=9).drop(columns="chosen").sample(frac=1, random_state=0)


def probabilities(fit, frame):
    """By the plain formulas, for one class."""
    keys, point = fit._fit.setup.model_keys, fit.parameters
    constants = dict(zip("bcde", point.pop("constant"), strict=True)) if keys.constants else None
    rest = {"linear": [0] * bool(keys.utility_attributes), "corrected": keys.size_correction}
    return np.exp(log_probabilities(frame, rule=keys.rule, constants=constants, **rest, **point))


def test_slide_109_on_the_command_line(shared, tmp_path):
    assert command("fit", shared / "cases/routes.toml", "--method", "ml", "--out", tmp_path).code == 0
    table = pd.read_csv(io.StringIO(command("predict", tmp_path).out)).head(6)
    probability = [0.22354907, 0.54655027, 0.22990067, 0.43840211, 0.19128045, 0.37031744]
    regret = [3.4618503, 2.567855, 3.4338339, 2.7134208, 3.5428166, 2.8821967]
    assert table["alternative"].tolist() == ["First", "Second", "Third"] * 2
    np.testing.assert_allclose(table[["probability", "regret"]].T, [probability, regret], atol=1e-6)


@pytest.mark.parametrize("rule", RULES)
def test_predictions_and_their_derivatives_are_those_of_the_formulas(panel, rule):
    options = {"utility_attributes": ["cost"] * (rule == "mu"), "size_correction": rule == "generalized"}
    fit = model_of(panel, rule=rule, constants=True, **options).estimate(starts=1)
    table = fit.predict(NEW)
    np.testing.assert_allclose(table["probability"], probabilities(fit, NEW))
    assert table.index.tolist() == list(NEW[["who", "case", "mode"]].itertuples(index=False))

    def response(attribute, mode, relative):
        step = 1e-6 * (NEW["mode"] == mode) * (NEW[attribute] if relative else 1)
        up, down = (probabilities(fit, NEW.assign(**{attribute: NEW[attribute] + s * step})) for s in (1, -1))
        return pd.Series((up - down) / 2e-6).groupby(NEW["mode"].to_numpy()).sum()

    shares = pd.Series(probabilities(fit, NEW)).groupby(NEW["mode"].to_numpy()).sum()
    np.testing.assert_allclose(fit.shares(NEW)["estimate"], shares / shares.sum())
    elasticities, rates = fit.elasticities(NEW)["estimate"], fit.substitution(NEW, numeraire="cost")["estimate"]
    for mode in "abcd":
        for attribute in ("cost", "speed"):
            np.testing.assert_allclose(
                elasticities[attribute, mode], response(attribute, mode, True) / shares, atol=1e-6
            )
        assert rates["speed", mode] == pytest.approx(
            response("speed", mode, False)[mode] / response("cost", mode, False)[mode]
        )


def test_the_ratio_of_regrets_slopes_in_one_set_and_the_logits_ratio(panel):
    one = panel[panel["case"] == panel["case"].value_counts().idxmax()].sort_values("mode")
    fit = model_of(panel, numeraire="cost").estimate()
    x, beta = one[["cost", "speed"]].to_numpy(), fit.parameters["beta"]
    slopes = (beta / (1 + np.exp(-beta * (x[1:] - x[0])))).sum(axis=0)
    assert fit.substitution(one, hold="regret").loc[("speed", "a"), "estimate"] == pytest.approx(slopes[1] / slopes[0])
    np.testing.assert_allclose(fit.predict(one)["regret"], regrets(x, beta, "classic"))

    logit = model_of(panel, rule="utility", numeraire="cost").estimate()
    cost, speed = logit.parameters["beta"]
    slope = np.array([-speed / cost**2, 1 / cost])
    expected = [speed / cost, np.sqrt(slope @ logit.covariance @ slope)]
    np.testing.assert_allclose(logit.substitution()[["estimate", "sd"]], [expected] * 6, rtol=1e-6)


def test_delta_method_and_posterior_intervals_agree_and_stay_in_range(panel):
    model = model_of(panel)
    delta, posterior = model.estimate(errors="hessian").predict(NEW), model.sample().predict(NEW)
    np.testing.assert_allclose(delta.iloc[:, :3], posterior.iloc[:, :3], atol=0.015)
    extreme = model.estimate().predict(NEW.assign(cost=30 * NEW["cost"]))
    assert extreme.iloc[:, :3].stack().between(0, 1).all() and extreme["probability"].min() < 1e-12


def test_alternatives_that_are_not_offered_keep_their_rows(panel):
    expected = model_of(panel).estimate().predict().sort_index()
    for frame, keys in ((padded(panel), {"available": "has"}), (widened(panel), WIDE | {"available": OFFERS})):
        table = model_of(frame, **keys | {"case": "case"}).estimate().predict(frame.drop(columns="chosen"))
        assert len(table) == 5 * panel["case"].nunique()
        pd.testing.assert_frame_equal(table.dropna().sort_index(), expected, rtol=1e-5)
        assert (table[table["regret"].isna()].iloc[:, :3] == 0).all(axis=None)


def test_a_new_label_that_is_never_offered_needs_no_constant(panel):
    fit = model_of(panel.assign(has=1), constants=True, available="has").estimate()
    idle = NEW.head(1).assign(mode="bike", has=0)
    table = fit.predict(pd.concat([idle, NEW.assign(has=1)]))
    assert table.index[0][2] == "bike"
    np.testing.assert_allclose(table["probability"], [0, *probabilities(fit, NEW)])


def test_classes_are_weighted_by_share_or_by_the_persons_earlier_choices(two_types, class_estimate):
    beta, mu, share = class_estimate.parameters.values()
    classes = [(share[0], beta[0], "utility", {}), (share[1], beta[1], "mu", {"mu": mu[0]})]
    each = np.exp([log_probabilities(NEW, b, rule, **rest) for _, b, rule, rest in classes]).T
    np.testing.assert_allclose(class_estimate.predict(NEW.drop(columns="who"))["probability"], each @ share)

    new, members = NEW.assign(who=NEW["who"] + 296), class_terms(two_types, classes)[1]
    weights = np.vstack([members, share, share])[new["who"]]
    with pytest.warns(br.DataWarning, match="no earlier choices by person 300, 301"):
        table = class_estimate.predict(new, individual=True)
    np.testing.assert_allclose(table["probability"], (each * weights).sum(axis=1))

    history = design(6, sizes=(3, 3), seed=4)
    expected = (each * class_terms(history, classes)[1][NEW["who"]]).sum(axis=1)
    np.testing.assert_allclose(class_estimate.predict(NEW, history=history)["probability"], expected)


def test_random_coefficients_predict_for_the_population_and_the_person(varied, own_betas, random_posterior):
    new = NEW[NEW["who"] < 3]
    point, z = random_posterior.parameters, np.random.default_rng(0).normal(size=(500, 2))
    z = np.vstack([z, -z])
    betas = np.column_stack(
        [point["beta"][0] * np.exp(point["sigma"][0] * z[:, 0]), point["beta"][1] + point["sigma"][1] * z[:, 1]]
    )
    expected = np.mean([np.exp(log_probabilities(new, beta, "classic")) for beta in betas], axis=0)
    table = random_posterior.predict(new)
    np.testing.assert_allclose(table["probability"], expected, atol=0.02)
    summed = table["probability"].groupby("alternative").sum() / new["case"].nunique()
    np.testing.assert_allclose(random_posterior.shares(new)["estimate"], summed, atol=0.003)

    fitted = random_posterior.predict(new, individual=True)["probability"]
    again = random_posterior.predict(new, history=varied[varied["who"] < 3])["probability"]
    np.testing.assert_allclose(fitted, again, atol=0.05)
    assert abs(fitted - table["probability"]).max() > 0.1


def test_what_cannot_be_predicted_is_refused(panel, class_estimate):
    fit = model_of(panel, constants=True).estimate()
    calls = {
        "offers tram, for which the fit has no constant": lambda: fit.predict(NEW.replace({"mode": {"a": "tram"}})),
        "no column 'speed'": lambda: fit.predict(NEW.drop(columns="speed")),
        "latent classes or random coefficients": lambda: fit.predict(individual=True),
        "no column 'who'": lambda: class_estimate.predict(NEW.drop(columns="who"), individual=True),
        "no column 'chosen'": lambda: class_estimate.predict(NEW, history=NEW),
        "Did you mean 'sheet'": lambda: fit.predict(NEW, shet="New"),
        "none is given": lambda: fit.predict(where={"who": 1}),
        "'where' says how to read new data": lambda: class_estimate.predict(individual=True, where={"who": 1}),
        "'numeraire'": fit.substitution,
        "has one class": fit.memberships,
        "the key 'random'": fit.person_coefficients,
    }
    for message, call in calls.items():
        with pytest.raises(br.InputError, match=message):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["class_estimate", "class_posterior", "random_posterior"])
def test_a_saved_run_predicts_and_reports_as_a_fresh_one_does(name, request, tmp_path):
    fresh = request.getfixturevalue(name)
    folder = fresh.save(tmp_path / "run")
    expected = fresh.predict(NEW, individual=True)
    for other in (br.load(folder), pickle.loads(pickle.dumps(fresh))):
        pd.testing.assert_frame_equal(other.predict(NEW, individual=True), expected, check_exact=True)
        assert other.to_dict() == json.loads((folder / "summary.json").read_text())
    assert "One unit of speed weighs as much as -0.0" in (folder / "report.html").read_text(encoding="utf-8")
    assert {"elasticities", "substitution", "shares"} < {path.stem for path in folder.glob("*.csv")}

    NEW.to_csv(tmp_path / "new.csv", index=False, sep=";", decimal=",")
    arguments = ["predict", folder, "--data", tmp_path / "new.csv", "--individual", "--out", tmp_path / "out.csv"]
    assert command(*arguments, "--set", "data.decimal=,").code == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv", index_col=[0, 1, 2]), expected, rtol=1e-8)
    assert command(*arguments).code == 2


def test_the_regret_plot_draws_the_regret_function(panel):
    fit = model_of(panel).estimate()
    for axes, beta in zip(fit.plot("regret").axes, fit.parameters["beta"], strict=True):
        gaps, curve = axes.lines[0].get_data()
        np.testing.assert_allclose(curve, np.logaddexp(0, beta * gaps) - np.log(2), atol=1e-12)

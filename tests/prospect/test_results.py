"""Predictions, curves, simulation, and saved runs."""

import io
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.common import command
from tests.prospect.conftest import DISTORTING
from tests.prospect.reference import Person, answered, design, ends, example, model_of, offered, scores
from tests.test_runs import everything


def types_of(fit):
    point = fit.parameters
    return [Person(**{name: point[name][k] for name in point if name != "share"}) for k in range(len(point["share"]))]


def test_predictions_mix_the_classes_by_share_or_by_membership(class_estimate):
    new = design(4, tasks=9, seed=5)
    new.loc[0, ["pa1", "pa2"]] = 1, 0  # a sure amount
    lotteries = [offered(row)[0] for row in new.to_dict("records")]
    by_class = np.array([[person.equivalent(x) for person in types_of(class_estimate)] for x in lotteries])
    table = class_estimate.predict(new.drop(columns="who"))
    np.testing.assert_allclose(table["certainty_equivalent"], by_class @ class_estimate.parameters["share"])
    np.testing.assert_allclose(table["expected_value"], [sum(x * p for x, p in each) for each in lotteries], atol=1e-12)
    np.testing.assert_allclose(table.eval("expected_value - certainty_equivalent"), table["risk_premium"])
    np.testing.assert_allclose(table.iloc[0, :4], new.loc[0, "a1"])
    assert table[1:].eval("certainty_equivalent_lower < certainty_equivalent < certainty_equivalent_upper").all()
    own = class_estimate.predict(new[::-1], individual=True)[::-1]
    expected = (by_class * class_estimate.memberships().loc[new["who"]]).sum(axis=1)
    np.testing.assert_allclose(own["certainty_equivalent"], expected)
    assert list(own["person"]) == list(new["who"])


def test_predictions_follow_covariates_and_traits(two_types):
    fit = model_of(two_types, classes=2, covariates=["site"], membership=["age"]).estimate(starts=1)
    new, point = design(3, tasks=3, seed=5).query("site == 'z'").assign(age=9), fit.parameters
    odds = point["share"] * np.exp(point["share_effect"][:, 0] * (9 - two_types["age"].mean()))
    names = ("curvature", "gamma", "delta", "loss_aversion")
    types = [Person(**{n: point[n][k] * np.exp(point[f"{n}_effect"][..., 1]) for n in names}) for k in range(2)]
    expected = [[t.equivalent(offered(row)[0]) for t in types] @ odds / odds.sum() for row in new.to_dict("records")]
    np.testing.assert_allclose(fit.predict(new)["certainty_equivalent"], expected)
    with pytest.raises(br.InputError, match="'w' is not a category of the fitted data"):
        fit.predict(new.assign(site="w"))


def test_a_hierarchy_predicts_choices_for_the_population_and_the_person(hierarchy, own_tastes):
    def chances(tastes, row):
        person = Person((tastes[0],) * 2, (tastes[1],) * 2, (1, 1), tastes[2], 0.05, weighting="prelec_one")
        return np.exp(person.log_probabilities(offered(row))[0])

    new = design(50, tasks=8, options=2, domains=("mixed",), seed=9)
    truth = np.array([chances(own_tastes[row["who"]], row) for row in new.to_dict("records")])
    everyone, own = hierarchy.predict(new.head(8)), hierarchy.predict(new, individual=True)
    np.testing.assert_allclose(everyone["probability"].groupby("row").sum(), 1)
    everyone, own = (table["probability"].xs("A", level="lottery").to_numpy() for table in (everyone, own))
    np.testing.assert_allclose(everyone, truth.reshape(50, 8).mean(axis=0), atol=0.04)
    assert np.mean((own - truth) ** 2) < 0.5 * np.mean((np.tile(everyone, 50) - truth) ** 2)


def test_what_a_fit_cannot_predict_is_named(class_estimate):
    frame = br.dataset("simulated_lotteries").query("person <= 5")
    mixed = pd.DataFrame({"first": [20, 50], "second": [0, -20], "probability": 0.5})
    with pytest.raises(br.InputError, match=r"row 2: a lottery has both .* loss_aversion is unknown"):
        example(frame).estimate(starts=1).predict(mixed)
    with pytest.raises(br.InputError, match="row 2: an outcome is a loss"):
        example(frame.query("first > 0")).estimate(starts=1).predict(mixed)
    given = example(frame, fixed={"loss_aversion": 2.25}).estimate(starts=1)
    expected = Person(**given.parameters, loss_aversion=2.25).equivalent([(50, 0.5), (-20, 0.5)])
    assert given.predict(mixed)["certainty_equivalent"][2] == pytest.approx(expected)
    with pytest.raises(br.InputError, match="same preferences"):
        given.predict(individual=True)
    with pytest.raises(br.InputError, match="who = 70 gave no answers"):
        class_estimate.predict(design(71, tasks=3), individual=True)


def test_curves_and_premia_are_those_of_each_class(class_estimate, two_types):
    types = types_of(class_estimate)
    weights, values = class_estimate.weighting_function([0, 0.2, 1]), class_estimate.value_function([-30, 0, 60])
    np.testing.assert_allclose(
        weights["estimate"], [t.w(p, loss) for t in types for loss in (0, 1) for p in (0, 0.2, 1)]
    )
    np.testing.assert_allclose(values["estimate"], [t.v(x) for t in types for x in (-30, 0, 60)])
    assert weights["lower"].min() >= 0 and weights["upper"].max() <= 1
    with pytest.raises(br.InputError, match="from 0 to 1"):
        class_estimate.weighting_function([10, 50])

    premia = []
    for row in two_types.query("who % 10 >= 3").to_dict("records"):
        (lottery,), (low, high) = offered(row), ends(*offered(row))
        if high <= 0 and np.isclose(sum(p for x, p in lottery if x == low), 0.5):
            stated = np.array([row["answer"], types[1].equivalent(lottery)])
            premia.append((sum(x * p for x, p in lottery) - stated) / (high - low))
    found = class_estimate.risk_premia().loc[(2, "loss", 0.5), ["answers", "observed", "fitted"]]
    np.testing.assert_allclose(found, [len(premia), *np.mean(premia, axis=0)], rtol=1e-4)


def test_the_plots_show_those_tables(class_posterior):
    line = class_posterior.plot().axes[1].lines[2]
    weights = class_posterior.weighting_function(line.get_xdata())["estimate"]
    np.testing.assert_allclose(line.get_ydata(), weights.xs((2, "loss"), level=(0, 1)))
    points = class_posterior.plot("risk_premia").axes[0].lines[2]
    np.testing.assert_allclose(
        points.get_ydata(), class_posterior.risk_premia()["observed"].xs((1, "gain"), level=(0, 1))
    )
    assert sum(bar.get_height() for bar in class_posterior.plot("memberships").axes[0].patches) == 120


@pytest.mark.parametrize("options", [1, 2])
def test_simulated_answers_give_back_their_parameters(options):
    model = model_of(answered(design(6, tasks=60, options=options), lambda row: Person()), covariates=["site"])
    truth = {name: vars(DISTORTING).get(name, 0) for name in model._record.parts.parameters.layout.dims}
    truth = {
        name: np.broadcast_to(value, model._record.parts.parameters.layout.shape(name)) for name, value in truth.items()
    }
    frame = model.simulate(truth | ({"xi": [0.05, 0.1, 0.2]} if options == 1 else {}), size=9000, seed=1)
    fit = model_of(frame, covariates=["site"]).estimate(starts=1)
    assert frame["who"].nunique() == 150 and scores(fit, truth).max() < 4
    if options == 1:
        scales = np.sqrt((fit.error_scales()["estimate"] ** 2).groupby("domain").mean())
        np.testing.assert_allclose(scales, [0.05, 0.1, 0.2], rtol=0.06)


def test_an_estimate_simulates_with_each_persons_own_scales(stated):
    noisy = answered(stated, lambda row: replace(DISTORTING, xi=(0.02 if row["who"] % 2 else 0.2,) * 3))
    fit = model_of(noisy).estimate(starts=1)
    scales = model_of(fit.model.simulate(fit.parameters)).estimate(starts=1).error_scales()["estimate"].unstack()
    assert scales[1::2].max(axis=None) < 0.05 and scales[::2].median().min() > 0.15
    with pytest.raises(br.InputError, match="go together"):
        fit.model.simulate(fit.parameters | {"xi_scale": 0.1})
    with pytest.raises(br.InputError, match="must be positive"):
        fit.model.simulate(fit.parameters | {"gamma": [0.5, -1]})


@pytest.mark.parametrize(
    ("name", "dataset", "column"),
    [("lotteries", "simulated_lotteries", "equivalent"), ("lottery-choices", "simulated_choices", "choice")],
)
def test_the_bundled_data_is_what_its_example_simulates(name, dataset, column):
    simulated = pd.read_csv(io.StringIO(command("simulate", name, "--seed", 1).out)).round(2)
    pd.testing.assert_series_equal(simulated[column], br.dataset(dataset)[column])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["class_estimate", "class_posterior", "hierarchy"])
def test_a_saved_run_does_all_that_a_fresh_one_does(name, request, tmp_path):
    fresh = request.getfixturevalue(name)
    loaded = br.load(fresh.save(tmp_path / "run"))
    assert everything(loaded) == everything(fresh)
    assert pickle.loads(pickle.dumps(fresh)).to_dict() == fresh.to_dict()
    people = ["person_parameters"] if name == "hierarchy" else ["memberships", "error_scales", "risk_premia"]
    assert {"weighting", "value", *people} <= {path.stem for path in (tmp_path / "run").glob("*.csv")}


def test_the_command_line_predicts(class_estimate, tmp_path):
    run, new = class_estimate.save(tmp_path / "run"), design(2, tasks=3)
    new.to_csv(tmp_path / "new.csv", index=False)
    ran = command("predict", run, "--data", tmp_path / "new.csv", "--individual")
    expected = class_estimate.predict(new, individual=True)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(ran.out), index_col=0), expected, check_dtype=False)
    refused = command("predict", run, "--history", tmp_path / "new.csv")
    assert refused.code == 2 and "takes no --history" in refused.err

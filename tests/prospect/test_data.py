"""What is read from a table, what is left out with a note, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from tests.prospect.conftest import DISTORTING
from tests.prospect.reference import OPTIONS, answered, design, example, model_of

POINT = {"curvature": [0.8, 1.1], "gamma": [0.5, 0.6], "delta": [0.8, 1.2]}


@pytest.fixture
def table():
    return br.dataset("simulated_lotteries").query("person <= 6").astype({"probability": float, "first": float})


@pytest.fixture(scope="module")
def choices():
    return answered(design(4, tasks=24, options=2), lambda row: DISTORTING)


def notes(frame, **keys):
    with pytest.warns(br.DataWarning) as caught:
        model = example(frame, **keys)
    return model, " ".join(str(warning.message) for warning in caught)


def test_the_same_lotteries_written_in_other_ways_give_the_same_likelihood(table, tmp_path):
    expected, rest = example(table).log_likelihood(POINT), 1 - table["probability"]
    split = table.assign(
        half=table["probability"] / 2, none=np.nan, far=1e6, rest=rest, percent=100 * table["probability"]
    )
    split.assign(text=split["percent"].map("{:g}%".format)).to_csv(
        tmp_path / "a.csv", sep=";", decimal=",", index=False
    )
    for frame, keys in [
        (table.sample(frac=1, random_state=0), {}),
        (table.assign(person="p" + table["person"].astype(str)), {}),
        (split, {"outcomes": ["second", "first"], "probabilities": ["rest", "probability"]}),
        (split, {"outcomes": ["first", "second", "first"], "probabilities": ["half", "rest"]}),
        (split, {"outcomes": ["none", "far", "first", "second"], "probabilities": ["none", 0, "probability"]}),
        (split, {"probabilities": "percent", "probability_units": "percent"}),
        (tmp_path / "a.csv", {"probabilities": ["text"]}),
    ]:
        assert example(frame, **keys).log_likelihood(POINT) == pytest.approx(expected, rel=1e-12)


def test_missing_answers_and_sure_amounts_are_left_out_and_named(table):
    changed = table.copy()
    changed.loc[[2, 5], "equivalent"], changed.loc[5, "first"] = np.nan, np.nan
    changed.loc[changed["person"] == 6, "equivalent"] = np.nan
    changed.loc[[7, 8], "probability"], changed.loc[9, "first"] = [0, 1], changed.loc[9, "second"]
    model, said = notes(changed)
    assert "42 of 240 rows have no answer" in said and "row 3, 6, 201" in said and "person = 6" in said
    assert "nothing about risk, and are left out (3 in all)" in said and "row 8, 9, 10" in said
    rest = table.query("person < 6").drop([2, 5, 7, 8, 9])
    assert model.log_likelihood(POINT) == pytest.approx(example(rest).log_likelihood(POINT))
    assert list(model.estimate(starts=1).predict().index) == list(rest.index + 1)


def test_a_person_without_losses_has_no_scale_for_them(table):
    fit = example(table.query("person != 2 or first > 0")).estimate(starts=1)
    assert fit.to_dict()["n_parameters"] == 6 + 11 and fit.warnings == []
    assert list(fit.error_scales().query("estimate.isna()").index) == [(2, "loss")]


@pytest.mark.parametrize(("rows", "domain"), [("first > 0", "gain"), ("first < 0", "loss")])
def test_data_of_one_domain_gives_that_domains_estimates(table, rows, domain):
    alone, both = (example(frame).estimate(starts=1).summary()["estimate"] for frame in (table.query(rows), table))
    assert list(alone.index) == [f"{name}[{domain}]" for name in POINT]
    np.testing.assert_allclose(alone, both[alone.index], rtol=1e-5)


def test_other_notes(table):
    assert "one person's" in notes(table, person=None)[1]
    assert "row 4" in notes(table.assign(equivalent=table["equivalent"].mask(table.index == 3, -999)))[1]
    thirds = {"outcomes": ["first", "second", 0], "probabilities": [0.333] * 3, "weighting": "linear"}
    assert "rescaled" in notes(table, **thirds)[1]
    assert "stated for year = 1991" in notes(table.assign(year=1990 + table["person"]), covariates="year")[1]
    assert "'membership' is not used" in notes(table, membership="person")[1]
    assert "delta[1] is not used" in notes(table, weighting="power", fixed={"delta[1]": 1})[1]
    assert "'loss_aversion' is not used" in notes(table, priors={"loss_aversion": {"dist": "HalfNormal"}})[1]


def cell(column, value):
    return lambda frame: frame.assign(**{column: frame[column].astype(object).mask(frame.index == 4, value)})


def same(frame):
    return frame


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda f: f.assign(probability=100 * f["probability"]), {}, "'probability', row 1, 2.*'5.0'.*in percent"),
        (same, {"probability_units": "percent"}, "no probability .* is above 1"),
        (cell("probability", -0.1), {}, "row 5: '-0.1' is not a probability"),
        (cell("probability", None), {}, "'probability', row 5: the cell is empty"),
        (lambda f: f.eval("q = 1 - probability + 0.1 * (index == 4)"), {"probabilities": ["probability", "q"]},
         "row 5: .* sum to 1.1"),
        (same, {"outcomes": ["first", "second", 0], "probabilities": ["probability", 0.1]}, "row 6, 15.* sum to 1.05"),
        (same, {"probabilities": [50]}, "In 'probabilities', 50 is not"),
        (same, {"probabilities": None}, "2 'outcomes' and 0 'probabilities'"),
        (cell("second", None), {}, "'second', row 5: .* has a probability"),
        (cell("equivalent", "ten"), {}, "row 5: 'ten' is not a finite number"),
        (cell("person", None), {}, "row 5: the cell names no person"),
        (lambda f: f.assign(equivalent=f["equivalent"].abs()), {}, "row 21.*minus sign"),
        (lambda f: f.assign(equivalent=np.nan), {}, "has no answers"),
        (same, {"outcomes": ["first", "first"]}, "No lottery .* has two outcomes"),
        (same, {"outcomes": ["frist", "second"]}, "Did you mean 'first'"),
        (same, {"choice": "equivalent"}, "do not go together"),
        (same, {"certainty_equivalent": None}, "'certainty_equivalent' is missing"),
        (cell("trained", None), {"covariates": ["trained"]}, "'trained', row 5: the cell is empty"),
        (cell("trained", "l"), {"covariates": ["trained"]}, "row 5: 'l' is not a finite number"),
        (cell("trained", 7), {"classes": 2, "membership": ["trained"]}, "row 5: '7' differs"),
        (same, {"weighting": "prelek"}, "Did you mean 'prelec'"),
        (same, {"weighting": ["linear", "power"], "classes": 3}, "lists 2 functions"),
        (same, {"classes": 7}, "7 classes need"),
        (same, {"hierarchical": {"gamma": "normal"}}, "gamma normal, which does not suit"),
        (same, {"hierarchical": ["loss_aversion"]}, "loss_aversion, which this model lacks: only lotteries with both"),
        (same, {"hierarchical": True, "person": None}, "needs several people"),
        (same, {"same_in_domains": ["gama"]}, "Did you mean 'gamma'"),
        (same, {"fixed": {"gama": 1}}, "Did you mean 'gamma'"),
        (same, {"fixed": {"gamma[2]": 1}}, r"'gamma\[2\]', which this model does not have"),
        (same, {"fixed": {"gamma": 0}}, "must be positive"),
        (same, {"fixed": {"xi[gain]": 0.1}}, "only for all people"),
        (same, {"fixed": {"gamma": 1, "gamma[loss]": 0.5}}, r"holds gamma\[loss\] at 1"),
        (same, {"fixed": {"gamma[1]": 0.5}, "weighting": ["linear", "power"]}, r"gamma\[1, loss\] at 1"),
        (same, {"fixed": {"share[1]": 1}, "classes": 2}, "sum to 1"),
        (same, {"fixed": {"curvature": 1}, "weighting": "linear"}, "nothing to fit"),
    ],
)  # fmt: skip
def test_bad_input_is_named(table, change, keys, message):
    with pytest.raises(br.InputError, match=message):
        example(change(table), **keys)


@pytest.mark.parametrize(
    ("rows", "keys", "names"),
    [
        ("probability == 0.5", {}, r"gamma\[gain\], gamma\[loss\]:"),
        ("probability == 0.8 or first < 0", {}, r"gamma\[gain\], delta\[gain\]:"),
        ("second == 0 and first > 0", {"weighting": "prelec"}, r"curvature\[gain\], delta\[gain\]:"),
        ("first > 0", {"covariates": ["person", "twice"]}, r"curvature_effect\[gain, person\], .*twice.*covariate"),
        ("first > 0", {"covariates": ["one"]}, "one is the same in every row"),
        ("first > 0", {"classes": 2, "membership": ["person", "twice"]}, "share_effect for person, twice"),
        ("first > 0", {"classes": 2, "same_in_classes": list(POINT)}, "identify share"),
    ],
)
def test_what_the_design_cannot_identify_is_named(table, rows, keys, names):
    with pytest.raises(br.InputError, match=names):
        example(table.query(rows).assign(twice=2 * table["person"], one=1), **keys)


def test_fixing_one_of_two_confounded_parameters_identifies_the_other(table):
    assert example(table.query("probability == 0.8"), fixed={"delta": 1}).estimate(starts=1).verdict == "ok"


def test_choices_may_be_labelled_in_any_way(choices):
    point = POINT | {"loss_aversion": 2, "noise": 0.1}
    expected, second = model_of(choices).log_likelihood(point), choices["answer"] == "B"
    for answers, labels in [
        (second + 1.0, (1, 2)),
        (second, (0, 1)),
        (second.map({True: "none", False: "bet"}), ("bet", "none")),
    ]:
        lotteries = {labels[1]: OPTIONS["B"], labels[0]: OPTIONS["A"]}
        model = model_of(choices.assign(answer=answers), lotteries=lotteries)
        assert model.log_likelihood(point) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("lotteries", "message"),
    [
        ({"A": OPTIONS["A"], "C": OPTIONS["B"]}, "'B' is not a label of 'lotteries'"),
        ({"A": OPTIONS["A"]}, "two or more"),
        ({"A": OPTIONS["A"], "B": {"outcome": ["b1"]}}, "Did you mean 'outcomes'"),
        ({"A": OPTIONS["A"], "B": {"outcomes": ["b1", "b2"]}}, "Lottery B has 2 'outcomes' and 0"),
        (["A", "B"], "a table such as"),
    ],
)
def test_bad_lotteries_are_named(choices, lotteries, message):
    with pytest.raises(br.InputError, match=message):
        model_of(choices, lotteries=lotteries)


def test_text_covariates_are_categories_and_flags_are_numbers(table):
    people = table["person"]
    words = table.assign(
        site=pd.Categorical.from_codes(people % 3, ["z", "y", "x"]), fit=(people > 3).map({True: "yes", False: "no"})
    )
    numbers = table.assign(y=people % 3 == 1, x=people % 3 == 2, fit=(people > 3) * 1)
    first, second = example(words, covariates=["site", "fit"]), example(numbers, covariates=["y", "x", "fit"])
    first, second = (model.estimate(starts=1).summary()["estimate"] for model in (first, second))
    assert list(first.index[6:9]) == [f"curvature_effect[gain, {name}]" for name in ("site=y", "site=x", "fit")]
    np.testing.assert_allclose(first, second)

"""Categories as people type them: in any letter case, with outer spaces, and as digits that are stored as text."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import bayesrisk as br
from bayesrisk.tables import TableKeys, read_table
from bayesrisk.tables.covariates import Covariates
from tests.common import said_by
from tests.files.samples import SAMPLES, assert_same_data, drafted, model

USES = [
    ("regret", {"covariates": ["site"]}),
    ("regret", {"traits": ["site"]}),
    ("regret", {"membership": ["site"], "classes": 2}),
    ("prospect", {"covariates": ["site"]}),
    ("prospect", {"membership": ["site"], "classes": 2}),
    ("mixture", {"controls": ["site"]}),
    ("mixture", {"controls": ["site"], "process": "persistent"}),
    ("mixture", {"membership": ["site"]}),
]
TRIPS = SAMPLES["regret"][1]


def with_site(family, labels):
    frame = SAMPLES[family][1]
    return frame.assign(site=np.array(labels)[pd.factorize(frame.iloc[:, 0])[0] % len(labels)])


def mistyped(frame, name):
    """With some cells in capitals, and some with outer spaces."""
    cells, row = frame[name], np.arange(len(frame))
    return frame.assign(**{name: cells.mask(row % 7 == 0, cells.str.upper()).mask(row % 11 == 0, " " + cells + "\xa0")})


def labels_of(built):
    return built._record.parts.parameters.layout.labels


@pytest.mark.parametrize(("family", "keys"), [*USES, ("regret", {"cluster": "site"}), ("mixture", {"cluster": "site"})])
def test_letter_case_and_outer_spaces_give_the_clean_model_and_a_note(family, keys):
    clean = with_site(family, ["east", "north", "west"])
    if "cluster" in keys:
        clean["site"] = [f"town {n // 2}" for n in pd.factorize(clean.iloc[:, 0])[0]]
    with pytest.warns(br.DataWarning, match="column 'site', labels that differ only in letter case"):
        typed = model(family, mistyped(clean, "site"), **keys)
    assert_same_data(typed, expected := model(family, clean, **keys))
    assert labels_of(typed) == labels_of(expected)


@pytest.mark.parametrize(("family", "keys"), USES)
def test_digits_that_are_stored_as_text_are_categories(family, keys):
    with pytest.warns(br.DataWarning, match="its digits count as categories"):
        typed = model(family, with_site(family, ["1", "2", "10"]), **keys)
    assert_same_data(typed, model(family, with_site(family, ["a", "b", "c"]), **keys))


@pytest.mark.parametrize(
    ("name", "write", "levels"),
    [
        ("a.csv", lambda frame, path: frame.to_csv(path, index=False), None),
        ("a.xlsx", lambda frame, path: frame.to_excel(path, index=False), ["1", "2", "3"]),
        ("a.xlsx", lambda frame, path: frame.astype(int).to_excel(path, index=False), None),
        ("a.dta", lambda frame, path: frame.to_stata(path, write_index=False), ["1", "2", "3"]),
        ("a.sav", pyreadstat.write_sav, ["1", "2", "3"]),
        ("a.parquet", lambda frame, path: frame.to_parquet(path), ["1", "2", "3"]),
    ],
)
def test_only_a_file_with_types_can_say_that_digits_are_text(name, write, levels, tmp_path):
    write(pd.DataFrame({"x": range(6), "site": list("123123")}), tmp_path / name)
    assert Covariates.read(read_table(tmp_path / name, TableKeys()), ["site"]).levels == {"site": levels}


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"site": ["1.5", "2", "3"]}, {}),
        ({"site": ["$1", "$2", "$3"]}, {}),
        ({"site": ["1", "2", "3"], "x": ["4", "5", "6"]}, {}),
        ({"site": ["1", "2", "refused"]}, {"missing": ["refused"], "where": {"x": [4, 5]}}),
    ],
)
def test_text_that_has_another_reason_stays_numbers_with_a_note(columns, keys):
    table = read_table(pd.DataFrame({"x": [4, 5, 6]} | columns), TableKeys.check(keys))
    assert Covariates.read(table, ["site"]).levels == {"site": None} and "one linear term" in table.notes[-1]


def test_many_whole_numbers_as_text_are_refused_unless_something_settles_it():
    wages = with_site("mixture", [str(n) for n in range(25)])
    with pytest.raises(br.InputError, match="'site' is text with over 20 different whole numbers"):
        model("mixture", wages, controls=["site"])
    expected = model("mixture", wages, categories=["site"])
    for settled in (wages["site"].str.zfill(2), wages["site"].astype(int).astype("category")):
        assert_same_data(model("mixture", wages.assign(site=settled), controls=["site"]), expected)


def test_attributes_alternatives_and_their_keys_follow_the_same_rules(tmp_path):
    clean = TRIPS.assign(seat=np.random.default_rng(0).choice(["aisle", "middle", "window"], len(TRIPS)))
    typed, keys = mistyped(mistyped(clean, "seat"), "mode"), {"attributes": ["cost", "seat"], "rule": "utility"}
    expected = model("regret", clean, **keys, base="car", categories={"seat": "middle"}, nests={"n": ["bus", "train"]})
    found = model("regret", typed, **keys, base="Car", categories={"seat": "MIDDLE"}, nests={"n": ["Bus", "train"]})
    assert_same_data(found, expected)
    assert labels_of(found) == labels_of(expected)
    assert drafted("regret", typed, tmp_path).keys == drafted("regret", clean, tmp_path).keys
    coded = clean.replace({"aisle": "1", "middle": "2", "window": "3"})
    assert labels_of(model("regret", coded, **keys))[:3] == ["beta[cost]", "beta[seat=2]", "beta[seat=3]"]


def test_a_wide_attribute_has_one_spelling_in_all_its_columns(tmp_path):
    rng = np.random.default_rng(0)
    clean = pd.DataFrame({f"seat_{side}": rng.choice(["aisle", "window"], 60) for side in ("bus", "car", "van")})
    clean = clean.assign(choice=rng.choice(["bus", "car", "van"], 60))
    typed = mistyped(clean.assign(seat_van=clean["seat_van"].str.title()), "choice")
    assert_same_data(drafted("regret", typed, tmp_path).model, drafted("regret", clean, tmp_path).model)


def test_lotteries_periods_and_where_take_any_letter_case():
    choices = br.dataset("simulated_choices").head(200)
    sides = {side.upper(): {"outcomes": [f"{side}1", f"{side}2"], "probabilities": [f"p{side}"]} for side in "ab"}
    frames = choices, choices.assign(choice=choices["choice"].str.lower())
    assert_same_data(*(br.ProspectTheory(each, person="person", choice="choice", lotteries=sides) for each in frames))
    wages = with_site("mixture", ["f", "m"]).assign(year=lambda frame: "wave " + frame["year"].astype(str))
    frames = wages, mistyped(mistyped(wages, "year"), "site")
    assert_same_data(*(model("mixture", each, where={"site": "f"}) for each in frames))


def test_spellings_that_are_known_to_differ_stay_apart():
    trips = TRIPS.replace({"bus": "Car"})
    for keys in ({}, {"alternatives": ["Car", "air", "car", "train"]}):
        assert labels_of(model("regret", trips, base="air", **keys))[2:4] == ["constant[Car]", "constant[car]"]
    wages = SAMPLES["mixture"][1]
    wages = wages.assign(person=wages["person"].astype(str).replace({"13": "aB3", "17": "Ab3"}))
    assert model("mixture", wages)._setup.data.sizes["person"] == 60
    said = said_by(model, "mixture", wages)
    assert "the person differs from another only in letter case" in said and "b3" not in said.lower()


@pytest.mark.parametrize(("family", "keys"), [USES[0], USES[3]])
@pytest.mark.parametrize("labels", [["east", "west"], ["1", "2"]])
def test_new_rows_are_read_as_the_fitted_ones_were(family, keys, labels, tmp_path):
    clean = with_site(family, labels)
    fit = model(family, clean, **keys).estimate(starts=1)
    clean.assign(site=clean["site"].str.upper()).to_csv(tmp_path / "new.csv", index=False)
    np.testing.assert_allclose(fit.predict(tmp_path / "new.csv"), fit.predict(clean))


def test_a_run_that_was_fitted_with_two_spellings_keeps_them(monkeypatch, tmp_path):
    trips = with_site("regret", ["f", "F", "m"])
    with monkeypatch.context() as earlier:
        earlier.setattr("bayesrisk.tables.table.respellings", lambda *_: {})
        fit = model("regret", trips, covariates=["site"], rule="utility").estimate()
        expected = fit.predict(trips)
    loaded = br.load(fit.save(tmp_path / "run"))
    assert any("site=f" in label for label in loaded.summary().index)
    pd.testing.assert_frame_equal(loaded.predict(trips), expected)
    record = loaded.model._record
    again = record.read_simulated(loaded.model.simulate(loaded.parameters), record.setup.model_keys)
    assert again.choices.case_covariates.levels == {"site": ["F", "f", "m"]}

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.cli.specification import read_specification
from tests.common import command
from tests.files.samples import SAMPLES, assert_same_data, model
from tests.prospect import lists


def init(family, frame, folder, **options):
    frame.to_csv(folder / "my data.csv", index=False, **options)
    ran = command("init", family, folder / "my data.csv", "--out", folder / "specs/mine.toml")
    assert ran.code == 0, ran.err
    keys = tomllib.loads((folder / "specs/mine.toml").read_text(encoding="utf-8"))["data"]
    assert keys.pop("path") == "../my data.csv"
    return keys, ran.err


@pytest.mark.parametrize("family", SAMPLES)
def test_its_specification_reads_the_data_as_ours_does(family, tmp_path):
    frame = SAMPLES[family][1]
    frame = frame[["traveller", "mode", "choice", "time", "cost", "income"]] if family == "regret" else frame
    _, said = init(family, frame.rename(columns={"level": "settlement"}), tmp_path, sep=";", decimal=",")
    overrides = {"options": ["data.smoothing=smile"], "mixture": ["model.process=types"]}.get(family, [])
    assert_same_data(read_specification(str(tmp_path / "specs/mine.toml"), overrides).model, model(family))
    assert "With these keys the data has" in said and "Could not" not in said


def prices():
    days = pd.bdate_range("2020-01-01", periods=200)[::-1]
    close = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 200).cumsum())
    return pd.DataFrame({"Date": days, "Open": close, "Close": close, "Adj Close": close, "Volume": 1000})


def wide_trips():
    frame = br.dataset("travel_mode")
    wide = frame.pivot(index="traveller", columns="mode", values=["cost", "wait"])
    wide = wide.set_axis([f"{mode}_{name}" for name, mode in wide], axis="columns").drop(columns="car_wait")
    return wide.assign(Choice=frame.query("choice == 1")["mode"].to_numpy(), av_air=1, av_bus=1)


def wide_pay():
    wide = np.exp(br.dataset("wage_panel").pivot(index="person", columns="year", values="log_wage").iloc[:, :3])
    return wide.add_prefix("Earnings ").rename_axis("ID").reset_index()


def foreign_quotes():
    long = SAMPLES["options"][1].melt(["date", "expiry", "strike"], ["call_ask", "put_ask"])
    return long.replace({"call_ask": "Kauf", "put_ask": "Verkauf"}).set_axis(list("vwxyz"), axis="columns")


CASES = {
    "garch-prices": (prices, {"date": "Date", "price": "Adj Close", "units": "decimal"}),
    "regret-wide": (
        wide_trips,
        {
            "alternatives": ["air", "bus", "car", "train"],
            "available": ["av_air", "av_bus", 1, 1],
            "attributes": {
                "cost": ["air_cost", "bus_cost", "car_cost", "train_cost"],
                "wait": ["air_wait", "bus_wait", 0, "train_wait"],
            },
        },
    ),
    "regret-unnamed": (
        lambda: br.dataset("travel_mode").iloc[:, :5].set_axis(list("abcde"), axis="columns"),
        {"case": "a", "alternative": "b", "choice": "c", "attributes": ["d", "e"]},
    ),
    "regret-tasks": (
        lambda: br.dataset("electricity").head(480).assign(case=lambda f: f.groupby("customer").cumcount() // 4),
        {"case": "case", "person": "customer", "alternative": "supplier"},
    ),
    "prospect-choices": (
        lambda: br.dataset("simulated_choices").head(200).eval("pa = 100 * pa\npb = 100 * pb"),
        {
            "probability_units": "percent",
            "lotteries": {x.upper(): {"outcomes": [f"{x}1", f"{x}2"], "probabilities": [f"p{x}"]} for x in "ab"},
        },
    ),
    "mixture-wide": (wide_pay, {"person": "ID", "outcome": [f"Earnings {y}" for y in (1980, 1981, 1982)], "log": True}),
    "options-foreign": (
        foreign_quotes,
        {"date": "v", "expiry": "w", "type": "y", "call": "Kauf", "put": "Verkauf"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_guesses_other_layouts(case, tmp_path):
    make, expected = CASES[case]
    keys, said = init(case.partition("-")[0], make(), tmp_path)
    assert {key: keys.get(key) for key in expected} == expected and "cannot be fitted" not in said


@pytest.mark.parametrize(
    ("family", "key"),
    [
        ("garch", "market"),
        ("regret", "choice"),
        ("prospect", "outcomes"),
        ("mixture", "outcome"),
        ("options", "strike"),
    ],
)
def test_it_says_what_it_could_not_guess(family, key, tmp_path):
    keys, said = init(family, pd.DataFrame({'a "b"': list("xyz"), "c\\": ["1", "u", "v"]}), tmp_path)
    assert key not in keys and f"Could not guess '{key}'" in said
    assert f"\n# {key} = " in (tmp_path / "specs/mine.toml").read_text(encoding="utf-8")


def test_it_names_the_key_that_settles_an_ambiguity_and_overwrites_nothing(tmp_path):
    dates = pd.date_range("2001-01-01", periods=60, freq="MS").strftime("%d/%m/%Y")
    assert "'date_format'" in init("garch", SAMPLES["garch"][1].assign(date=dates), tmp_path)[1]
    data = tmp_path / "my data.csv"
    assert command("init", "garch", data, "--out", tmp_path / "specs/mine.toml").code == 2
    assert command("init", "garch", data, "--out", data, "--overwrite").code == 2
    printed = tomllib.loads(command("init", "garch", data, "--set", "data.missing=[-9]").out)["data"]
    assert (printed["path"], printed["missing"]) == (data.resolve().as_posix(), [-9])


def test_it_reads_rates_of_choices_with_their_counts(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"A1": rng.integers(20, 90, 40), "pA1": rng.integers(1, 10, 40) / 10, "A2": rng.integers(2, 9, 40)}
    )
    frame["B1"], frame["n"] = rng.integers(10, 50, 40), 10
    frame["bRate"] = rng.binomial(10, 1 / (1 + np.exp((frame["A1"] * frame["pA1"] - frame["B1"]) / 8))) / 10
    keys, said = init("prospect", frame, tmp_path)
    assert (keys["rate"], keys["count"], keys["lotteries"]["B"]) == ({"B": "bRate"}, "n", {"outcomes": ["B1"]})
    assert "400 choices" in said


def test_it_takes_a_heap_at_the_top_as_censored(tmp_path):
    keys, said = init(
        "mixture", pd.DataFrame({"earnings": np.random.default_rng(0).lognormal(10, 1, 300).clip(max=9e4)}), tmp_path
    )
    assert keys["censored"] == {"upper": 9e4} and keys["log"] and "taken as a top code" in said


def test_it_names_the_columns_that_could_be_traits(tmp_path):
    keys, said = init("regret", br.dataset("travel_mode"), tmp_path)
    assert "traits" not in keys and "describe the person or the case, and are not used: 'income'" in said


def test_it_recognises_a_price_list_in_each_row_and_shows_holt_and_laurys_lines(tmp_path):
    keys, said = init("prospect", br.dataset("simulated_holt_laury"), tmp_path)
    assert keys["choice"] == [f"mpl.1.player.choice_{n}" for n in range(1, 11)] and "Holt and Laury's list" in said
    spec = tmp_path / "specs/mine.toml"
    spec.write_text(re.sub(r"(?m)^# (lines|lotteries)", r"\1", spec.read_text(encoding="utf-8")), encoding="utf-8")
    assert "1500 choices" in command("fit", spec, "--method", "ml", "--out", tmp_path / "run").out


def test_it_recognises_a_switching_row(tmp_path):
    frame = br.dataset("simulated_holt_laury").filter(regex="participant|switching")
    assert init("prospect", frame, tmp_path)[0]["switch"] == "mpl.1.player.switching_row"


def test_it_recognises_intervals_and_the_lines_of_lists(tmp_path):
    names = {"who": "subject", "a1": "high", "a2": "low", "pa1": "p", "lower": "ce_lower", "upper": "ce_upper"}
    frame = lists.valued(8).rename(columns=names)
    keys, said = init("prospect", frame[list(names.values())], tmp_path)
    assert keys["certainty_equivalent"] == {"lower": "ce_lower", "upper": "ce_upper"} and "96 intervals" in said
    (tmp_path / "long").mkdir()
    frame = lists.by_line(lists.valued(8)).rename(columns=names)[["subject", "high", "low", "p", "sure", "choice"]]
    keys, said = init("prospect", frame, tmp_path / "long")
    assert keys["price_list"] and "96 intervals" in said

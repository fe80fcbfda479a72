"""The made-up files of the reference cases, through `init`, with the values of their clean twins."""

import tomllib

import pandas as pd
import pytest

import bayesrisk as br
from tests.common import command
from tests.files.samples import drafted

DOUBTED = {"files-missing-code", "files-accept-reject"}  # where the file itself cannot settle the guess
FAMILIES = ("garch", "regret", "prospect", "mixture")


@pytest.mark.parametrize("family", FAMILIES)
def test_each_case_gives_its_value(shared, family, tmp_path):
    cases = tomllib.loads((shared / "cases/expected.toml").read_text())
    cases = {name: case for name, case in cases.items() if name.startswith("files") and case["init"][0] == family}
    assert cases
    for name, case in cases.items():
        settings = case["args"][3::2] + ([case["if_known"]] if "if_known" in case else [])
        found = drafted(family, shared / "cases" / case["init"][1], tmp_path, *settings)
        assert bool(found.to_do) == (name in DOUBTED), (name, found.to_do)
        if "refusal" in case:
            with pytest.raises(br.InputError, match=case["refusal"][0]):
                found.model.estimate()
            continue
        summary = found.model.estimate().to_dict()
        assert summary["diagnostics"]["verdict"] == "ok", name
        for path, rule in case["expect"].items():
            value = summary
            for key in path.split("/"):
                value = value[key]
            assert value == (pytest.approx(rule["near"], abs=rule["within"]) if isinstance(rule, dict) else rule), name


@pytest.mark.parametrize(
    ("name", "size", "first", "last"),
    [("row_names.rda", 400, "2019-01-02", "2020-07-14"), ("quarters.csv", 159, "1970-04-01", "2009-10-01")],
)
def test_the_series_have_their_dates(shared, name, size, first, last, tmp_path):
    dates = drafted("garch", shared / "cases/files" / name, tmp_path).model.returns.index
    assert (len(dates), *dates[[0, -1]].strftime("%F")) == (size, first, last)


def test_crsps_market_column_is_found(shared, tmp_path):
    assert drafted("garch", shared / "cases/files/stock.csv", tmp_path).keys["market"] == "vwretd"


def test_the_prospect_file_with_unsigned_losses_is_not_identified(shared, tmp_path):
    verdict = drafted("prospect", shared / "cases/files/unsigned.csv", tmp_path).model.estimate().verdict
    assert verdict.startswith("Not identified") and "without a sign" in verdict


@pytest.mark.parametrize(
    ("name", "keys", "column", "value", "within"),
    [
        ("roots", [], "sd", 0.03424, 1e-5),
        ("symbols", ["--set", "data.where.ticker=AAA"], "forward", 600, 0.01),
        ("contracts", [], "forward", 600, 0.01),
        ("named", [], "forward", 600, 0.01),
        ("rate", [], "discount", 0.9975, 1e-4),
        ("steep", [], "sd", 0.0534, 1e-4),
    ],
)
def test_the_options_chains(shared, name, keys, column, value, within, tmp_path):
    assert command("distributions", shared / f"cases/files/chain_{name}.csv", *keys, "--out", tmp_path).code == 0
    (chain,) = pd.read_csv(tmp_path / "chains.csv").to_dict("records")
    assert chain[column] == pytest.approx(value, abs=within) and chain["within_spread"] >= 0.9
